"""Several backups and local repairs on a network that was built by hand, with no controller."""

import struct
from contextlib import contextmanager
from functools import partial
from itertools import combinations, permutations

import pytest

from mininet_topos import sandbox
from mininet_topos.errors import wait_until
from tests.emulated.by_hand import HandBuilt
from tests.emulated.test_by_hand import add, cut_off
from tests.samples import at, request_data

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]

LINKS = "ab bz ac cd dz ae ef fg gz bh hd"  # Three ways from a to z, and one across.
PATIENCE = 15


def keeps_priority(one, other):
    frame = b"\xff" * 6 + b"\x02" * 6 + struct.pack("!HH", 0x8100, 5 << 13 | 7) + b"\x88\xb5" * 30
    one.send(frame)
    return frame in other.heard(0.1)


def with_repairs(lab):
    """Crankback from b takes 42 ms, so b gets the repair b h d z."""
    networks = {}
    for port, protection in enumerate(("path", "dedicated", "shared"), 3):
        ends = {"x": at("a", port), "y": at("z", port)}
        link = {"source": "x", "target": "y", "bandwidth": 10, "max_outage_ms": 25}
        links = [link | {"paths": [[*"abz"], [*"acdz"]]}]
        request = request_data(ends, name=protection, protection=protection) | {"links": links}
        lab.api.call("PUT", f"/v1/networks/{protection}", request)
        networks[protection] = [lab.customer(**end["attach"]) for end in ends.values()]
    return networks


@contextmanager
def without(lab, links):
    for link in links:
        lab.set_link(*link, up=False)
    yield
    for link in links:
        lab.set_link(*link, up=True)


def cuts(_emit):
    delays = (
        f"link = {{source: {a}, target: {b}, delay_ms: {20 if a == 'a' else 1}}}"
        for a, b in LINKS.split()
    )
    lab, networks, lost = HandBuilt(LINKS, "max_hold_down = 0", *delays), {}, {}
    repaired = with_repairs(lab)
    for port, vlan in enumerate((None, 7), 1):
        ends = {"x": at("a", port, vlan=vlan), "y": at("z", port, vlan=vlan)}
        networks[f"n{port}"], _ = add(lab, f"n{port}", "path", ends, k=2)

    def cut_in_pairs(active, links):
        for pair in combinations(links.split(), 2):
            with without(lab, pair):
                lost[active, pair] = cut_off(networks, PATIENCE)
                for ends in permutations(networks["n2"]):
                    wait_until(partial(keeps_priority, *ends), PATIENCE, "a frame's priority")

    def is_on_the_last_path():
        shown = (lab.api.call("GET", f"/v1/networks/{name}") for name in networks)
        ways = {"".join(way["nodes"]) for its in shown for way in its["active_paths"]}
        return ways == {"aefgz"} and lab.api.call("GET", "/healthz")["in_sync"]

    lab.kill_controller()
    cut_in_pairs("first", "ab bz dz fg")
    with without(lab, ("bz", "cd")):  # The backup is broken too, so only the repair can deliver.
        wait_until(lambda: cut_off(repaired, 0.1) == list(repaired), 30, "the way back to be cut")
        lost["repair"] = [name for name, (x, y) in repaired.items() if not x.reaches(y, PATIENCE)]
    for rung in ("bh", "hd"):
        with without(lab, ("bz", rung)):
            lost["crankback", rung] = cut_off(repaired, PATIENCE)

    lab.start_controller()
    with without(lab, ("hd", "bz", "cd")):
        wait_until(is_on_the_last_path, 30, "the controller to switch over")
        lab.kill_controller()
    cut_in_pairs("last", "bz cd gz")
    with without(lab, ("bz", "cd", "fg")):
        wait_until(lambda: cut_off(networks, 0.2) == list(networks), 30, "three cuts to cut")
    return lost


def test_the_switches_alone_take_a_repair_and_survive_two_cuts_whichever_path_is_active():
    lost = sandbox.run(cuts)
    assert (len(lost), {failure: its for failure, its in lost.items() if its}) == (12, {})
