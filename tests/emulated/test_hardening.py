"""Edited rules and floods of new addresses, on Open vSwitch."""

import re
import time

import pytest

from mininet_topos import sandbox
from mininet_topos.errors import wait_until
from mininet_topos.nodes import run
from tests.emulated.by_hand import HandBuilt
from tests.emulated.test_by_hand import add, cut_off
from tests.samples import at
from tests.test_endpoints import RING

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]

FLOOD = 3000


def ofctl(command, switch, *words):
    return run("ovs-ofctl", "-O", "OpenFlow13", command, switch, *words)


def three_sites(lab, protection, port, **vlan):
    nodes = {node: at(switch, port, **vlan) for node, switch in ("xa", "yc", "ze")}
    return add(lab, f"{protection}-{port}", protection, nodes, "xy yz zx")[0]


def editing(_emit):
    def audits():
        events = lab.api.call("GET", "/v1/events")["events"]
        return sum(event["kind"] == "audit" for event in events)

    def tables():
        return sorted(ofctl("dump-flows", "a", "--no-stats").splitlines())

    lab, networks = HandBuilt(RING, "audit_seconds = 0.5"), {}
    for port, protection in enumerate(("path", "detour", "connectivity", "none"), 1):
        networks[protection] = three_sites(
            lab, protection, port, **({"vlan": 7} if port % 2 else {})
        )
    networks["two"], _ = add(lab, "two", "dedicated", {"x": at("a", 5), "y": at("d", 5)})
    assert cut_off(networks) == []
    time.sleep(2)
    assert audits() == 0
    right = tables()
    cookie = re.search(r"cookie=(\w+), priority=\d+,in_port=5", "\n".join(right))[1]
    for edit in (
        ("mod-flows", "in_port=5,actions=drop"),
        ("mod-flows", "table=1,in_port=1,actions=output:2"),
        ("mod-flows", "in_port=11,actions=set_queue:1,normal"),
        ("add-flow", f"cookie={cookie},priority=60000,in_port=5,actions=drop"),
    ):
        seen = audits()
        ofctl(edit[0], "a", edit[1])
        wait_until(lambda n=seen: audits() > n and tables() == right, 20, f"the repair of {edit}")
    return cut_off(networks)


def test_the_audit_mends_edited_rules_and_leaves_the_others_alone():
    assert sandbox.run(editing) == []


def flooding(_emit):
    def dropped(switch):
        return sum(
            map(int, re.findall(r"^0: packet_count:(\d+)", ofctl("meter-stats", switch), re.M))
        )

    lab = HandBuilt(RING)
    (loud, far, _), quiet = three_sites(lab, "path", 1), three_sites(lab, "path", 2)
    stray, delivered = lab.customer("b", 9), 0
    for number in range(FLOOD):
        loud.send(b"\xff" * 6 + b"\x02\x01" + number.to_bytes(4) + b"\x88\xb5" + bytes(200))
        stray.send(bytes.fromhex("0180c200000e 020000000009 88cc") + bytes(200))
        if number % 20 == 19:
            delivered += sum(frame[6:8] == b"\x02\x01" for frame in far.heard(0.01))
    delivered += sum(frame[6:8] == b"\x02\x01" for frame in far.heard(0.5))
    learned = ofctl("dump-flows", "c").count("dl_dst=02:01:")
    down = [e for e in lab.api.call("GET", "/v1/events")["events"] if e["kind"] == "link-down"]
    return delivered, learned, dropped("a"), dropped("b"), down, cut_off({"quiet": quiet})


def test_a_flood_of_new_addresses_is_delivered_but_kept_from_the_controller():
    delivered, learned, copies_dropped, strays_dropped, down, lost = sandbox.run(flooding)
    assert delivered > 0.9 * FLOOD
    assert learned > 0
    assert min(copies_dropped, strays_dropped) > FLOOD / 3
    assert (down, lost) == ([], [])
