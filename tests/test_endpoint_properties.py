"""Endpoints on random maps with spurs: against brute force, and through the switches' tables."""

from itertools import combinations_with_replacement, islice, permutations, product

import networkx as nx
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from embedding import Embedding, Ledger, embed, restore, verify
from embedding.request import LINK_PROTECTIONS, endpoints
from embedding.result import EmbeddedLink, Path
from embedding.solve import ALGORITHMS
from embedding.substrate import link_between
from embedding.verifier import verify_checked
from ryu_apps.compiler.table_model import Frame
from tests.fake_network import BROADCAST, HOLD_DOWN, FakeNetwork, tagged
from tests.samples import random_with_endpoints

PROTECTIONS = (*LINK_PROTECTIONS, "none")
MOST_TRIED = 4000
seeded = given(rng=st.randoms(use_true_random=True))


def every_embedding(graph, asked):
    """Each placement with each choice of unsplit paths, valid or not."""
    roles = ("primary", "backup") if asked.protection == "dedicated" else ("primary",)

    def homes(node):
        if node.own_switch:
            return [dict.fromkeys(roles, node.own_switch)]
        return [
            dict(zip(roles, its, strict=True)) for its in permutations(node.locations, len(roles))
        ]

    def walks(link, placed, role):
        source, target = (placed[end][role] for end in (link.source, link.target))
        return [tuple(walk) for walk in nx.all_simple_paths(graph, source, target)]

    def bundles(link, placed):
        first = walks(link, placed, "primary")
        if asked.protection == "dedicated":
            return product(first, walks(link, placed, "backup"))
        counts = {"none": [1], "path": [2]}.get(asked.protection, range(1, asked.k + 2))
        return (its for n in counts for its in combinations_with_replacement(first, n))

    spare = "parallel" if asked.protection == "connectivity" else "backup"
    for places in product(*map(homes, asked.nodes)):
        placed = {node.id: its for node, its in zip(asked.nodes, places, strict=True)}
        for chosen in product(*(bundles(link, placed) for link in asked.links)):
            links = (
                EmbeddedLink(
                    link.source,
                    link.target,
                    tuple(
                        Path(spare if n else "primary", link.bandwidth, w)
                        for n, w in enumerate(its)
                    ),
                )
                for link, its in zip(asked.links, chosen, strict=True)
            )
            yield Embedding(placed, tuple(links))


def cost_of(graph, asked, embedding):
    ledger = Ledger()
    ledger.reserve(graph, asked, embedding)
    return sum(cost * ledger.reserved((a, b)) for a, b, cost in graph.edges(data="cost"))


@pytest.mark.slow
@pytest.mark.parametrize("protection", ["dedicated", "path", "connectivity", "none"])
@settings(max_examples=30)
@seeded
def test_auto_agrees_with_brute_force(protection, rng):
    graph, asked = random_with_endpoints(rng, protection, size=(4, 6))
    tried = list(islice(every_embedding(graph, asked), MOST_TRIED))
    assume(len(tried) < MOST_TRIED)
    verdicts = ((its, verify_checked(graph, asked, its)) for its in tried)
    valid = [(its, set(verdict.exposed)) for its, verdict in verdicts if verdict.valid]
    result = embed(graph, asked)
    if result.embedding is None:
        shares_a_switch = asked.access_switches & set(endpoints(asked).values())
        assert not valid or (shares_a_switch and result.status == "not-found"), result.reason
        return
    assert result.embedding.cost == pytest.approx(cost_of(graph, asked, result.embedding))
    for other, exposed in valid:
        if protection == "none" or exposed <= set(result.embedding.exposed):
            assert (result.bound or 0) <= cost_of(graph, asked, other) + 1e-6
        if protection != "none" and len(endpoints(asked)) == len(asked.nodes):
            assert exposed >= set(result.embedding.exposed)


@pytest.mark.slow
@pytest.mark.parametrize("protection", PROTECTIONS)
@settings(max_examples=25)
@seeded
def test_the_papers_algorithms_claim_nothing_that_auto_refutes(protection, rng):
    graph, asked = random_with_endpoints(rng, protection)
    ours = embed(graph, asked)
    for name in ALGORITHMS[protection].keys() - {"auto", "vine-ilp", "covine-opt"}:
        theirs = embed(graph, asked, algorithm=name)
        assert not (ours.embedding and theirs.status == "infeasible"), (name, theirs.reason)
        if theirs.embedding:
            assert verify(graph, asked, Embedding.from_dict(theirs.to_dict())).valid


def deliveries(net, asked, dead):
    """Whether each host's broadcast reaches all the others. None may be changed, or come twice."""
    model, hosts = net.model(), [node.attach for node in asked.nodes if node.attach]

    def frame_at(host):
        frame = Frame("02:00:00:00:00:01", BROADCAST)
        return (host.switch, host.port), tagged(frame, host.vlan) if host.vlan else frame

    reached = []
    for host in hosts:
        wanted = {frame_at(other): 1 for other in hosts if other != host}
        delivered = model.walk(*frame_at(host), dead).delivered
        assert all(share <= wanted[arrival] for arrival, share in delivered.items())
        reached.append(delivered == wanted)
    return all(reached)


@pytest.mark.slow
@pytest.mark.parametrize("protection", PROTECTIONS)
@settings(max_examples=20)
@seeded
def test_only_what_is_named_cuts_a_customer_off(protection, rng):
    graph, asked = random_with_endpoints(rng, protection, size=(4, 9))
    assume(embed(graph, asked).embedding)
    net = FakeNetwork(graph)
    net.add(asked)
    before, tables = net.status(), net.tables()
    embedding = net.networks["net"].nominal.spec.embedding
    exposed = set(embedding.exposed)
    assert deliveries(net, asked, set())
    assert len(before["active_paths"]) >= sum(bool(node.attach) for node in asked.nodes) - 1

    links = sorted(link_between(*link) for link in graph.edges)
    in_the_switches = {"path": links, "detour": links}
    in_the_switches["dedicated"] = links + sorted(
        graph.nodes - {h.switch for h in net.networks["net"].claims}
    )
    is_circuit = len(asked.nodes) == 2 and all(node.attach for node in asked.nodes)
    for element in in_the_switches.get(protection, ()):
        survives = deliveries(net, asked, net.ports_of(element))
        assert survives or element in exposed, element
        assert not (survives and is_circuit and element in exposed), element
        if element not in exposed:
            after = restore(graph, [(asked, embedding)], [element])["net"]
            assert all(link.delivered for link in after.links), element

    for link in rng.sample(links, 3):
        net.set_carrier(link, up=False)
        net.run(0.4)
        status, flows = net.status(), deliveries(net, asked, net.dead)
        assert flows == (status["state"] != "down"), status["reason"]
        assert flows or link in exposed or protection == "none", link
        if status["state"] == "protected" and not asked.access_switches:
            assert set(map(str, status["exposed"])) <= set(map(str, before["exposed"]))
        net.set_carrier(link, up=True)
        for seconds in (HOLD_DOWN, 1, 1):
            net.wait(seconds)
        assert (net.status(), net.tables()) == (before, tables)
