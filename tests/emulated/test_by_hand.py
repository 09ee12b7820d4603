"""Endpoints on a network that was built by hand, with raw frames at the customers' ports."""

from itertools import permutations

import pytest

from mininet_topos import sandbox
from tests.emulated.by_hand import HandBuilt
from tests.samples import at, circuit, request_data
from tests.test_endpoints import RING, TWO_RINGS

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]

IN_THE_SWITCHES = ("path", "dedicated", "detour")


def cut_off(networks, seconds=3):
    """The networks in which some customer does not reach another."""
    return [
        name
        for name, customers in networks.items()
        if not all(a.reaches(b, seconds) for a, b in permutations(customers, 2))
    ]


def add(lab, name, protection, nodes, links="xy", **keys):
    data = request_data(nodes, links, name, protection=protection) | keys
    status, said = lab.survnet("network", "add", request=data)
    assert status == 0, said
    hosts = (node["attach"] for node in data["nodes"] if "attach" in node)
    return [lab.customer(host["switch"], host["port"], host.get("vlan")) for host in hosts], said


def circuits_on_a_ring(_emit):
    lab, networks, lost = HandBuilt(RING, "max_hold_down = 0"), {}, {}
    for port, protection in enumerate((*IN_THE_SWITCHES, "connectivity", "none"), 1):
        networks[protection], _ = add(
            lab, protection, protection, {"x": at("a", port), "y": at("d", port)}
        )
    networks["next"], _ = add(lab, "next", "path", {"x": at("b"), "y": at("c")})
    for link in RING.split():
        lab.set_link(*link, up=False)
        lost["up", link] = cut_off(networks)
        lab.set_link(*link, up=True)
        for name in networks:
            lab.wait_until_home(name)
    lab.kill_controller()
    del networks["connectivity"], networks["none"]
    for link in RING.split():
        lab.set_link(*link, up=False)
        lost["killed", link] = cut_off(networks)
        lab.set_link(*link, up=True)
    lab.set_link("a", "b", up=False)
    lab.set_link("a", "f", up=False)
    return lost, cut_off(networks, seconds=0.3)


def test_circuits_on_a_ring_survive_each_link_with_the_controller_up_and_killed():
    lost, with_both_cut = sandbox.run(circuits_on_a_ring)
    assert (len(lost), {failure: its for failure, its in lost.items() if its}) == (12, {})
    assert with_both_cut == list(IN_THE_SWITCHES)


def shared_switches_and_a_hub(_emit):
    lab, networks = HandBuilt(f"{RING} be"), {}
    networks["local"], said = add(lab, "local", "path", {"x": at("a", 1), "y": at("a", 2)})
    assert "at cost 0" in said
    one_port = {"x": at("a", 3, vlan=5), "y": at("a", 3, vlan=6), "z": at("a", 4), "w": at("d", 4)}
    for protection in ("connectivity", "dedicated"):
        data = request_data(one_port, "xy yz zw", "four", protection=protection)
        assert lab.survnet("network", "change", request=data)[0] == 0
        networks["four"] = [lab.customer(**node["attach"]) for node in one_port.values()]
        assert cut_off(networks) == []
    networks["hub"], _ = add(
        lab, "hub", "dedicated", {"x": at("a", 5), "y": at("d", 5), "h": None}, "xh hy"
    )
    lab.kill_controller()
    lost = {}
    for link in f"{RING} be".split():
        lab.set_link(*link, up=False)
        lost[link] = cut_off(networks)
        lab.set_link(*link, up=True)
    return lost


def test_endpoints_share_a_switch_or_a_port_and_mix_with_placed_nodes():
    lost = sandbox.run(shared_switches_and_a_hub)
    assert (len(lost), any(lost.values())) == (7, False), lost


def spur_and_bridge(_emit):
    links = f"sa {TWO_RINGS}"
    lab = HandBuilt(links, no_transit="s")
    refused = lab.survnet("network", "add", request=circuit("s", "e").to_dict())
    networks, told, lost = {}, {}, {}
    for port, name in enumerate(IN_THE_SWITCHES, 1):
        ends = {"x": at("s", port), "y": at("e", port)}
        networks[name], told[name] = add(lab, name, name, ends, partial=True, k=2)
    lab.kill_controller()
    for link in links.split():
        lab.set_link(*link, up=False)
        lost[link] = cut_off(networks, seconds=0.5 if link in ("sa", "cd") else 3)
        lab.set_link(*link, up=True)
    return refused, told, lost


def test_just_the_links_that_are_named_cut_a_customer_off():
    (status, reason), told, lost = sandbox.run(spur_and_bridge)
    assert (status, "link c - d" in reason, "partial" in reason) == (1, True, True)
    for said in told.values():
        assert "link a - s, link c - d." in said
    for name, said in told.items():
        note = "survives 1 link failure and not" if name == "path" else "Note: 'k' has no effect"
        assert (note in said, "survnet: note on" in said) == (True, name != "path")
    assert {link: its for link, its in lost.items() if its} == {
        link: list(IN_THE_SWITCHES) for link in ("sa", "cd")
    }
