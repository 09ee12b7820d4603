"""The plant changes under a running controller, and real frames tell whether it keeps up."""

import pytest

from mininet_topos import sandbox
from mininet_topos.errors import wait_until
from mininet_topos.nodes import run
from tests.emulated.by_hand import HandBuilt
from tests.emulated.test_by_hand import add, cut_off
from tests.samples import at

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]


class Plant(HandBuilt):
    def lay(self, a, at_a, b, at_b):
        """Its ends are the interfaces `a-21` and so on."""
        self._cable(f"{a}-{at_a}", f"{b}-{at_b}")
        self._plug(a, at_a, f"{a}-{at_a}")
        self._plug(b, at_b, f"{b}-{at_b}")

    def move(self, interface, switch, port):
        self.vsctl(f"del-port {interface}")
        self._plug(switch, port, interface)

    def mute(self, interface):
        hook = f"type filter hook egress device {interface} priority 0; policy drop;"
        run("nft", f"add table netdev mute; add chain netdev mute out {{ {hook} }}")

    def await_event(self, words):
        def is_told():
            return any(words in e["message"] for e in self.api.call("GET", "/v1/events")["events"])

        wait_until(is_told, 30, f"an event with {words!r}")

    def await_state(self, name, state, words=""):
        def is_so():
            shown = self.api.call("GET", f"/v1/networks/{name}")
            return shown["state"] == state and words in (shown["reason"] or "")

        wait_until(is_so, 30, f"{name} to be {state} {words}")


def a_chain_of_double_cables(_emit):
    lab, lost = Plant("ab bc", "max_hold_down = 0"), {}
    lab.lay("a", 21, "b", 21)
    lab.lay("b", 22, "c", 22)
    lab.await_event("cable 21-21 of link a - b is up")
    lab.await_event("cable 22-22 of link b - c is up")
    networks = {
        name: add(lab, name, name, {"x": at("a", port), "y": at("c", port)})[0]
        for port, name in enumerate(("path", "shared", "detour"), 1)
    }
    refused = lab.survnet("drain", "add", "--link", "b", "a", "--cable", "21-21")
    lab.kill_controller()
    for ends in (("a", "b"), ("a", 21), ("b", "c"), ("b", 22)):
        lab.set_link(*ends, up=False)
        lost[ends] = cut_off(networks)
        lab.set_link(*ends, up=True)
    return lost, refused


def test_each_cable_of_a_pair_protects_the_other_with_no_controller():
    lost, (status, said) = sandbox.run(a_chain_of_double_cables)
    assert (len(lost), any(lost.values())) == (4, False), lost
    assert (status, "cable 21-21 of link a - b was not drained" in said) == (1, True)


def recabling(_emit):
    lab, lost = Plant("ab bc cd da", "max_hold_down = 0"), {}
    networks = {"net": add(lab, "net", "path", {"x": at("a"), "y": at("c")})[0]}

    lab.set_link("c", 1, up=False)
    lab.await_state("net", "down", "port 1 (c-1) of c is down")
    lab.set_link("c", 1, up=True)
    lab.await_state("net", "protected")

    lab.lay("b", 30, "b", 31)
    lab.await_event("a cable loops from port 30 (b-30) of b back into its own switch")
    lab.vsctl(
        "add-br twin -- set Bridge twin datapath_type=netdev fail_mode=secure protocols=OpenFlow13 "
        "other_config:datapath-id=0000000000000002 -- set-controller twin tcp:127.0.0.1:6653"
    )
    lab.await_event("(with the port twin) is refused")
    lab.await_state("net", "protected")
    lost["loop and twin"] = cut_off(networks)

    lab.move("b-a", "b", 40)
    lab.await_event("link a - b has moved")
    lab.wait_until_home("net")
    lab.mute("d-a")
    lab.await_state("net", "degraded", "it works one way only")
    lost["moved, and one way"] = cut_off(networks)
    run("nft", "delete table netdev mute")
    lab.wait_until_home("net")

    lab.move("b-a", "c", 41)
    lab.await_event("link a - b is retired")
    lab.await_event("has moved for good")
    lost["to another switch"] = cut_off(networks)

    lab.kill_controller()
    lab.vsctl("del-port d-c")
    lab._links = ["ac", "bc", "da"]
    lab.start_controller()
    lab.await_state("net", "degraded", "link c - d is down")
    lab.vsctl("del-port c-d")
    networks["new"], _ = add(lab, "new", "none", {"x": at("d", 13), "y": at("b", 1)})
    lost["broken meanwhile, and its port given away"] = cut_off(networks)
    return lost


def test_cables_loop_move_work_one_way_and_are_retired():
    lost = sandbox.run(recabling)
    assert (len(lost), any(lost.values())) == (4, False), lost
