"""The rules for local repairs, on random maps and with repairs that take any way at all."""

import random
from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import pytest

from embedding import Request, embed
from embedding.cables import both_ways, links_along
from embedding.outage import predicted_gap
from embedding.result import Path, Result
from embedding.roles import REPAIR
from embedding.substrate import as_substrate, link_between
from ryu_apps.compiler import crankback
from ryu_apps.compiler.labels import Labeller
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.compiler.table_model import Frame, ModelError, TableModel
from ryu_apps.openflow.rewriting import rewrite
from ryu_apps.protections import build
from tests.fake_network import FakeNetwork
from tests.samples import at, request_data, substrate

HOST_PORT = 99


def circuit(a, b, protection="path", vlan=None, **keys):
    ends = {node: at(s, HOST_PORT, vlan=vlan) for node, s in (("x", a), ("y", b))}
    return Request.from_dict({**request_data(ends, protection=protection), **keys})


def repaired(graph, request, walks):
    embedding = embed(graph, request).embedding
    (link,) = embedding.links
    repairs = (Path(REPAIR, request.links[0].bandwidth, tuple(walk)) for walk in walks)
    embedding = replace(embedding, links=(replace(link, paths=(*link.paths, *repairs)),))
    return NetworkSpec.full(request, Result("feasible", embedding))


class Wired:
    """A flow program on switches that have no controller."""

    def __init__(self, graph, spec):
        self.ports = {(a, b): n for a in graph for n, b in enumerate(graph[a], 1)}
        self.program = build(spec, self.ports, Labeller())
        self.hosts = {node: hosts[0] for node, hosts in spec.hosts.items()}

    def models(self):
        """One for each path that the controller can make the active one."""
        cables = {(a, n): (b, self.ports[b, a]) for (a, b), n in self.ports.items()}
        rules, groups = dict(self.program.transit), self.program.protection_groups
        for host, ingress in self.program.ingress.items():
            rules[host.switch] = rules.get(host.switch, frozenset()) | ingress.rules({})
        for active in range(max(map(len, groups.values()), default=1)):
            turned = {
                group: group.switched_over(sides[min(active, len(sides) - 1)].bucket)
                for (_, group), sides in groups.items()
            }
            yield TableModel({s: rewrite(its, turned, set()) for s, its in rules.items()}, cables)

    def send(self, model, source, target, down):
        """Return the frame's walk, and whether it has arrived. It may arrive only unchanged."""
        near, far = self.hosts[source], self.hosts[target]
        tags = ((near.vlan, 5),) if near.vlan else ()
        frame = Frame("02:00:00:00:00:01", "02:00:00:00:00:02", tags=tags)
        dead = {(way[0], self.ports[way]) for link in down for way in both_ways(link)}
        walk = model.walk((near.switch, near.port), frame, dead)
        assert walk.delivered in ({}, {((far.switch, far.port), frame): 1})
        return walk, bool(walk.delivered)


def random_case(seed):
    rng = random.Random(seed)
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(9, 4, 0.5, seed=seed), str)
    graph.remove_edges_from(rng.sample(sorted(graph.edges), 4))
    graph = nx.Graph(graph.subgraph(max(nx.connected_components(graph), key=len)))
    for values in graph.edges.values():
        values["delay_ms"] = rng.randint(1, 20)
    graph = as_substrate(graph)
    ends = max(combinations(graph, 2), key=lambda pair: nx.shortest_path_length(graph, *pair))
    protection, vlan = ("path", "dedicated", "shared")[seed % 3], (None, 7)[seed % 2]
    request = circuit(*ends, protection, vlan, partial=True)
    primary, walks = embed(graph, request).embedding.links[0].paths[0].nodes, []
    for way in (primary, primary[::-1]):
        for here, there in pairwise(way):
            rest = nx.restricted_view(graph, (), [(here, there)])
            if choices := list(nx.all_simple_paths(rest, here, way[-1], cutoff=6)):
                walks += [rng.choice(choices)] * (rng.random() < 0.8)
    return graph, repaired(graph, request, walks)


