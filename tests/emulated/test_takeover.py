"""`survnet emulate --controller failover`, from the command line."""

import json

import pytest

pytestmark = pytest.mark.emulated

REQUEST = """
name: lab
protection: path
nodes: [{id: x, attach: {switch: a, port: 1}}, {id: y, attach: {switch: b, port: 1}}]
links: [{source: x, target: y, bandwidth: 100}]
"""


def test_a_standby_takes_over_without_loss_and_runs_the_trials(survnet, write):
    triangle, lab = write("map.csv", "source,target\na,b\nb,c\nc,a\n"), write("lab.yaml", REQUEST)
    status, out, _ = survnet("emulate", triangle, lab, "--controller", "failover", "--json")
    report = json.loads(out)
    assert (status, report["controller"], report["takeover_lost"]) == (0, "failover", 0)
    assert report["takeover_ms"] > 0
    assert [trial["recovered"] for trial in report["trials"]] == [True]
