"""A protection is one file and one line, and nothing else knows it by name."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from embedding import InputError
from embedding.protections import REGISTRY, protection
from embedding.request import LINK_PROTECTIONS, PROTECTIONS
from tests.samples import ROOT, circuit, star_on_att

PACKAGES = ("embedding", "mininet_topos", "ryu_apps", "survnet")
SEVENTH = """
from embedding.protections.base import Algorithm
from embedding.protections.path import PathProtection


class Seventh(PathProtection):
    name = "seventh"
    promise = "It has a seventh way in {count} failures."
    installed_as = "in the seventh way"
    algorithms = {
        "auto": PathProtection.algorithms["auto"],
        "own": Algorithm("protections.seventh:solve"),
    }


def solve(residual, request, options):
    return Seventh.algorithms["auto"].solve(residual, request, options)
"""
SEVENTH_RULES = """
from ryu_apps.protections.path import BackupPaths


class Seventh(BackupPaths):
    def compile(self, lsps, route):
        print("compiled in the seventh way")
        return super().compile(lsps, route)
"""
RUN = """
from tests.fake_network import FakeNetwork
from tests.samples import circuit, substrate

net = FakeNetwork.running(substrate("ab bd ac cd ae ed"), circuit("a", "d", "seventh"))
primary = tuple(net.status()["active_paths"][0]["nodes"][:2])
assert net.all_talk("net", net.ports_of(primary))
net.set_carrier(primary, up=False)
net.run(1)
print(net.status()["state"], net.all_talk("net"), bool(net.status()["home"]))
"""
RESTORE_AND_PLAN = """
import sys
from embedding import embed, load_substrate, restore
from mininet_topos.demo import demo_request
from mininet_topos.emulation import prepare
from mininet_topos.report import Installed
from mininet_topos.targets import find_targets
from survnet import summaries

att = load_substrate("att")
plan, _ = prepare(att, [demo_request(att, sys.argv[1])], silent=False, bfd=False)
(asked,) = plan.requests
found = embed(plan.wiring, asked).embedding
for target in find_targets(plan, {"demo": found}):
    links = restore(plan.wiring, [(asked, found)], target.failed)["demo"].links
    print(target.failed, [(link.delivered, link.paths[0].role) for link in links])
