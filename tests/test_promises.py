"""Good embeddings of `site`, `path`, `detour` and `none`, each broken in one way."""

from dataclasses import replace

import pytest

from embedding import Embedding, InputError, add_sites, restore, verify
from tests.samples import across_ladder, ladder, placed, request, substrate

THREE_WAYS = substrate("st sa at sb bc ct ab", bandwidth=100)
SITES = add_sites(substrate("ab bc cd de ae"), ["a", "b", "c", "d", "e"])


def flows(*paths, **keys):
    """A path is its role, its Mbit/s and its switches."""
    listed = [
        {"role": role, "nodes": list(nodes)}
        | ({"bandwidth": 0, "borrows": rate} if role == "detour" else {"bandwidth": rate})
        for role, rate, nodes in paths
    ]
    nodes = {"x": {"primary": "s"}, "y": {"primary": "t"}}
    links = [{"source": "x", "target": "y", "paths": listed}]
    return Embedding.from_dict({"nodes": nodes, "links": links} | keys)


def check(protection, embedding, bandwidth=10, **limits):
    asked = request({"x": "s", "y": "t"}, protection=protection, bandwidth=bandwidth, **limits)
    return verify(THREE_WAYS, asked, embedding)


DIRECT = ("primary", 10, "st")


@pytest.mark.parametrize(
    ("protection", "paths"),
    [
        ("none", [("primary", 4, "st"), ("primary", 6, "tas")]),
        ("path", [DIRECT, ("backup", 10, "sat")]),
        ("path", [DIRECT, ("backup", 3, "sat"), ("backup", 7, "sabct")]),
        ("detour", [DIRECT, ("detour", 10, "tas")]),
        ("detour", [("primary", 10, "sat"), ("detour", 10, "sba"), ("detour", 10, "ast")]),
    ],
)
def test_a_good_embedding_passes(protection, paths):
    verdict = check(protection, flows(*paths))
    assert (verdict.violations, verdict.failures_checked) == ((), 0 if protection == "none" else 7)


@pytest.mark.parametrize(
    ("protection", "paths", "failure", "left"),
    [
        ("path", [DIRECT], "st", 0),
        ("path", [DIRECT, ("backup", 9, "sat")], "st", 9),
        ("path", [("primary", 10, "sat"), ("backup", 10, "sbat")], "at", 0),
        ("detour", [("primary", 10, "sat"), ("detour", 10, "sba")], "at", 0),
        ("detour", [DIRECT, ("detour", 10, "st")], "st", 0),
        ("detour", [DIRECT, ("detour", 4, "sat")], "st", 4),
    ],
)
def test_the_failure_that_loses_bandwidth_is_named(protection, paths, failure, left):
    verdict = check(protection, flows(*paths))
    assert verdict.broken_by == (tuple(failure),)
    assert f"leaves virtual link x - y with {left} of its 10 Mbit/s" in verdict.violations[0]
    assert not check(protection, flows(*paths, protected_share=0.95)).valid
    assert check(protection, flows(*paths, protected_share=left / 10)).valid


@pytest.mark.parametrize(
    ("protection", "paths", "limits", "violation"),
    [
        ("none", [("primary", 4, "st"), ("primary", 5, "sat")], {}, "reserves 9 Mbit/s, not 10"),
        ("none", [DIRECT, ("backup", 10, "sat")], {}, "which none protection does not use"),
        ("path", [("backup", 10, "sat")], {}, "has no primary path"),
        ("path", [DIRECT, ("backup", 10, "sab")], {}, "does not join the switches of its nodes"),
        ("path", [DIRECT, ("backup", 10, "sbct")], {"max_hops": 2}, "3 hops, over its limit"),
        ("path", [DIRECT, ("backup", 101, "sat")], {}, "would carry 101 Mbit/s"),
        ("detour", [DIRECT, ("detour", 10, "sba")], {}, "of a link of a primary path"),
        ("detour", [DIRECT, ("detour", 21, "sat")], {}, "whose backup quota has 20"),
        ("connectivity", [DIRECT, ("parallel", 9, "sat")], {}, "reserves 9 Mbit/s"),
        ("connectivity", [DIRECT, ("primary", 10, "sat")], {}, "may not be split"),
        ("connectivity", [DIRECT, ("parallel", 10, "st")], {}, "the failure of link s - t cuts"),
    ],
)
def test_a_broken_embedding_is_rejected(protection, paths, limits, violation):
    assert violation in "\n".join(check(protection, flows(*paths), **limits).violations)


