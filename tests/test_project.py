import ast
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.samples import ROOT


def imported_by(package):
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("embedding", {"ryu_apps", "mininet_topos", "survnet", "mininet"}),
        ("ryu_apps", {"mininet_topos", "survnet", "mininet"}),
        ("mininet_topos", {"ryu_apps", "survnet"}),
    ],
)
def test_the_layers_import_only_downwards(package, forbidden):
    imported = set(imported_by(package))
    assert "embedding" in imported
    assert imported.isdisjoint(forbidden | {"ryu", "os_ken"})


def test_setup_says_what_it_leaves_out_when_it_cannot_install(tmp_path):
    if not (ROOT / ".venv" / ".ready").exists():
        pytest.skip("scripts/setup has not run in this checkout")
    # A path with neither apt-get nor Mininet on it.
    for tool in ("bash", "cat", "dirname", "flock", "readlink", "sha256sum"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    env = {**os.environ, "PATH": str(tmp_path)}
    done = subprocess.run([ROOT / "scripts" / "setup"], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (0, "", 1)
    assert "left out" in done.stderr
    assert "mininet" in done.stderr


def test_the_python_example_in_the_docs_runs():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/embedding.md").read_text(), re.S)
    assert subprocess.run([sys.executable, "-c", example], cwd=ROOT).returncode == 0
