"""Endpoints, what is exposed, and the notes on keys: from the request to the verified answer."""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import networkx as nx
import pytest

from benchmarks.circuits import reference_cost
from embedding import Embedding, Ledger, Request, embed, load_substrate, restore, verify
from embedding.request import LINK_PROTECTIONS
from embedding.result import EmbeddedLink, Path
from embedding.solve import ALGORITHMS
from tests.samples import ROOT, at, circuit, placed, request, request_data, routes, substrate

RING = "ab bc cd de ef fa"
TWO_RINGS = "ab bc ca cd de ef fd"  # The link c - d is a bridge.
BOW_TIE = "ab bc ca cd de ec"  # The switch c is a cut switch.
ALL_BUT_SITE = (*LINK_PROTECTIONS, "none")


def by_hand(nodes, *paths):
    """The roles are those of a node's switches, and of the paths, in turn."""
    roles = ("primary", "backup")
    homes = {node: dict(zip(roles, its, strict=False)) for node, its in nodes.items()}
    walks = (Path(role, 10, tuple(walk)) for role, walk in zip(roles, paths, strict=False))
    return Embedding(homes, (EmbeddedLink("x", "y", tuple(walks)),))


@pytest.mark.parametrize("protection", LINK_PROTECTIONS)
def test_every_two_switches_of_a_ring_can_be_protected(protection):
    for a, b in combinations("abcdef", 2):
        result = embed(substrate(RING), circuit(a, b, protection))
        embedding = result.embedding
        assert (result.status, embedding.exposed) == ("optimal", ())
        assert [set(embedding.nodes[node].values()) for node in "xy"] == [{a}, {b}]
        assert embedding.cost == 60 or protection == "detour"


@pytest.mark.parametrize("protection", ["path", "dedicated"])
@pytest.mark.parametrize("source", ["att", "zoo:Abilene"])
def test_a_circuit_costs_what_networkx_finds(source, protection):
    graph = load_substrate(source)
    for n, (*_, link) in enumerate(graph.edges(data=True)):
        link["cost"] = 1 + n * n % 7
    for a, b in list(combinations(graph, 2))[::3]:
        embedding = embed(graph, circuit(a, b, protection, bandwidth=1)).embedding
        assert embedding.cost == reference_cost(graph, a, b, protection)


def test_a_circuit_loads_no_solver():
    argv = [sys.executable, "-X", "importtime", "-m", "survnet", "embed", "att"]
    done = subprocess.run([*argv, ROOT / "examples/circuit.yaml"], capture_output=True, text=True)
    assert "(optimal)" in done.stdout
    assert "networkx" in done.stderr
    assert not any(name in done.stderr for name in ("scipy", "highspy", "pulp"))


@pytest.mark.parametrize("protection", ALL_BUT_SITE)
def test_endpoints_on_one_switch_cost_nothing(protection):
    graph, asked = substrate(RING), circuit("a", "a", protection)
    embedding = placed(graph, asked)
    assert (embedding.cost, embedding.exposed, routes(embedding, "primary")) == (0, (), ["a"])
    after = [restore(graph, [(asked, embedding)], [lost])["net"] for lost in "ba"]
    assert [its.links[0].delivered for its in after] == [10, 0]


@pytest.mark.parametrize("protection", ["path", "dedicated"])
def test_limits_count_all_the_way(protection):
    graph = substrate("ab bz ac cd dz ae ez", delay_ms=1)
    graph.edges["a", "e"]["cost"] = 9
    assert routes(placed(graph, circuit("a", "z", protection)), "backup") == ["acdz"]
    for limit in ({"max_hops": 2}, {"max_delay_ms": 2}):
        result = embed(graph, circuit("a", "z", protection, **limit))
        assert (result.status, routes(result.embedding, "backup")) == ("optimal", ["aez"])
    assert "at least 2 hops" in embed(graph, circuit("a", "z", protection, max_hops=1)).reason


@pytest.mark.parametrize("protection", ALL_BUT_SITE)
@pytest.mark.parametrize("y", [at("c"), {"locations": ["c"], "cpu": 1}], ids=["endpoint", "placed"])
def test_a_path_may_end_on_a_switch_with_no_transit_but_not_pass_it(protection, y):
    graph = substrate("ab bc ad de ec af fg gc ef df eg")
    nx.set_node_attributes(graph, dict.fromkeys("abc", False), "transit")
    if protection == "dedicated" and "locations" in y:
        y = {"locations": ["c", "g"]}
    embedding = placed(graph, request({"x": at("a"), "y": y}, protection=protection))
    assert embedding.links[0].paths[0].nodes[0] == "a"
    assert not any("b" in path.nodes for path in embedding.links[0].paths)


