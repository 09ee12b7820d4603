import ast
import sys
from pathlib import Path

import pytest

from embedding import Embedding, Ledger, add_sites, verifier, verify
from embedding.request import PROTECTIONS
from tests.samples import across_ladder, ladder, placed, placed_demo, request, substrate


def embedding(primary="abcd", backup="efgh", bandwidth=10, **changes):
    paths = {"primary": primary, "backup": backup}
    data = {
        "nodes": {
            node: {role: path[end] for role, path in paths.items()}
            for node, end in (("x", 0), ("y", -1))
        },
        "links": [
            {
                "source": "x",
                "target": "y",
                "paths": [
                    {"role": role, "bandwidth": bandwidth, "nodes": list(path)}
                    for role, path in paths.items()
                ],
            }
        ],
    }
    return Embedding.from_dict(data | changes)


def test_a_good_embedding_survives_every_switch_and_link():
    verdict = verify(ladder(), across_ladder(), embedding(cost=60))
    assert verdict.valid
    assert verdict.failures_checked == 8 + 8


def test_it_names_each_failure_that_breaks_both_copies():
    verdict = verify(substrate("ab bc cd eb ch"), across_ladder(), embedding("abcd", "ebch"))
    assert verdict.broken_by == ("b", "c", ("b", "c"))
    assert "the failure of switch b breaks both copies" in verdict.violations


def test_copies_must_be_apart_even_on_different_virtual_links():
    paths = {"xy": {"primary": "amb", "backup": "de"}, "yz": {"primary": "bc", "backup": "emf"}}
    crossing = Embedding.from_dict(
        {
            "nodes": {n: {"primary": p, "backup": b} for n, p, b in ("xad", "ybe", "zcf")},
            "links": [
                {
                    "source": a,
                    "target": b,
                    "paths": [{"role": r, "bandwidth": 10, "nodes": [*p]} for r, p in two.items()],
                }
                for (a, b), two in paths.items()
            ],
        }
    )
    asked = request(dict.fromkeys("xyz"), "xy yz")
    assert verify(substrate("am mb bc de em mf"), asked, crossing).broken_by == ("m",)


def with_switch(name, **values):
    graph = ladder()
    graph.nodes[name].update(values)
    return graph


def hosted_at(switch):
    return request({"x": {"attach": {"switch": switch, "port": 9}}, "y": None})


ONE_COPY = {"x": {"primary": "a"}, "y": {"primary": "d", "backup": "h"}}
SWAPPED = {"x": {"primary": "e", "backup": "a"}, "y": {"primary": "d", "backup": "h"}}


@pytest.mark.parametrize(
    ("graph", "asked", "broken", "violation"),
    [
        (ladder(), across_ladder(), embedding(nodes=ONE_COPY), "x has no backup switch"),
        (ladder(), across_ladder(), embedding(nodes=SWAPPED), "does not join"),
        (ladder(), across_ladder(), embedding(links=[]), "x - y has no paths"),
        (ladder(), across_ladder(), embedding("acd"), "link a - c, which does not exist"),
        (ladder(), across_ladder(), embedding("abcq"), "q, which is not in the substrate"),
        (ladder(), across_ladder(), embedding("ababcd"), "visits a switch twice"),
        (ladder(), across_ladder(), embedding("bcd"), "not among its locations"),
        (ladder(), across_ladder(), embedding("abcd", "abcd"), "hosts both"),
        (ladder(), across_ladder(), embedding(bandwidth=9), "reserves 9 Mbit/s, not 10"),
        (ladder(), across_ladder(), embedding(cost=30), "the paths cost 60"),
        (ladder(bandwidth=9), across_ladder(), embedding(), "would carry 10 Mbit/s, and has 9"),
        (ladder(), across_ladder(max_hops=2), embedding(), "3 hops"),
        (ladder(delay_ms=2), across_ladder(max_delay_ms=5), embedding(), "takes 6 ms"),
        (with_switch("a", cpu=1), request({"x": {"cpu": 2}, "y": None}), embedding(), "2 CPU"),
        (with_switch("b", transit=False), across_ladder(), embedding(), "carries no transit"),
        (ladder(), hosted_at("b"), embedding(), "no link to its access switch"),
        (substrate("ab bc cd ef fg gh be"), hosted_at("b"), embedding(), "carries no transit"),
    ],
)
def test_a_broken_embedding_is_rejected(graph, asked, broken, violation):
    verdict = verify(graph, asked, broken)
    assert not verdict.valid
    assert violation in "\n".join(verdict.violations)


def test_it_imports_only_the_model():
    trees = (ast.parse(file.read_text()) for file in Path(verifier.__file__).parent.glob("*.py"))
    imports = (
        node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)
    )
    ours = {node.module.split(".")[1] for node in imports if node.module.startswith("embedding")}
    model = {"cables", "elements", "notices", "protections", "request", "result", "sites"}
    assert ours == model | {"backups", "steering", "substrate", "verifier"}


def parts_run_by(function, *args):
    """The files and folders of `embedding` whose functions a call runs."""
    modules = set()
    function(*args)  # So that nothing is imported during the call that counts.
    sys.setprofile(lambda frame, *_: modules.add(frame.f_globals.get("__name__", "")))
    try:
        function(*args)
    finally:
        sys.setprofile(None)
    modules -= {"embedding.errors", "embedding.steering"}  # They check input.
    return {module.split(".")[1] for module in modules if module.startswith("embedding.")}


@pytest.mark.parametrize("protection", PROTECTIONS)
def test_no_protection_leads_the_verifier_and_the_ledger_to_each_other(att, protection):
    model = {"files", "notices", "protections", "request", "result", "sites", "substrate"}
    model |= {"attachments", "attributes", "cables", "elements", "errors", "steering"}
    graph, asked = add_sites(att, att), placed_demo(att, protection)
    found = placed(graph, asked, quick=True)
    assert parts_run_by(verify, graph, asked, found) - model == {"verifier"}
    assert parts_run_by(lambda: Ledger().reserve(graph, asked, found)) - model == {"ledger"}
