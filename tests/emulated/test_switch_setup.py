"""What Open vSwitch takes before our tables, on switches that an earlier manual has set up."""

import io
import json
import struct
import time
from contextlib import redirect_stdout

import pytest

from mininet_topos import sandbox
from mininet_topos.errors import wait_until
from mininet_topos.nodes import run
from survnet.main import main
from tests.emulated.by_hand import HandBuilt
from tests.samples import at, request_data

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]

TRUNKS = ("a-b", "b-a", "b-c", "c-b", "a-c", "c-a")
ROUTER, OTHER_ROUTER, OPEN_VSWITCH = "020000000001", "020000000002", "002320000001"


def frame(to, rest):
    return bytes.fromhex(to + ROUTER + rest).ljust(80, b"\0")


def bfd_hello(to):
    """A router's first packet of a session, which says that the session is down."""
    ip = "0800 45000034 00000000 ff110000 c0000201 c0000202"
    udp = struct.pack("!4H4BI4xII4x", 49200, 3784, 32, 0, 0x20, 0x40, 3, 24, 99, 10**6, 10**6)
    return frame(to, ip + udp.hex())


CONTROL_FRAMES = {
    "cfm": frame("0180c2000030", "8902 0001"),
    "lacp": frame("0180c2000002", "8809 0101"),
    "stp": frame("0180c2000000", "0026 424203"),
    "lldp": frame("0180c200000e", "88cc"),
    "igmp": frame("01005e000116", "0800 4500001c 00000000 01020000 c0000201 e0000116 16"),
}
TWO_TAGS = frame(OTHER_ROUTER, "8100 0005 8100 0006 88b5")
# The controller is on 127.0.0.1, and the customer claims that address.
ARP = frame("ffffffffffff", f"0806 0001 0800 0604 0001 {ROUTER} 7f000001 {'00' * 6} c0000202")


class Operator(HandBuilt):
    def switch(self, words):
        with redirect_stdout(io.StringIO()) as said:
            status = main(["switch", *words.split(), "--json"])
        return status, json.loads(said.getvalue())

    def faults(self, bridge):
        return {fault["kind"] for fault in self.switch(f"check {bridge}")[1]["faults"]}

    def events(self, *kinds):
        events = self.api.call("GET", "/v1/events")["events"]
        return [event["message"] for event in events if event["kind"] in kinds]

    def notices(self, name="net"):
        return " ".join(self.api.call("GET", f"/v1/networks/{name}")["notices"])

    def topology(self):
        return self.api.call("GET", "/v1/topology")

    def bfd(self, key):
        return self.vsctl(
            " -- ".join(f"get Interface {t} bfd_status:{key}" for t in TRUNKS)
        ).split()

    def upsets(self):
        return self.bfd("flap_count"), self.events("link-down", "switch-down")

    def wait_for_bfd(self):
        def is_up():
            links = self.topology()["links"]
            return set(self.bfd("state")) == {"up"} and all(link["up"] for link in links)

        wait_until(is_up, 30, "BFD to come up")


def arrives(sender, hearer, sent, seconds=0.3):
    hearer.heard(0.001)
    sender.send(sent)
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if sent in hearer.heard(0.02):
            return True
    return False


def customers_bfd(lab, x, y):
    before = lab.upsets()
    wait_until(lambda: lab.notices().count("takes customers' BFD") == 6, 30, "the notices")
    assert "port 11 (a-b) of a takes customers' BFD" in " ".join(lab.events("switch-setup"))
    assert lab.upsets() == before, "the controller's own probes did harm"

    assert not arrives(x, y, bfd_hello(OTHER_ROUTER))
    wait_until(lambda: lab.upsets()[1] != before[1], 10, "the old settings to let the link fall")
    lab.wait_for_bfd()
    lab.wait_until_home("net")

    before = lab.upsets()
    assert lab.faults("a") == {"bfd", "vlan-limit"}
    for bridge in "abc":
        assert lab.switch(f"setup {bridge} --apply")[0] == 0
        assert lab.faults(bridge) == set()
        assert x.reaches(y)
    assert arrives(x, y, bfd_hello(OTHER_ROUTER), 5)
    assert not arrives(x, y, bfd_hello(OPEN_VSWITCH))
    assert lab.upsets() == before
    return before


