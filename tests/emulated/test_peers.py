"""The benchmark's floor and its peer carry the same probes through the same cuts as survnet."""

import os

import pytest

from benchmarks.peers import frr
from benchmarks.peers.bench import FLOOR, FRR, Contest, run_contest
from mininet_topos import sandbox
from mininet_topos.plan import make_plan
from mininet_topos.testbed import Conditions
from tests.samples import at, request, substrate

pytestmark = pytest.mark.emulated


@pytest.mark.skipif(not (frr.PROGRAMS.exists() or os.environ.get("CI")), reason="FRR is missing")
def test_static_rules_and_frr_recover_from_each_cut():
    circuit = request({"x": at("a"), "y": at("c")}, protection="path")
    plan, shown = make_plan(substrate("ab bc ad de ec"), [circuit]), []
    sandbox.run(run_contest, plan, Contest(2, Conditions(), (FLOOR, FRR)), on_event=shown.append)
    cuts = [((("a", "b"),), True), ((("b", "c"),), True)]
    found = {its.contender: [(t.failed, t.recovered) for t in its.trials] for its in shown}
    assert found == {FLOOR: cuts, FRR: cuts}