@pytest.mark.parametrize("seed", range(9))
def test_repairs_never_loop_and_never_lose_what_crankback_would_deliver(seed):
    graph, spec = random_case(seed)
    wired, links = Wired(graph, spec), sorted(spec.links)
    for model in wired.models():
        for down in (its for size in range(4) for its in combinations(links, size)):
            for ends in ("xy", "yx") if len(down) < 3 else ("xy",):
                _, has_arrived = wired.send(model, *ends, down)
                assert has_arrived or wired.program.cut_off(set(down)), down


@pytest.mark.parametrize("seed", range(9))
def test_a_frame_takes_as_long_as_is_predicted_and_is_metered_once(seed):
    graph, spec = random_case(seed)
    wired = Wired(graph, spec)
    model = next(wired.models())

    def delay(hops):
        return sum(graph.edges[hop]["delay_ms"] for hop in hops)

    for ends in ("xy", "yx"):
        usual, _ = wired.send(model, *ends, ())
        for place, hop in enumerate(usual.crossed):
            walk, has_arrived = wired.send(model, *ends, [link_between(*hop)])
            gap = max(0, delay(walk.crossed[place:]) - delay(usual.crossed[place + 1 :]))
            predicted = predicted_gap(graph, spec.request, spec.embedding, *ends, [hop])
            assert predicted == (gap if has_arrived else None)
            if has_arrived:
                assert {its for _, its in walk.metered} == {its for _, its in usual.metered}
                assert len(set(walk.metered)) == len(walk.metered)


def rungs():
    """The primary is a b c d, and the backup a e f g d. The rung c - g repairs c - d."""
    graph = substrate("ab bc cd ae ef fg gd cg", bandwidth=100)
    graph.edges["c", "g"]["cost"] = 5
    return graph


def test_the_model_refuses_rules_that_leave_out_a_repair(monkeypatch):
    spec = repaired(rungs(), circuit("a", "d"), ["cgd"])
    monkeypatch.setattr(crankback, "_lay_repairs", lambda *_: {})
    with pytest.raises(ModelError, match="goes a > b > c > b > a > e > f > g > d, which is not"):
        Wired(rungs(), spec)


@pytest.mark.parametrize(("protection", "repair"), [("path", "cgd"), ("dedicated", "aefgcd")])
def test_the_controller_leaves_traffic_on_its_repair(protection, repair):
    request = circuit("a", "d", protection)
    net = FakeNetwork.running(rungs(), replace(request, name="other", protection="none"))
    net.owner.remove("other")
    net.settle()
    spec = repaired(rungs(), request, [repair])
    net.owner.add(build(spec, *net.owner.materials(spec)))
    net.settle()
    before, place = net.tables(), "abcd".index(repair[0])
    cut, mended = tuple("abcd"[place : place + 2]), "abcd"[:place] + repair

    def assert_goes(way):
        frame = Frame("02:00:00:00:00:01", "02:00:00:00:00:02")
        crossed = net.model().walk(("a", HOST_PORT), frame, net.dead).crossed
        assert [link_between(*hop) for hop in crossed] == links_along(way)
        assert [its["nodes"] for its in net.view()["active_paths"]] == [list(way)]

    net.set_carrier(cut, up=False)
    assert_goes(mended)
    net.set_carrier(("c", "g"), up=False)
    assert_goes("aefgd")
    net.set_carrier(("c", "g"), up=True)
    net.set_carrier(cut, up=True)
    assert_goes("aefgd")  # The repair has just failed too.
    net.wait(60)
    net.wait(2)
    assert_goes("abcd")
    net.set_carrier(cut, up=False)
    net.set_carrier(cut, up=True)
    assert_goes(mended)
    net.wait(600)
    net.wait(2)
    assert net.tables() == before
