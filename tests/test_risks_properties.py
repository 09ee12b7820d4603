"""`auto` against brute force, on seeded maps with cables, risk groups and steering."""

import random

import networkx as nx
import pytest

from embedding import Ledger, Request, embed
from tests.brute_force_risks import Trial, cable

CASES = {"path": 30, "dedicated": 14, "detour": 30, "connectivity": 10, "none": 30}


def ducted_map(rng, size):
    """A ring with chords, some of which lie beside another cable."""
    graph, names = nx.MultiGraph(), "abcdefgh"[:size]
    hops = [(names[i - 1], names[i]) for i in range(size)]
    hops += (rng.sample(names, 2) for _ in range(rng.randint(2, 4)))
    for number, hop in enumerate(hops):
        graph.add_edge(*hop, f"k{number}", cost=rng.randint(1, 5), bandwidth=1000, risk_groups=[])
    for group in range(rng.randint(1, 4)):
        for *_, groups in rng.sample(list(graph.edges(data="risk_groups")), rng.randint(2, 3)):
            groups.append(f"duct{group}")
    return graph


def something_of(rng, graph):
    name = list(cable(*rng.choice(list(graph.edges(keys=True)))))
    return rng.choice([name, name[:2], name[0], {"risk_group": "duct0"}])


def endpoint(node, switch, port=9):
    return {"id": node, "attach": {"switch": switch, "port": port}}


def random_case(seed, protection, placed):
    rng = random.Random(f"{seed} {protection} {placed}")
    graph = ducted_map(rng, 6 if placed else rng.randint(5, 7))
    switches = rng.sample(sorted(graph), len(graph))
    shapes = ["xy", "xy", "xy yz"] if placed or protection != "dedicated" else ["xy"]
    shape = rng.choice(shapes + ["xy yz xz"] * (protection == "connectivity"))
    ids = sorted(set(shape) - {" "})
    nodes = [endpoint(node, switches.pop()) for node in ids]
    for number in ([1] if rng.random() < 0.5 else range(len(ids))) if placed else ():
        homes = [nodes[number]["attach"]["switch"], *rng.sample(switches, 2)]
        nodes[number] = {"id": ids[number], "locations": homes}
    links = [{"source": a, "target": b, "bandwidth": rng.randint(1, 3)} for a, b in shape.split()]
    asked = {"name": "net", "protection": protection, "nodes": nodes, "links": links}
    if protection != "none" and rng.random() < 0.3:
        asked["partial"] = True
    if protection == "connectivity" and shape == "xy" and rng.random() < 0.3:
        asked["k"] = 2
    if rng.random() < 0.2:
        rng.choice(links)["max_hops"] = 3
    if rng.random() < 0.35:
        rng.choice([asked, *links])["avoid"] = [something_of(rng, graph)]
    if rng.random() < 0.35:
        rng.choice([asked, *links])["diverse_from"] = ["other"]
    return graph, asked, rng.sample(sorted(graph), 2)


def beside_another(graph, ends):
    """Return a ledger that holds the network `other`, and the switches and cables of its path."""
    nodes = [endpoint(end, end, 8) for end in ends]
    links = [{"source": ends[0], "target": ends[1], "bandwidth": 1}]
    other = Request.from_dict(
        {"name": "other", "protection": "none", "nodes": nodes, "links": links}
    )
    (ledger := Ledger()).reserve(graph, other, embedding := embed(graph, other).embedding)
    (path,) = embedding.links[0].paths
    keys = path.cables or [None] * len(path.links)
    hops = zip(path.nodes, path.nodes[1:], keys, strict=False)
    return ledger, (path.nodes[1:-1], [cable(a, b, key or min(graph[a][b])) for a, b, key in hops])


def check(seed, protection, placed):
    graph, asked, ends = random_case(seed, protection, placed)
    ledger, theirs = beside_another(graph, ends)
    whole, least = Trial(graph, asked, theirs).least()
    result = embed(graph, Request.from_dict(asked), ledger=ledger)
    # A bridge that only one link's `avoid` makes is beyond the search, which then claims no proof.
    is_beyond = (
        whole is None and len(asked["links"]) > 1 and any("avoid" in e for e in asked["links"])
    )
    if least is None:
        assert result.embedding is None, seed
    elif not result.embedding:
        assert (result.status, is_beyond) == ("not-found", True), (seed, result.reason)
    elif whole is None and (placed or (is_beyond and result.status == "feasible")):
        # With nodes to place, it may pay more to expose less.
        assert result.embedding.cost >= least, seed
    else:
        assert result.embedding.cost == (whole or least), seed
    return result.status


@pytest.mark.parametrize("placed", [False, True], ids=["endpoints", "placed"])
@pytest.mark.parametrize("protection", CASES)
def test_auto_finds_the_cheapest_embedding_within_the_rules(protection, placed):
    statuses = [check(seed, protection, placed) for seed in range(CASES[protection])]
    assert "optimal" in statuses and (placed or "infeasible" in statuses)
