"""Whatever is done to the cables, the controller ends with the true map and traffic flows."""

import random

import networkx as nx
import pytest

from ryu_apps.api import views
from tests.fake_network import FakeNetwork
from tests.samples import substrate
from tests.test_plant_running import named

SWITCHES = "abcz"


def meddle(net, rng):
    """Do one thing to a cable, with the controller there or away, and say what."""
    near = rng.choice(sorted(net.cables) or [("a", 100)])
    far = net.cables.get(near, ("b", 100))
    free = sorted({(s, n) for s in SWITCHES for n in range(100, 106)} - {near, far, *net.cables})
    deed = rng.choice(["unplug", "remove", "move", "move", "lay", "lay", "swap", "mute", "mend"])
    is_away, unseen = rng.random() < 0.2, rng.random() < 0.2  # Behind a media converter, say.
    if is_away:
        net.writer.flush()
        net.connected.clear()

    def pull(*ends, up=False):
        for end in ends:
            net.cables.pop(end, None)
            net.dropping.discard(end)
            if not unseen:
                net.dead.add(end)
                net.set_port(end, up)
        net.settle()

    def push(*ends):
        net.plug(*ends)
        net.dead -= set(ends)
        for end in ends:
            net.set_port(end, up=True)
        net.settle()

    others = sorted(net.cables.keys() - {near, far})
    if deed in ("unplug", "remove"):
        pull(near, far, up=None if deed == "remove" else False)
    elif deed == "move":
        pull(near, far)
        push(near, rng.choice(free))
    elif deed == "lay":
        push(*rng.sample(free, 2))
    elif deed == "swap" and others:
        end = net.cables[other := rng.choice(others)]
        pull(near, far, other, end)
        push(near, end)
        push(other, far)
    else:
        net.dropping = net.dropping | {near} if deed == "mute" else set()
    if is_away:
        net.restart()
    return deed, near, is_away, unseen


def check(net):
    working = {
        frozenset(ends)
        for ends in net.cables.items()
        if ends[0][0] != ends[1][0] and net.dropping.isdisjoint(ends)
    }
    assert working == {
        frozenset((link[end], cable[f"{end}_port"]) for end in ("source", "target"))
        for link in views.topology(net.owner.map())["links"]
        for cable in link.get("cables", [link])
        if cable["up"]
    }
    graph = nx.empty_graph(SWITCHES)
    graph.add_edges_from([switch for switch, _ in ends] for ends in working)
    for name in net.networks:
        state = net.status(name)["state"]
        assert (state != "down") == nx.has_path(graph, "a", "z"), net.status(name)["reason"]
        assert state == "down" or net.all_talk(name, dead=net.dead | net.dropping)
        if state == "protected" and net.networks[name].request.protection != "connectivity":
            assert all(net.all_talk(name, dead=net.dead | net.dropping | ends) for ends in working)


@pytest.mark.parametrize("seed", [1, 20, 45])
def test_the_map_ends_true_and_traffic_flows_where_it_can(seed, store):
    rng, done = random.Random(seed), []
    protections = rng.sample(["path", "shared", "detour", "dedicated", "connectivity", "none"], 2)
    asked = (named(its, port, its) for port, its in enumerate(protections, 1))
    net = FakeNetwork.running(substrate("ab bz ac cz bc"), *asked, store=store, hold_down=1)
    for _ in range(5):
        for _ in range(rng.randint(1, 3)):
            done.append(meddle(net, rng))
            net.run(rng.choice([0, 0.3, 2]))
        net.run(26)  # Two rounds of probes on every port.
        print(done)
        check(net)
