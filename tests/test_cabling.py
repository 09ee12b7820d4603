"""Cables that work one way, move, loop or are retired, and hosts' ports that fail."""

import pytest

from embedding import InputError, Request
from ryu_apps.api import views
from tests.fake_network import HOLD_DOWN, FakeNetwork
from tests.samples import at, circuit, request_data, substrate
from tests.test_protections import way

SQUARE = "ab bc ad de ec"


@pytest.fixture
def net(store):
    """`path` from a to c: over b, with a backup over d and e."""
    net = FakeNetwork.running(substrate(SQUARE), circuit("a", "c"), store=store)
    net.writer.flush()
    return net


def link(net, a, b):
    links = views.topology(net.owner.map())["links"]
    return next((its for its in links if {its["source"], its["target"]} == {a, b}), None)


def told(net, words):
    return [message for message in net.messages() if words in message]


def state(net, name="net"):
    return net.status(name)["state"], net.status(name)["reason"]


def unplug(net, a, b):
    """Pull a cable out at both ends, and return its ports."""
    ends = sorted(net.ports_of((a, b)))
    net.set_carrier((a, b), up=False)
    for end in ends:
        del net.cables[end]
    return ends


def plug(net, *ends):
    net.plug(*ends)
    net.dead -= set(ends)
    for end in ends:
        net.set_port(end, up=True)
    net.settle()


@pytest.mark.parametrize("mute", [min, max])
class TestOneWay:
    def test_from_the_start_it_is_never_used(self, mute):
        net = FakeNetwork(substrate("ab bc"))
        ends = ("a", 200), ("c", 200)
        net.dropping = {mute(ends)}
        plug(net, *ends)
        net.run(4)
        assert (link(net, "a", "c")["up"], len(told(net, "one way only"))) == (False, 1)
        assert f"frames from port 200 of {mute(ends)[0]} do not" in link(net, "a", "c")["cause"]
        net.add(circuit("a", "c", "none"))
        assert net.status()["active_paths"][0]["nodes"] == list("abc")
        net.dropping = set()
        net.run(1)
        assert (link(net, "a", "c")["up"], "cause" in link(net, "a", "c")) == (True, False)

    def test_later_on_traffic_leaves_it_both_ways(self, net, mute):
        net.dropping = {mute(net.ports_of(("b", "c")))}
        net.run(6)
        assert (way(net, "x", "y"), way(net, "y", "x")) == ("dec", "eda")
        assert (state(net)[0], "one way only" in state(net)[1]) == ("degraded", True)


@pytest.mark.parametrize("kept", [(), (0,), (1,)])
def test_a_cable_that_moves_to_other_ports_keeps_its_networks(net, kept):
    old = unplug(net, "a", "b")
    plug(net, *(old[n] if n in kept else (switch, 200) for n, switch in enumerate("ab")))
    net.run(HOLD_DOWN + 2)
    assert (state(net), way(net, "x", "y"), net.all_talk("net")) == (
        ("protected", None),
        "bc",
        True,
    )
    assert ("cables" in link(net, "a", "b"), len(told(net, "has moved, and joins"))) == (False, 1)


def test_a_cable_that_moves_to_another_switch_is_a_new_link(net):
    at_a, _ = unplug(net, "a", "b")
    plug(net, at_a, ("c", 200))
    net.run(HOLD_DOWN + 2)
    assert (link(net, "a", "b"), link(net, "a", "c")["up"]) == (None, True)
    assert told(net, "a - b is retired: port 100 of a now leads to port 200 of c")
    assert told(net, "net has moved for good")
    assert (state(net), net.status()["home"]) == (("protected", None), None)
    assert (way(net, "x", "y"), net.reserved()["b", "c"]) == ("c", 0)
    net.restart()
    assert (state(net), net.all_talk("net")) == (("protected", None), True)


def test_cables_that_were_swapped_while_the_controller_was_away_are_found(net):
    (to_b, at_b), (to_d, at_d) = (sorted(net.ports_of(("a", far))) for far in "bd")
    net.plug(to_b, at_d)
    net.plug(to_d, at_b)
    net.restart()
    net.run(HOLD_DOWN + 2)
    assert (state(net), way(net, "x", "y"), net.all_talk("net")) == (
        ("protected", None),
        "bc",
        True,
    )


@pytest.mark.parametrize("silently", [False, True])
def test_a_link_that_broke_while_the_controller_was_away_is_down(net, silently):
    (net.dropping if silently else net.dead).update(net.ports_of(("a", "b")))
    net.restart()
    net.run(3)
    assert (link(net, "a", "b")["up"], way(net, "x", "y")) == (False, "dec")
    assert (state(net)[0], "link a - b is down" in state(net)[1]) == ("degraded", True)


def test_the_port_of_a_retired_cable_takes_a_customer(net):
    (_, port), _ = sorted(net.ports_of(("a", "b")))
    asked = Request.from_dict(
        request_data({"p": at("a", port), "q": at("e", 7)}, "pq", "new", protection="none")
    )
    with pytest.raises(InputError, match="leads to switch 'b'"):
        net.add(asked)
    unplug(net, "a", "b")
    net.dead.remove(("a", port))
    net.add(asked)
    net.run(HOLD_DOWN + 2)
    assert (link(net, "a", "b"), state(net, "new")) == (None, ("unprotected", None))
    assert told(net, f"retired: port {port} of a now serves network new")
    # The old primary's rules are still there, and must not send to the customer.
    assert (net.all_talk("net"), way(net, "x", "y")) == (True, "dec")
    assert "link a - b is retired" in state(net)[1]
    net.restart()
    assert (net.all_talk("net"), state(net, "new")[0]) == (True, "unprotected")


def test_a_link_whose_ports_were_both_removed_is_retired(net):
    first, second = unplug(net, "d", "e")
    net.set_port(first, None)
    assert link(net, "d", "e")["cause"].endswith("of d does not exist")
    net.set_port(second, None)
    assert (link(net, "d", "e"), len(told(net, "both of its ports were removed"))) == (None, 1)


def test_a_loop_is_named_and_not_used(net):
    def notices():
        return [n for node in views.topology(net.owner.map())["nodes"] for n in node["notices"]]

    plug(net, ("b", 200), ("b", 201))
    net.run(11)
    assert notices() == told(net, "loops from port 200 of b back into its own switch, to port 201")
    assert (len(notices()), state(net), link(net, "b", "b")) == (1, ("protected", None), None)
    net.set_port(("b", 201), up=False)
    assert notices() == []


class TestHostPorts:
    def test_one_that_does_not_exist_is_named_until_it_comes(self):
        net = FakeNetwork(substrate(SQUARE))
        net.absent = {("c", 1)}
        net.add(circuit("a", "c"))
        assert state(net) == ("down", "y cannot be reached: port 1 of c does not exist")
        net.set_port(("c", 1), up=True)
        assert state(net) == ("protected", None)

    def test_one_that_goes_down_is_an_event_and_moves_nothing(self, net):
        net.commands()
        net.set_port(("a", 1), up=False)
        net.run(1)
        assert state(net) == ("down", "x cannot be reached: port 1 of a is down")
        net.set_port(("a", 1), up=True)
        kinds = [event.kind for event in net.owner.snapshot().events][-4:]
        assert (kinds, net.commands()) == (["port-down", "state", "port-up", "state"], [])

    def test_one_that_went_down_while_the_controller_was_away_is_seen(self, net):
        net.dead.add(("a", 1))
        net.restart()
        assert state(net) == ("down", "x cannot be reached: port 1 of a is down")
