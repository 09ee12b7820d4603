"""A link's `paths`: in a request, in `embed` and `verify`, and in the controller."""

import networkx as nx
import pytest

from embedding import InputError, Request, embed, verify
from embedding.planning import PLANNED
from embedding.planning.demands import Demand
from embedding.planning.planner import plan_capacity
from embedding.planning.requests import as_requests
from ryu_apps.errors import Refused
from tests.fake_network import HOLD_DOWN, FakeNetwork
from tests.samples import at, request_data, routes, substrate
from tests.test_restoring import SOON

WAYS = "ab ac cb ad db ae eb"


def pinned(*paths, protection="path", nodes=None, **keys):
    data = request_data(nodes or {"x": at("a"), "y": at("b")}, protection=protection)
    data["links"][0]["paths"] = [list(path) if isinstance(path, str) else path for path in paths]
    return Request.from_dict(data | keys)


def taken(embedding):
    return ["".join(path.nodes) for path in embedding.links[0].paths]


@pytest.mark.parametrize("protection", ["path", "shared", "dedicated", "connectivity"])
def test_embed_takes_the_paths_that_are_given_and_verify_no_others(protection):
    graph, request = substrate(WAYS), pinned("aeb", "bda", protection=protection)
    assert Request.from_dict(request.to_dict()) == request
    embedding = embed(graph, request).embedding
    assert (taken(embedding), embedding.cost) == (["aeb", "adb"], 40)
    swapped = embed(graph, pinned("adb", "aeb", protection=protection)).embedding
    assert verify(graph, request, swapped).violations == (
        "virtual link x - y does not take the 'paths' of its request",
    )


def test_the_paths_place_the_nodes_that_are_not_endpoints():
    request = pinned("ac", "db", protection="dedicated", nodes={"x": {}, "y": {}})
    nodes = embed(substrate(WAYS), request).embedding.nodes
    assert nodes == {"x": {"primary": "a", "backup": "d"}, "y": {"primary": "c", "backup": "b"}}


def test_a_path_may_be_copied_from_an_embedding_with_its_cables():
    graph = nx.MultiGraph([("a", "b", key) for key in ("north", "south", "west")])
    paths = [
        {"role": role, "bandwidth": 10, "nodes": ["a", "b"], "cables": [key]}
        for role, key in (("primary", "west"), ("backup", "north"))
    ]
    assert embed(graph, pinned(*paths)).embedding.to_dict()["links"][0]["paths"] == paths


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        (pinned("ab", "acdb"), "uses link c - d, which does not exist"),
        (pinned("acb", "acb"), "the failure of link a - c"),
        (pinned("ab", "ac"), "does not join"),
        (pinned("ab", "aeb"), "link a - e would carry 10 Mbit/s, and has 9"),
        (pinned("ab", "acb", avoid=["c"]), "uses switch c, which it is to avoid"),
    ],
)
def test_paths_that_cannot_be_taken_are_refused_with_the_reason(request_, reason):
    graph = substrate(WAYS)
    graph.edges["a", "e"]["bandwidth"] = 9
    result = embed(graph, request_)
    assert result.status == "infeasible"
    assert reason in result.reason


@pytest.mark.parametrize(
    ("paths", "protection", "message"),
    [
        (["ab"], "path", "give the primary and then the backup"),
        (["ab", "acb"], "none", "give one"),
        ([], "connectivity", "has 0 in 'paths'"),
        (["ab"], "detour", "cannot follow"),
        ([1, 2], "path", "not a list of switches"),
        ([""], "none", "has no switches"),
        ([{"nodes": ["a", "b"], "role": "backup"}, "acb"], "path", "put the primary first"),
        ([{"nodes": ["a", "b"], "bandwidth": 5}], "none", "another bandwidth"),
        ([{"nodes": ["a", "b"], "cables": [1, 2]}], "none", "one for each hop"),
        (["aqb"], "none", "unknown switch 'q'"),
    ],
)
def test_malformed_paths_are_an_error(paths, protection, message):
    with pytest.raises(InputError, match=message):
        embed(substrate(WAYS), pinned(*paths, protection=protection))


def test_paths_are_for_all_links_and_for_no_other_algorithm():
    with pytest.raises(InputError, match="blind finds its own"):
        embed(substrate(WAYS), pinned("ab", protection="none"), algorithm="blind")
    data = pinned("ab", protection="none").to_dict()
    data["nodes"].append({"id": "z"})
    data["links"].append({"source": "y", "target": "z", "bandwidth": 1})
    with pytest.raises(InputError, match="link y - z has no 'paths'"):
        Request.from_dict(data)


@pytest.mark.parametrize("protection", PLANNED)
def test_it_leaves_its_paths_in_a_failure_and_returns_to_them(protection, store):
    paths = ["aeb", "adb"][: 1 + (protection != "none")]
    net = FakeNetwork.running(substrate(WAYS), pinned(*paths, protection=protection), store=store)
    state = net.status()["state"]
    net.set_carrier(("a", "e"), False)
    net.run(SOON + 2)
    assert "aeb" not in taken(net.networks["net"].serving.spec.embedding)
    assert net.all_talk("net") and net.status()["state"] == state
    net.restart()
    net.set_carrier(("a", "e"), True)
    net.run(HOLD_DOWN + 3)
    assert taken(net.networks["net"].serving.spec.embedding) == paths


def test_the_controller_adds_a_plan_to_links_that_have_nothing_to_spare():
    graph = substrate("ab bc cd da ac")
    plan = plan_capacity(graph, [Demand(*ends, 10) for ends in ("ab", "bc", "bd", "ac")], "shared")
    needs = {link: its.working + its.spare for link, its in plan.links.items()}
    nx.set_edge_attributes(graph, needs, "bandwidth")
    net, requests = FakeNetwork(graph), list(as_requests(plan, 50))
    with net.answering() as service:
        for data in requests:
            service.add(Request.from_dict(data))
        requests[0]["name"] = "one-more"
        for node in requests[0]["nodes"]:
            node["attach"]["vlan"] = 99
        with pytest.raises(Refused, match="cannot take its 'paths'"):
            service.add(Request.from_dict(requests[0]))
    assert [its.serving.spec.embedding.links[0].paths for its in net.networks.values()] == [
        routed.paths for routed in plan.demands
    ]
    assert sum(net.reserved().values()) == plan.total


def test_a_change_moves_a_network_onto_its_new_paths():
    net = FakeNetwork.running(substrate(WAYS), pinned("ab", "acb"))
    with net.answering() as service:
        service.put(pinned("adb", "aeb"))
    assert routes(net.networks["net"].serving.spec.embedding, "primary") == ["adb"]