def test_the_copies_of_each_piece_are_apart_and_the_pieces_need_not_be():
    triangle = request({"x": at("a"), "y": at("c"), "z": at("e")}, "xy yz zx")
    assert placed(substrate(RING), triangle).cost == 3 * 60

    graph = substrate("ap aq cp cq ep eq ae")
    hub = request({"x": at("a"), "y": at("c"), "z": at("e"), "h": None}, "xh yh zh xz")
    embedding = placed(graph, hub)
    assert set(embedding.nodes["h"].values()) == {"p", "q"}
    assert (embedding.cost, embedding.exposed) == (90, ())


def test_a_placed_node_goes_on_an_endpoints_switch_only_if_it_names_it():
    def hub(locations):
        return request({"x": at("a"), "h": locations}, "xh", protection="path")

    assert placed(substrate(RING), hub(None)).nodes["h"] != {"primary": "a"}
    assert placed(substrate(RING), hub("ad")).cost == 0


class TestWeakPoints:
    @pytest.mark.parametrize("protection", LINK_PROTECTIONS)
    @pytest.mark.parametrize("limit", [{}, {"max_hops": 4}], ids=["direct", "searched"])
    def test_a_bridge_at_an_endpoint_is_named_and_reserved_once(self, protection, limit):
        graph = substrate(f"sa {RING} ag gh hi ij jd", cost=2)
        graph.edges["s", "a"]["bandwidth"] = 10
        graph.add_edges_from(map(tuple, ["ag", "gh", "hi", "ij", "jd"]), cost=0)
        asked, ledger = circuit("s", "d", protection, **limit), Ledger()
        embedding = placed(graph, asked)
        assert embedding.exposed == (*"a"[: protection == "dedicated"], ("a", "s"))
        ledger.reserve(graph, asked, embedding)
        assert ledger.reserved(("a", "s")) == 10
        assert verify(graph, asked, embedding).exposed == embedding.exposed

    @pytest.mark.parametrize("protection", LINK_PROTECTIONS)
    @pytest.mark.parametrize("ends", [(at("a"), at("e")), ("ab", "ef")], ids=["ports", "placed"])
    def test_any_other_bridge_takes_partial(self, protection, ends):
        graph = substrate(TWO_RINGS)
        asked = request(dict(zip("xy", ends, strict=True)), protection=protection)
        refused = embed(graph, asked)
        assert refused.status == "infeasible"
        assert ("link c - d" in refused.reason, "partial" in refused.reason) == (True, True)

        embedding = placed(graph, replace(asked, partial=True))
        assert embedding.exposed == (*"cd" * (protection == "dedicated"), ("c", "d"))
        assert ("c", "d") in verify(graph, asked, embedding).broken_by

    def test_a_cut_switch_matters_to_dedicated_alone(self):
        graph = substrate(BOW_TIE)
        assert placed(graph, circuit("a", "e", "path")).exposed == ()
        assert "switch c, a cut switch" in embed(graph, circuit("a", "e", "dedicated")).reason
        assert placed(graph, circuit("a", "e", "dedicated", partial=True)).exposed == ("c",)

    def test_partial_exposes_nothing_to_save_cost(self):
        graph = substrate(f"{RING} as")
        asked = request({"x": "a", "y": "sd"}, protection="path")
        assert placed(graph, replace(asked, partial=True)).exposed == ()

    def test_partial_crosses_a_bridge_that_only_the_nodes_together_need(self):
        asked = request({"x": "as", "y": "as"}, protection="path")
        assert "partial" in embed(substrate(f"{RING} as"), asked).reason
        assert placed(substrate(f"{RING} as"), replace(asked, partial=True)).exposed == (
            ("a", "s"),
        )

    def test_partial_does_not_excuse_a_lack_of_bandwidth(self):
        graph = substrate(RING)
        graph.edges["e", "f"]["bandwidth"] = 5
        assert "link e - f" in embed(graph, circuit("a", "c", partial=True)).reason

    def test_the_one_link_to_an_access_switch_is_named(self):
        asked = request({"x": {**at("s"), "locations": ["a"]}, "y": "d"}, protection="path")
        assert placed(substrate(f"{RING} as"), asked).exposed == (("a", "s"),)

    def test_with_no_protection_every_link_is_named(self):
        embedding = placed(substrate(RING), circuit("a", "c", "none"))
        assert embedding.exposed == (("a", "b"), ("b", "c"))


