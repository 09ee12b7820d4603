"""The probes that are planned for a program pass each of its rules, for every protection."""

from dataclasses import replace
from itertools import combinations

import pytest

from embedding import add_sites
from mininet_topos.demo import demo_request
from ryu_apps.compiler.check import check_program
from ryu_apps.compiler.probes import BFD_ADDRESS
from ryu_apps.compiler.table_model import Frame
from ryu_apps.errors import ModelError
from ryu_apps.oam.plan import plan
from ryu_apps.protections import PROTECTIONS, protection_of
from tests.fake_network import BROADCAST, FakeNetwork, tagged
from tests.samples import at, request, substrate


def planned(program):
    steps = plan(program)
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def running(links, nodes, joined="xy", **keys):
    net = FakeNetwork(substrate(links))
    net.add(request(nodes, joined, **keys))
    return net


def rules_missed(net, name, most_failures):
    """Those that a host's frame meets when links fail, and that no leg has."""
    program, model, met = net.networks[name].serving, net.model(), set()
    failures = (its for n in range(most_failures + 1) for its in combinations(program.links, n))
    for failure in failures:
        dead = set().union(*map(net.ports_of, failure))
        for host in program.ingress:
            frame = tagged(Frame("02:00:00:00:00:09", BROADCAST), *[10] * bool(host.vlan))
            matched = model.walk((host.switch, host.port), frame, dead).matched
            met |= {its for its in matched if (its[0], its[1].match.in_port) in net.cables}
    assert met
    legs = [leg for path in planned(program) for leg in path.legs]
    return met - {(point.at[0], point.rule) for leg in legs for point in leg}


@pytest.mark.parametrize("protection", PROTECTIONS)
def test_every_rule_of_a_network_is_on_some_leg(att, protection):
    graph = add_sites(att, 25)
    assert not rules_missed(FakeNetwork.running(graph, demo_request(graph, protection)), "demo", 1)


@pytest.mark.parametrize("vlan", [None, 10, "any"])
@pytest.mark.parametrize("k", [1, 2])
def test_so_is_each_of_a_circuit_and_its_paths_are_those_of_the_embedding(vlan, k):
    ends = {"x": at("a", vlan=vlan), "y": at("d", vlan=vlan)}
    net = running("ab bc cd ae ed af fg gh hd", ends, protection="path", k=k)
    program = net.networks["net"].serving
    listed = [(p.role, p.nodes) for p in planned(program) if p.there and p.back]
    (link,) = program.spec.embedding.links
    assert (len(listed), rules_missed(net, "net", 3)) == (k + 1, set())
    assert sorted(listed) == sorted((p.role, p.nodes) for p in link.paths)


def test_the_model_refuses_rules_that_would_hand_a_probe_to_a_host():
    net = running("ab bc ca", {"x": at("a"), "y": at("b")}, protection="path")
    program = net.networks["net"].serving
    unguarded = frozenset(r for r in program.transit["b"] if r.match.eth_dst != BFD_ADDRESS)
    broken = replace(program, transit={**program.transit, "b": unguarded})
    with pytest.raises(ModelError, match="gets past b to a host"):
        check_program(broken, protection_of(program.spec))