def small_mtu(lab, x, y):
    lab.vsctl("set Interface b-a mtu_request=1496")
    wait_until(lambda: "MTU" in lab.notices(), 30, "the notice")
    wait_until(lambda: "BFD" not in lab.notices(), 30, "the earlier notices to go")
    assert "MTU of link a - b" in lab.notices()
    assert [len(link["notices"]) for link in lab.topology()["links"]] == [1, 0, 0]
    assert (y.reaches(x, 0.2), lab.faults("b")) == (False, {"mtu"})
    status, said = lab.switch("setup b --trunk b-a --apply")
    assert status == 0, said
    assert y.reaches(x)


def in_band_control(lab, x, y):
    stranger = lab.customer("a", 2)
    lab.vsctl("remove Bridge a other_config disable-in-band -- clear Controller a connection_mode")
    wait_until(lambda: arrives(x, stranger, ARP), 10, "in-band control to leak a frame")
    assert lab.faults("a") == {"in-band"}
    assert lab.switch("setup a --apply")[0] == 0
    wait_until(lambda: not arrives(x, stranger, ARP), 10, "the leak to end")
    assert arrives(x, y, ARP, 5)


def other_protocols(lab, x, y):
    lab.vsctl(
        "set Interface a-1 cfm_mpid=1 lldp:enable=true -- set Port a-1 lacp=passive "
        "-- set Bridge a rstp_enable=true mcast_snooping_enable=true "
        "other_config:forward-bpdu=false"
    )
    assert lab.faults("a") >= {"cfm", "lacp", "lldp", "stp"}
    assert not any(arrives(x, y, CONTROL_FRAMES[k], 0.1) for k in ("cfm", "lacp", "lldp", "stp"))
    assert lab.switch("setup a --apply")[0] == 0
    for kind, sent in CONTROL_FRAMES.items():
        wait_until(lambda sent=sent: arrives(x, y, sent), 20, f"the {kind} frame")


def a_new_switch(lab):
    """The commands are printed, and pasted into a shell."""
    lab._cable("c-d", "d-c")
    assert lab.switch("setup c --trunk c-d=20 --apply")[0] == 0
    wish = "setup d --controller 127.0.0.1 --dpid d --trunk d-c=20 --datapath netdev"
    run("sh", "-e", text="\n".join(lab.switch(wish)[1]["commands"]))
    wait_until(lambda: len(lab.topology()["links"]) == 4, 30, "the new link")
    assert lab.faults("d") == set()


def setting_up(_emit):
    lab = Operator("ab bc ac", "max_hold_down = 0")
    timers = "bfd:enable=true bfd:min_tx=1000 bfd:min_rx=1000"
    lab.vsctl(" -- ".join(f"set Interface {trunk} {timers}" for trunk in TRUNKS))
    x, y = lab.customer("a"), lab.customer("b")
    lab.wait_for_bfd()
    lab.api.call("POST", "/v1/networks", request_data({"x": at("a"), "y": at("b")}))
    lab.wait_until_home("net")
    assert x.reaches(y)

    stacked = lab.customer("a", 3), lab.customer("b", 3)
    ends = {"x": at("a", 3, vlan=5, inner_vlan=6), "y": at("b", 3, vlan=5, inner_vlan=6)}
    lab.api.call("POST", "/v1/networks", request_data(ends, name="stacked"))
    wait_until(lambda: lab.notices("stacked").count("only one VLAN tag") == 2, 30, "the limit")
    wait_until(lambda: lab.notices("stacked").count("1522 bytes") == 3, 30, "the MTU")
    assert not arrives(*stacked, TWO_TAGS, 0.1)

    before = customers_bfd(lab, x, y)
    assert arrives(*stacked, TWO_TAGS, 5)
    wait_until(lambda: "VLAN" not in lab.notices("stacked"), 30, "the limit's notice to go")
    lab.api.call("DELETE", "/v1/networks/stacked")
    small_mtu(lab, x, y)
    in_band_control(lab, x, y)
    a_new_switch(lab)
    assert lab.upsets() == before
    other_protocols(lab, x, y)
    return lab.events("rejected")


def test_setup_keeps_customers_frames_off_the_switches_own_protocols():
    assert sandbox.run(setting_up) == []