class TestVerifying:
    def test_an_embedding_from_before_endpoints_is_valid_and_its_access_links_are_named(self):
        graph = substrate(f"{RING} Aa Ab Bd Be")
        verdict = verify(graph, circuit("A", "B"), by_hand({"x": "a", "y": "d"}, "abcd", "afed"))
        assert (verdict.valid, verdict.exposed) == (True, (("A", "a"), ("B", "d")))
        copies = by_hand({"x": "ba", "y": "de"}, "bcd", "afe")
        verdict = verify(graph, circuit("A", "B", "dedicated"), copies)
        assert (verdict.valid, verdict.exposed) == (True, ())

    @pytest.mark.parametrize(
        ("protection", "nodes", "paths", "violation"),
        [
            ("path", {"x": "a", "y": "c"}, ("abc", "abdc"), "failure of link a - b leaves"),
            ("dedicated", {"x": "aa", "y": "cc"}, ("abc", "aebdc"), "switch b breaks both"),
            ("dedicated", {"x": "aa", "y": "cc"}, ("ac", "ac"), "link a - c breaks both"),
            ("dedicated", {"x": "ab", "y": "cc"}, ("ac", "bc"), "x is not on its own switch"),
            ("path", {"x": "a", "y": "c"}, ("ac", "a"), "does not join"),
        ],
    )
    def test_what_could_be_avoided_is_never_excused(self, protection, nodes, paths, violation):
        graph, asked = (
            substrate("ab bc ac bd dc ae eb"),
            circuit("a", "c", protection, partial=True),
        )
        assert violation in str(verify(graph, asked, by_hand(nodes, *paths)).violations)

    def test_an_answer_may_not_hide_what_is_exposed(self):
        graph, asked = substrate(f"sa {RING}"), circuit("s", "d")
        answer = embed(graph, asked).to_dict()
        assert verify(graph, asked, Embedding.from_dict(answer)).valid
        (violation,) = verify(
            graph, asked, Embedding.from_dict({**answer, "exposed": []})
        ).violations
        assert violation == "link a - s is exposed, and 'exposed' omits it"


@pytest.mark.parametrize(
    ("protection", "name"),
    [(p, name) for p in ALL_BUT_SITE for name in ALGORITHMS[p] if name != "auto"],
)
def test_a_papers_algorithm_takes_endpoints_or_names_auto(protection, name):
    graph = substrate(f"{RING} sa")
    ends = ["ad"] * (protection == "dedicated") + ["aa"]
    ends += ["sd"] * (protection in ("path", "connectivity"))
    for a, b in ends:
        result = embed(graph, circuit(a, b, protection), algorithm=name)
        assert (result.status, "--algorithm auto" in result.reason) == ("not-found", True)
        assert f"the paper of {name} has no case" in result.reason
    if "ad" not in ends:
        embedding = placed(graph, circuit("a", "d", protection), algorithm=name)
        assert embedding.nodes == {"x": {"primary": "a"}, "y": {"primary": "d"}}


class TestTheCommandLine:
    @pytest.fixture
    def spur(self, write):
        return write("spur.csv", "\n".join(map(",".join, f"sa {RING}".split())))

    def test_each_answer_names_what_is_exposed(self, survnet, write, spur):
        asked = write("c.json", circuit("s", "d", "dedicated").to_dict())
        answer = json.loads(survnet("embed", spur, asked, "--json")[1])
        saved = write("e.json", answer)
        verdict = json.loads(survnet("verify", spur, asked, saved, "--json")[1])
        assert answer["exposed"] == verdict["exposed"] == ["a", ["a", "s"]]
        for argv in (("embed", spur, asked), ("verify", spur, asked, saved)):
            assert "Exposed: switch a, link a - s." in survnet(*argv)[1]

    @pytest.mark.parametrize(
        ("protection", "keys", "link_keys", "noted"),
        [
            ("shared", {"k": 2}, {}, "'k'"),
            ("dedicated", {"max_pair_hops": 5}, {}, "'max_pair_hops'"),
            ("none", {"partial": True}, {}, "'partial'"),
            ("detour", {}, {"max_hops": 3}, "'max_hops'"),
            ("path", {"k": 1, "partial": True}, {"max_hops": 3}, None),
        ],
    )
    def test_no_key_is_ignored(self, survnet, write, spur, protection, keys, link_keys, noted):
        data = request_data({"x": at("a"), "y": at("d")}, protection=protection, **link_keys)
        status, out, err = survnet("embed", spur, asked := write("c.json", data | keys), "--json")
        checked = survnet("verify", spur, asked, write("e.json", out), "--json")
        for answer, lines in ((out, err), checked[1:]):
            notices = json.loads(answer).get("notices", [])
            assert [notice.split()[0] for notice in notices] == ([noted] if noted else [])
            assert lines.splitlines() == [f"survnet: note on net: {its}" for its in notices]
        assert status == checked[0] == 0


def test_partial_is_written_only_where_it_is_set():
    asked = circuit("a", "b", partial=True)
    assert Request.from_dict(asked.to_dict()) == asked
    assert "partial" not in circuit("a", "b").to_dict()


def test_an_endpoints_switch_that_parts_other_nodes_is_refused_like_any_cut_switch():
    nodes = {"x": at("d"), "y": {"locations": ["c", "f"]}, "z": at("b")}
    links = [{"source": a, "target": b, "bandwidth": 1} for a, b in ("xy", "yz")]
    asked = {**request_data(nodes, protection="dedicated"), "links": links}
    result = embed(substrate("da ab bc bf cf"), Request.from_dict(asked))
    assert (result.status, "crosses switch b, a cut switch" in result.reason) == (
        "infeasible",
        True,
    )
