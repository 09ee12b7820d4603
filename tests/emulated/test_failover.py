"""Real packets through real Open vSwitch, on ATT. Outage times belong to the benchmark."""

import json
import os
import subprocess
from datetime import datetime
from itertools import pairwise

import pytest

from embedding import load_request
from mininet_topos import sandbox
from mininet_topos.controller import HOLD_DOWN_SECONDS
from mininet_topos.plan import make_plan
from tests.emulated import scenarios
from tests.samples import ACME, ROOT, SCRIPTS, across_ladder, ladder

pytestmark = pytest.mark.emulated

FRAMEWORK = os.environ.get("SURVNET_FRAMEWORK", "ryu")


def emulate(*arguments, **env):
    command = [SCRIPTS / "survnet", "emulate", *arguments, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, **env})
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("controller", ["restart", "stopped"])
def test_every_stream_recovers_from_each_failure_of_the_primary_copy(controller):
    report = emulate("att", ACME, "--controller", controller)
    assert report.get("restart_lost") == (0 if controller == "restart" else None)
    assert (report["framework"], report["switches"], report["links"]) == (FRAMEWORK, 25, 56)
    assert report["baseline_gap_ms"] > 0
    path = report["networks"]["acme"]["links"][0]["paths"][0]["nodes"]
    expected = [[sorted(link)] for link in pairwise(path)] + [[switch] for switch in path]
    assert [trial["failed"] for trial in report["trials"]] == expected
    for trial in report["trials"]:
        assert trial["recovered"]
        assert trial["lost"] < trial["sent"] / 2
        assert trial["outage_ms"] > 0


@pytest.mark.parametrize("controller", ["up", "stopped"])
def test_a_circuit_recovers_from_each_link_the_first_and_the_last_included(controller):
    report = emulate("att", ROOT / "examples" / "circuit.yaml", "--controller", controller)
    path = report["networks"]["circuit"]["links"][0]["paths"][0]["nodes"]
    assert (path[0], path[-1], report["networks"]["circuit"]["exposed"]) == ("NY54", "SNFN", [])
    assert [(trial["failed"], trial["recovered"]) for trial in report["trials"]] == [
        ([sorted(link)], True) for link in pairwise(path)
    ]


@pytest.mark.parametrize("controller", ["up", "stopped"])
def test_so_do_two_nodes_that_talk_through_a_third(att, controller):
    plan = make_plan(att, [load_request(ROOT / "examples" / "three-offices.yaml")])
    trials = sandbox.run(scenarios.every_failure, plan, controller)
    assert len(trials) >= 5
    assert [trial.failed for trial in trials if not trial.recovered] == []


def test_the_demo_tells_its_story():
    done = subprocess.run([SCRIPTS / "survnet", "demo"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    trials = [line for line in done.stdout.splitlines() if line.endswith(" recovered")]
    assert {line.split()[0] for line in trials} == {"link", "switch"}
    assert f"recovered from {len(trials)} of {len(trials)} failures" in done.stdout
    for expected in ("primary", "backup", "New York", "Houston", "nothing (baseline)"):
        assert expected in done.stdout


def test_the_controller_ends_the_hairpin_and_moves_back_with_no_loss():
    plan = make_plan(ladder(), [across_ladder()])
    stages, repair, events = sandbox.run(scenarios.move_and_return, plan)
    before, failed, after = stages
    assert min(before, after) > 300
    assert failed < 30  # The controller's own probes at most.
    assert (repair.lost, repair.sent > 1000) == (0, True)
    up, back = (
        [e for e in events if text in e["message"]][-1] for text in ("is up", "its primary")
    )
    held = datetime.fromisoformat(back["time"]) - datetime.fromisoformat(up["time"])
    assert held.total_seconds() >= 0.9 * HOLD_DOWN_SECONDS


def test_losing_both_copies_is_measured_as_such_and_nothing_loops():
    plan = make_plan(ladder(), [across_ladder()])
    trial, state, carried, circling = sandbox.run(scenarios.both_copies_fail, plan)
    assert (trial.recovered, state) == (False, "down")
    assert trial.outage_ms > 2000
    assert trial.lost > trial.sent / 2
    assert carried > 1000
    assert circling < 100


@pytest.mark.unhurried
def test_it_runs_on_os_ken_too():
    report = emulate("att", ACME, "--fail=switches", "--limit=2", SURVNET_FRAMEWORK="os-ken")
    assert report["framework"] == "os-ken"
    assert [(t["failed"], t["recovered"]) for t in report["trials"]] == [
        (["NY54"], True),
        (["CHCG"], True),
    ]
