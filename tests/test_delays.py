"""The parts of `emulate --delays` that need no root, and the cuts of `path` with `k`."""

import csv
import json
from collections import Counter
from dataclasses import replace

import pytest

from embedding import Embedding, embed, load_request
from embedding.result import BACKUP, PRIMARY, EmbeddedLink, Path
from mininet_topos import emulation, relay
from mininet_topos.plan import make_plan
from mininet_topos.probes import measure
from mininet_topos.report import Delays, RelayError, Report, Trial, Window
from mininet_topos.targets import find_targets
from tests.samples import ACME, ROOT, at, request, substrate
from tests.test_cli import assert_one_sentence

METRO = str(ROOT / "examples" / "metro.csv")


def test_a_probe_is_out_of_order_if_a_later_one_came_first():
    times = {0: 0.0305, 1: 0.0315, 2: 0.0325, 3: 0.0135, 4: 0.0145, 6: 0.0405, 5: 0.0505}
    repeats = [0.02, 0.06]
    early, late = (measure([times], 0, *its, repeats=repeats) for its in ((0, 0.04), (0.04, 0.05)))
    assert (early.reordered, early.duplicated, late.reordered, late.duplicated) == (3, 1, 0, 0)
    assert measure([times], 0, 0.05, 0.1).reordered == 1


def test_the_relay_sums_up_its_errors():
    assert relay.summary(Counter({10: 60, 30: 39, 450: 1})) == {
        "frames": 100,
        "median_ms": 0.1,
        "p99_ms": 0.3,
        "worst_ms": 4.5,
    }
    assert set(relay.summary(Counter()).values()) == {0}


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (("demo", METRO, "--delays"), "pass --default-delay-ms"),
        (("demo", METRO, "--delays", "--live", "--port", "0"), "pass --default-delay-ms"),
        (("demo", METRO, "--delays", "--default-delay-ms", "2000"), "in milliseconds"),
        (("demo", "--max-outage-ms", "-1"), "--max-outage-ms"),
        (("demo", "--max-outage-ms", "nan"), "--max-outage-ms"),
    ],
)
def test_a_mistake_is_found_before_the_emulation_starts(survnet, argv, message):
    assert_one_sentence(survnet(*argv), message)


def test_every_form_of_the_report_has_the_prediction(survnet, att, monkeypatch, tmp_path):
    order = {"reordered": 7, "duplicated": 1, "repair_reordered": 5, "repair_duplicated": 2}
    cut = Trial((("CHCG", "SNFN"),), 31.5, 1600, 8, True, 0, predicted_ms=22.5, **order)
    trials = cut, Trial(("CHCG",), 90.0, 1600, 80, True, 0)
    networks = {"acme": embed(att, load_request(ACME)).embedding}
    delays = Delays("relay", RelayError(900, 0.1, 0.4, 2.5, dropped=3))

    def emulate(*_, on_event, **options):
        assert options["delays"]
        for trial in trials:
            on_event(trial)
        return Report("ryu", 25, 56, "up", networks, Window(2, 9, 0), trials, delays=delays)

    monkeypatch.setattr(emulation, "emulate", emulate)
    text = " ".join(
        survnet("emulate", "att", ACME, "--delays", "--report", str(tmp_path))[1].split()
    )
    page = (tmp_path / "report.html").read_text()
    assert "31.5 ms 22.5 ms 8 of 1600 recovered 7 probes came out of order and 1 twice" in text
    for part in ("5 and 2 on the way back", "9.0 ms over", "0.4 ms at the 99th", "DROPPED 3"):
        assert (part in text, part in page) == (True, True)
    assert ('"predicted">22.5 ms' in page, ">7 + 5<td>1 + 2" in page) == (True, True)

    data = json.loads(survnet("emulate", "att", ACME, "--delays", "--json")[1])
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    assert [trial["predicted_ms"] for trial in data["trials"]] == [22.5, None]
    assert [row["predicted_ms"] for row in rows] == ["22.5", ""]
    assert all(data["trials"][0][key] == int(rows[0][key]) == n for key, n in order.items())
    assert (data["delays"]["method"], data["delays"]["error"]["p99_ms"]) == ("relay", 0.4)


@pytest.mark.parametrize(
    ("backups", "together"),
    [
        (["acz", "adz"], [["ab", "ac"], ["bz", "cz"]]),
        (["acz"], []),  # Nothing would be left.
        (["acz", "acdz"], [["bz", "cz"]]),  # Both backups begin with one link.
    ],
)
def test_k_cuts_leave_the_last_path(backups, together):
    asked = request({"x": at("a", 1), "y": at("z", 1)}, protection="path")
    plan = make_plan(substrate("ab bz ac cz ad dz cd"), [asked])
    plan = replace(plan, requests=(replace(plan.requests[0], k=2),))
    paths = Path(PRIMARY, 10, (*"abz",)), *(Path(BACKUP, 10, (*its,)) for its in backups)
    nodes = {"x": {PRIMARY: "a"}, "y": {PRIMARY: "z"}}
    targets = find_targets(plan, {asked.name: Embedding(nodes, (EmbeddedLink("x", "y", paths),))})
    assert [list(map("".join, its.failed)) for its in targets] == [["ab"], ["bz"], *together]