def via(switches):
    return [f"site:{switches[0]}", *switches, f"site:{switches[-1]}"]


def on_sites(pairs=("ba", "cd"), backups=(), rate=10, homes=("ba", "cd")):
    paths = [("primary", "bc"), *(("backup", path) for path in backups)]
    listed = [{"role": role, "bandwidth": 10, "nodes": via(path)} for role, path in paths]
    embedding = {
        "nodes": {
            node: {"primary": f"site:{primary}", "backup": f"site:{backup}"}
            for node, (primary, backup) in zip("xy", homes, strict=True)
        },
        "links": [{"source": "x", "target": "y", "paths": listed}],
        "pairs": [
            {"node": node, "bandwidth": rate, "nodes": via(path)}
            for node, path in zip("xy", pairs, strict=False)
        ],
    }
    asked = request(dict.fromkeys("xy"), protection="site")
    return verify(SITES, asked, Embedding.from_dict(embedding))


def test_the_loss_of_a_site_with_no_way_to_its_standby_is_named():
    assert on_sites().valid
    assert on_sites(pairs=["ba"]).broken_by == ("site:c",)
    assert on_sites(rate=9).broken_by == ("site:b", "site:c")


def test_so_is_the_loss_of_two_sites_that_only_together_cut_a_link():
    verdict = on_sites(pairs=(), backups=("abc", "bcd"))
    assert (verdict.broken_by, verdict.broken_by_sets) == ((), (("site:b", "site:c"),))
    assert verdict.to_dict()["broken_by_sets"] == [["site:b", "site:c"]]


@pytest.mark.parametrize(
    ("changes", "violation"),
    [
        ({"pairs": ("bcdea", "cd")}, "has 6 hops, not 3 to 4"),
        ({"pairs": ("ba", "cde")}, "does not join its two sites"),
        ({"pairs": ("ba", "cba"), "homes": ("ba", "ca")}, "site:a hosts both"),
        ({"backups": ("ab",)}, "does not join the switches of its nodes"),
    ],
)
def test_a_broken_site_embedding_is_rejected(changes, violation):
    assert violation in "\n".join(on_sites(**changes).violations)


def test_a_switch_is_no_site():
    dedicated = placed(ladder(), across_ladder())
    asked = replace(across_ladder(), protection="site")
    assert "which is not a site" in "\n".join(
        verify(add_sites(ladder(), 1), asked, dedicated).violations
    )


@pytest.mark.parametrize("protection", ["dedicated", "path", "detour", "connectivity", "none"])
def test_restoring_after_any_one_link_delivers_everything_round_it(protection):
    graph, asked = ladder(), across_ladder(protection=protection)
    network, affected = (asked, placed(graph, asked)), 0
    for a, b in graph.edges:
        (link,) = restore(graph, [network], [(a, b)])["net"].links
        assert link.delivered == sum(path.bandwidth for path in link.paths) == 10
        assert not any(a + b in (way := "".join(p.nodes)) or b + a in way for p in link.paths)
        affected += link.affected
    assert affected == 3


@pytest.mark.parametrize(
    ("failed", "message"),
    [([("a", "c")], "no link a - c"), (["q"], "no switch is named 'q'"), ("a", "give a list")],
)
def test_an_unknown_failure_is_explained(failed, message):
    with pytest.raises(InputError, match=message):
        restore(ladder(), [], failed)


def test_restoring_needs_each_requests_own_embedding():
    network = across_ladder(), placed(ladder(), across_ladder())
    with pytest.raises(InputError, match="two networks are named 'net'"):
        restore(ladder(), [network, network], [])
    with pytest.raises(InputError, match="node x has a backup, which path protection does not use"):
        restore(ladder(), [(across_ladder(protection="path"), network[1])], [])
