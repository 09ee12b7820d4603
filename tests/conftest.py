import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from embedding import InputError, load_substrate
from mininet_topos.prerequisites import check_machine
from survnet.main import main
from tests.samples import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.filter_too_much],
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("emulated"):
        try:
            check_machine()
        except InputError as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


@pytest.fixture(scope="session")
def att():
    return load_substrate("att")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("the reference maps and cases are not in ../shared")
    return folder


@pytest.fixture
def store(tmp_path):
    return str(tmp_path / "state.db")


@pytest.fixture
def survnet(capsys):
    def run(*argv):
        status = main(argv)
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def write(tmp_path):
    """Write text, bytes or JSON to a file, and return its path."""

    def write(name, content):
        if not isinstance(content, str | bytes):
            content = json.dumps(content)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return write


@pytest.fixture(scope="session")
def plugin(tmp_path_factory):
    """The example plug-in, installed. With this on PYTHONPATH, `none` has `fewest-hops`."""
    folder = tmp_path_factory.mktemp("plugin")
    source, target = folder / "source", folder / "installed"
    shutil.copytree(ROOT / "examples" / "plugin", source)  # A build leaves files in its source.
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-cache-dir", *offline]
    subprocess.run([*pip, "--target", target, source], check=True)
    return target
