"""A short soak, and proof on the same network that each of its checks can fail."""

import time
from functools import partial

import pytest

from mininet_topos import sandbox
from mininet_topos.errors import wait_until
from mininet_topos.soak.bench import Bench, Broken
from mininet_topos.soak.checks import CLAIM, LOST, ORPHAN, STRAY, WRITERS
from mininet_topos.soak.plant import End, make_plant
from mininet_topos.soak.run import run_steps
from mininet_topos.soak.script import KINDS, Order, Step

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]

SEED = 0
OURS = "cookie=0x5356000000000001,priority=60000"


def sabotage(bench):
    order = Order("add", "net", "path", 1, {"x": (End("a", 2),), "y": (End("c", 2),)})
    bench.take(Step("add", order=order))
    ingress, database = bench.testbed.switch("a"), bench.pair.database

    def is_noticed(harm, check, words):
        def complains():
            harm()  # Again each time, as the controller may have mended it.
            found = list(bench.checks.complaints(since=time.monotonic() - 1))
            return any(its.check == check and words in its.message for its in found)

        wait_until(complains, 60, f"the check {check!r} to say {words!r}")

    rule = partial(ingress.ofctl, "add-flow", f"{OURS},in_port=3,dl_vlan=999,actions=drop")
    is_noticed(rule, ORPHAN, "dl_vlan=999")
    group = partial(ingress.ofctl, "mod-group", "--may-create", "group_id=0x53ffffff,type=all")
    is_noticed(group, ORPHAN, f"group_id={0x53FFFFFF}")
    # The controller's own probes still pass, so it goes on calling the network protected.
    astray = f"{OURS},in_port=2,dl_src=02:00:00:00:01:78,actions=output:1"
    leak = partial(ingress.ofctl, "add-flow", astray)
    is_noticed(leak, STRAY, "a frame of net left at port 1 of a")
    is_noticed(leak, CLAIM, "no frame gets from x to y")
    removal = partial(database.sql, "UPDATE survnet_records SET body = NULL WHERE name = 'net'")
    is_noticed(removal, WRITERS, "a stranger wrote to the store")
    is_noticed(removal, LOST, "the store has net with the bandwidth None")
    removal()
    with pytest.raises(Broken):
        bench.settle()


def soak_and_sabotage(emit):
    figures = run_steps(emit, bench := Bench(make_plant()), SEED, len(KINDS))
    if not figures["failure"]:
        sabotage(bench)
    return figures


def test_a_round_of_the_soak_passes_and_each_check_can_fail():
    figures = sandbox.run(soak_and_sabotage, on_event=print)
    assert figures["failure"] is None
    assert figures["terms"] and figures["records_written"]