print(summaries.event(att, Installed("demo", found, asked.protection)))
"""


def test_the_registry_has_the_released_protections_first():
    assert PROTECTIONS[:6] == ("dedicated", "site", "path", "detour", "connectivity", "none")
    assert LINK_PROTECTIONS[:4] == ("dedicated", "path", "detour", "connectivity")
    assert [protection(name).covers_links for name in ("path", "site")] == [True, False]
    assert all("auto" in scheme.algorithms for scheme in REGISTRY.values())
    with pytest.raises(InputError, match="did you mean 'path'"):
        protection("paht")


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Run Python on a copy of the source that has one more file and line on each side."""
    folder = tmp_path_factory.mktemp("seventh")
    for package in (*PACKAGES, "tests"):
        shutil.copytree(ROOT / package, folder / package)
    (folder / "embedding/protections/seventh.py").write_text(SEVENTH)
    registry, last = folder / "embedding/protections/__init__.py", '    "none:NoProtection",\n'
    registry.write_text(registry.read_text().replace(last, f'{last}    "seventh:Seventh",\n'))
    (folder / "ryu_apps/protections/seventh.py").write_text(SEVENTH_RULES)
    registry, last = (
        folder / "ryu_apps/protections/__init__.py",
        '    "none": "base:Unprotected",\n',
    )
    line = '    "seventh": "seventh:Seventh",\n'
    registry.write_text(registry.read_text().replace(last, last + line))
    env = {**os.environ, "PYTHONPATH": str(folder), "XDG_CACHE_HOME": str(folder)}

    def python(*argv):
        argv = [sys.executable, *argv]
        done = subprocess.run(argv, cwd=folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return python


@pytest.mark.parametrize(
    ("asked", "algorithm"), [(circuit("NY54", "SNFN"), "auto"), (star_on_att(), "own")]
)
def test_a_seventh_protection_is_embedded_and_verified(python, write, asked, algorithm):
    path = write("net.json", {**asked.to_dict(), "protection": "seventh"})
    found = python("-m", "survnet", "embed", "att", path, "--algorithm", algorithm, "--json")
    assert json.loads(found)["protected_share"] == 1
    verdict = python("-m", "survnet", "verify", "att", path, write("found.json", found))
    assert "valid. It has a seventh way in 56 failures." in verdict


def test_a_seventh_protection_is_in_the_help(python):
    assert "  seventh       own\n" in python("-m", "survnet", "embed", "--help")
    assert ",seventh" in python("-m", "survnet", "demo", "--help")


def test_a_seventh_protection_is_restored_and_planned_for_emulation(python):
    seventh, path = (python("-c", RESTORE_AND_PLAN, name) for name in ("seventh", "path"))
    assert "(100, 'backup')" in seventh
    assert seventh == path.replace("with a backup for each virtual link", "in the seventh way")
    assert "installed in the seventh way" in seventh


def test_a_seventh_protection_is_installed_and_recovered(python):
    assert python("-c", RUN).endswith("compiled in the seventh way\nprotected True True\n")


def test_a_seventh_protection_is_simulated(python, write):
    study = {
        "substrate": {"map": "att"},
        "requests": {"nodes": 3, "bandwidth": 10},
        "load": {"lifetime": 20, "arrivals": 8},
        "failures": {"rate": 20, "repair_time": 0.1},
        "algorithms": ["own", *({"name": "auto", "protection": p} for p in ("seventh", "path"))],
        "metrics": ["acceptance", "cost", "restored"],
        "runs": 1,
    }
    out = python("-m", "survnet", "simulate", write("study.json", study), "--jobs=1", "--json")
    own, seventh, path = json.loads(out)["results"]
    for metric in study["metrics"]:
        assert own[metric] == seventh[metric] == path[metric] > 0


def is_name(node):
    return isinstance(node, ast.Constant) and node.value in PROTECTIONS


def is_branch(node):
    """Whether this piece of syntax tells one protection from another by its name or its class."""
    match node:
        case ast.Compare(left, _, others):
            sides = [ast.unparse(side) for side in (left, *others)]
            has_name = any(re.search(r"(protection|scheme\.name)$", side) for side in sides)
            constants = {side for side in sides if side.isupper()} - {"PROTECTIONS", "REGISTRY"}
            return any(map(is_name, (left, *others))) or bool(has_name and constants)
        case ast.Tuple(items) | ast.List(items) | ast.Set(items):
            return bool(items) and all(map(is_name, items))
        case ast.Dict(keys):
            return bool(keys) and all(map(is_name, keys))
        case ast.MatchValue(key) | ast.Subscript(ast.Name("REGISTRY" | "ALGORITHMS"), key):
            return is_name(key)
        case ast.Call(ast.Name("protection") | ast.Attribute(_, "protection" | "startswith"), args):
            return any(map(is_name, args))
        case ast.ImportFrom(module):
            return module in {type(scheme).__module__ for scheme in REGISTRY.values()}
    return False


def branches(source):
    return [node.lineno for node in ast.walk(ast.parse(source)) if is_branch(node)]


@pytest.mark.parametrize(
    "source",
    [
        "request.protection == 'site'",
        "'none' != kind",
        "kind in ('path', 'detour')",
        "request.protection in LINK_PROTECTIONS",
        "request.scheme.name == DETOUR",
        "{'dedicated': 2}.get(kind, 1)",
        "match kind:\n  case 'path': pass",
        "scheme is REGISTRY['site']",
        "scheme is protection('site')",
        "from embedding.protections.site import SiteProtection",
    ],
)
def test_a_branch_on_a_name_is_noticed(source):
    assert branches(source)


@pytest.mark.parametrize("package", PACKAGES)
def test_only_the_protections_own_files_tell_them_apart(package):
    files = set((ROOT / package).rglob("*.py")) - set(ROOT.glob("*/protections/*.py"))
    found = [f"{file}:{line}" for file in sorted(files) for line in branches(file.read_text())]
    assert files
    assert found == [], "ask an attribute of request.scheme"
