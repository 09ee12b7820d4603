"""The example plug-in, really installed. A test file gets the fixture by importing it."""

import shutil
import subprocess
import sys

import pytest

from tests.samples import ROOT


@pytest.fixture(scope="session")
def plugin(tmp_path_factory):
    """The folder to put on PYTHONPATH, so that protection `none` has `fewest-hops`."""
    folder = tmp_path_factory.mktemp("plugin")
    source, target = folder / "source", folder / "installed"
    shutil.copytree(ROOT / "examples" / "plugin", source)  # A build leaves files in its source.
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-cache-dir", *offline]
    subprocess.run([*pip, "--target", target, source], check=True)
    return target
