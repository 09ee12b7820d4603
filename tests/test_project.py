import argparse
import ast
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from embedding import load_request
from embedding.request import PROTECTIONS
from survnet.arguments import build_parser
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


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/**/*.yaml")), ids=lambda p: p.name)
def test_each_example_runs_as_its_comment_says(survnet, example, monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    argv = re.search(r"#   survnet (.*)", example.read_text())[1].split()
    status, out, _ = survnet(*argv, *["--runs=1"] * (argv[0] == "simulate"))
    assert (status, "cost" in out, str(example.relative_to(ROOT)) in argv) == (0, True, True)


def test_the_examples_have_each_protection_and_a_script():
    asked = map(load_request, ROOT.glob("examples/*.yaml"))
    assert {request.protection for request in asked} == set(PROTECTIONS)
    lines = subprocess.check_output([sys.executable, ROOT / "examples/compare.py"], text=True)
    assert re.search(r"dedicated +cost +500, 100 Mbit/s", lines)


def test_every_command_has_an_example_that_it_accepts():
    parsers = [top := build_parser()]
    for parser in parsers:
        groups = (its for its in parser._actions if isinstance(its, argparse._SubParsersAction))
        parsers += (command for its in groups for command in its.choices.values())
        example = re.search(r"example:\n  (.*)", parser.format_help())[1]
        assert example.startswith(parser.prog)
        top.parse_args(example.split()[1:])
    assert len(parsers) > 15


def test_the_help_loads_no_library():
    argv = [sys.executable, "-X", "importtime", "-m", "survnet", "--help"]
    loaded = subprocess.run(argv, capture_output=True, text=True, check=True).stderr
    assert ("argparse" in loaded, re.findall("networkx|numpy|yaml|flask", loaded)) == (True, [])


def test_a_wheel_has_every_file_of_the_packages(tmp_path):
    packages = ("embedding", "mininet_topos", "ryu_apps", "survnet")
    for name in packages:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    files = {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*") if path.is_file()}
    for name in ("setup.cfg", "setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools import build_meta; build_meta.build_wheel('.')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, capture_output=True, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert files - set(wheel.namelist()) == set()


def test_every_link_of_the_manual_leads_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", its.lower()).replace(" ", "-") for its in headings]
            assert anchor in ("", *anchors), (page, name, anchor)
