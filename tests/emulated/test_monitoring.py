"""Probes and counters on a network that was built by hand, with raw frames at its ports."""

import json
from collections import Counter
from contextlib import suppress

import pytest

from mininet_topos import sandbox
from mininet_topos.errors import EmulationError, wait_until
from mininet_topos.nodes import run
from ryu_apps.compiler.probes import probe
from tests.emulated.by_hand import HandBuilt
from tests.samples import at, request_data

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]

NETWORKS = {  # The protection, and the keys of each end.
    "plain": ("path", {}, {}),
    "wire": ("dedicated", {"vlan": "any"}, {"vlan": "any"}),
    "tags": ("detour", {"vlan": 10}, {"vlan": 20}),
    "inner": ("shared", {"vlan": 10, "inner_vlan": 10}, {"vlan": 20}),
}
# It has a probe's source and type, but goes to an address that a customer may use.
LOOK_ALIKE = b"\xff" * 6 + probe("d", 10, 0, b"")[6:]
LLDP = b"\x88\xcc"


class Lab(HandBuilt):
    def __init__(self):
        super().__init__("ab bd ac cd ae ed", "audit_seconds = 0", "probe_rate = 300")
        self.vsctl("set Open_vSwitch . other_config:vlan-limit=2")
        self.ends, self.sent, self.heard = {}, Counter(), {name: [] for name in NETWORKS}
        for port, (name, (protection, x, y)) in enumerate(NETWORKS.items(), 1):
            self.ends[name] = self.customer("a", port), self.customer("d", port)
            nodes = {"x": at("a", port, **x), "y": at("d", port, **y)}
            asked = request_data(nodes, "xy", name, protection=protection, bandwidth=1)
            self.api.call("POST", "/v1/networks", asked)

    def show(self, name):
        return self.api.call("GET", f"/v1/networks/{name}")

    def paths(self, name, action="ping"):
        (link,) = self.api.call("POST", f"/v1/networks/{name}/{action}")["links"]
        return {path["role"]: path for path in link["paths"]}

    def await_state(self, name, *wanted):
        def holds():
            return ((shown := self.show(name))["state"], shown["probes"]["state"]) == wanted

        wait_until(holds, 60, f"{name} to be {wanted}")

    def ofctl(self, *words):
        run("ovs-ofctl", "-O", "OpenFlow13", *words)

    def send(self, name, frames, size=200):
        """From x. They are sent a few at a time, so that only a meter can drop one."""
        tags = LOOK_ALIKE[12:16] * len(NETWORKS[name][1])
        frame = LOOK_ALIKE[:12] + tags + LOOK_ALIKE[16:]
        for _ in range(frames):
            self.ends[name][0].send(frame.ljust(size, b"\0"))
            self.sent.update({(name, "packets"): 1, (name, "bytes"): size})
        self.listen(name)

    def listen(self, name):
        """Before a port is a network's, the controller looks for a link there with LLDP."""
        frames = self.ends[name][1].heard(0.01)
        self.heard[name] += (frame for frame in frames if frame[12:14] != LLDP)

    def counters(self, name):
        """Return them once they account for each frame, and y has heard those that came out."""

        def add_up():
            self.listen(name)
            its = self.show(name)["counters"]
            passed = its["in_packets"] - its["dropped_packets"]
            is_whole = its["in_packets"] == self.sent[name, "packets"]
            return is_whole and passed == its["out_packets"] == len(self.heard[name])

        with suppress(EmulationError):
            wait_until(add_up, 60, "the counters")
        assert add_up(), (name, self.sent, len(self.heard[name]), self.show(name))
        return self.show(name)["counters"]["ends"]


def probed_and_counted(_emit):
    lab = Lab()
    for name in NETWORKS:
        lab.await_state(name, "protected", "passing")
        paths = lab.paths(name)
        assert {(its["status"], its["received"]) for its in paths.values()} == {("ok", 5)}
        assert sorted(its["active"] for its in paths.values() if its["rtt_ms"]) == [False, True]
        lab.send(name, 10)

    # A link that loses one label of the idle backup.
    _, middle, last = lab.paths("plain", "trace")["backup"]["there"]
    label = f"in_port={last['port']},dl_vlan={last['label']}"
    one_label = f"priority=9000,in_port={middle['port']},dl_vlan={middle['label']}"
    lab.ofctl("add-flow", middle["switch"], f"{one_label},actions=drop")
    lab.await_state("plain", "degraded", "failing")
    assert f"dies between a and {middle['switch']}" in lab.show("plain")["reason"]
    lab.ofctl("--strict", "del-flows", middle["switch"], one_label)
    lab.await_state("plain", "protected", "passing")

    # To new paths and back, which replaces the rules that count.
    for name in NETWORKS:
        lab.counters(name)
    first = lab.show("plain")["active_paths"][0]["nodes"][:2]
    lab.set_link(*first, up=False)
    wait_until(lambda: (its := lab.show("plain"))["home"] and not its["restoring"], 60, "a move")
    lab.send("plain", 10)
    lab.counters("plain")
    lab.set_link(*first, up=True)
    for name in NETWORKS:
        lab.wait_until_home(name)
    for _ in range(200):  # Well over 1 Mbit/s, until the meter's burst is used up.
        if lab.sent["tags", "packets"] < len(lab.heard["tags"]) + 50:
            lab.send("tags", 5, size=1400)
    for name in NETWORKS:
        x, y = lab.counters(name).values()
        assert (x["in_bytes"], y["in_packets"], x["out_packets"]) == (lab.sent[name, "bytes"], 0, 0)
        assert y["out_bytes"] == sum(map(len, lab.heard[name]))
        assert bool(x["dropped_packets"]) == (name == "tags")

    # The rule that delivers is one that no probe may pass.
    lab.ofctl("--strict", "mod-flows", "d", f"priority=2000,{label},actions=drop")
    status, said = lab.survnet("network", "ping", "plain", "--json")
    (backup,) = (p for p in json.loads(said)["links"][0]["paths"] if p["role"] == "backup")
    assert (status, backup["loss"], backup["reason"]) == (1, 1, "its rule on d was edited")

    def is_measured():
        return all(
            its.get("delay_measured") for its in lab.api.call("GET", "/v1/topology")["links"]
        )

    wait_until(is_measured, 90, "each link's delay")
    failed = [e for e in lab.api.call("GET", "/v1/events")["events"] if e["kind"] == "probe-failed"]
    stray = [frame for ends in lab.ends.values() for end in ends for frame in end.heard(0.01)]
    stray += (frame for its in lab.heard.values() for frame in its if frame[0] != 0xFF)
    return {event["network"] for event in failed}, [f for f in stray if f[12:14] != LLDP]


def test_probes_find_a_dead_backup_and_reach_no_customer_and_counters_match_the_frames():
    assert sandbox.run(probed_and_counted) == ({"plain"}, [])
