"""survnet beside static rules and FRR, on the same links. Run it as root on an idle machine."""

import sys
from argparse import ArgumentParser
from typing import Any, NamedTuple

import numpy as np

from benchmarks.peers import frr
from benchmarks.peers.bench import (
    FLOOR,
    FRR,
    FRR_LFA,
    STOPPED,
    SURVNET,
    Contest,
    Showing,
    run_contest,
)
from embedding import load_substrate
from mininet_topos import sandbox
from mininet_topos.demo import demo_request
from mininet_topos.errors import EmulationError
from mininet_topos.plan import make_plan
from mininet_topos.testbed import Conditions

_MOST_TIMES_THE_FLOOR = 1.5


class _Case(NamedTuple):
    title: str
    substrate: str
    protection: str
    conditions: Conditions
    contenders: tuple[str, ...]
    fail: str | None = "links"


_CASES = {
    "att": _Case("ATT", "att", "path", Conditions(), (SURVNET, FLOOR, FRR, FRR_LFA)),
    "silent": _Case(
        "ATT, silent", "att", "path", Conditions(silent=True, bfd=True), (SURVNET, FLOOR, FRR)
    ),
    "delays": _Case(
        "ATT, real distances", "att", "path", Conditions(delays=True), (SURVNET, FLOOR)
    ),
    "rocketfuel": _Case(
        "AS6461", "rocketfuel:6461", "dedicated", Conditions(), (SURVNET, STOPPED, FLOOR), None
    ),
}


def _run(case: _Case, trials: int) -> float:
    """Print a row for each contender, and return survnet's median as a ratio to the floor's."""
    medians = {}

    def show(its: Any) -> None:
        assert isinstance(its, Showing)
        figures = np.percentile([trial.outage_ms for trial in its.trials], (50, 95, 100))
        medians[its.contender] = float(figures[0])
        recovered = f"{sum(trial.recovered for trial in its.trials)} of {len(its.trials)}"
        lost = sum(trial.repair_lost for trial in its.trials)
        cells = " / ".join(f"{ms:.1f}" for ms in figures), its.gap_ms, recovered, lost
        print(f"| {case.title} | {its.contender} | {' | '.join(map(str, cells))} |", flush=True)

    substrate = load_substrate(case.substrate)
    plan = make_plan(substrate, [demo_request(substrate, case.protection)])
    contest = Contest(trials, case.conditions, case.contenders, case.fail)
    sandbox.run(run_contest, plan, contest, on_event=show)
    return medians[SURVNET] / medians[FLOOR]


def main() -> int:
    parser = ArgumentParser(prog="benchmarks.peers", description=__doc__)
    parser.add_argument("--case", action="append", choices=_CASES, help="default: all")
    parser.add_argument("--trials", type=int, default=20, help="for each row; default: 20")
    args = parser.parse_args()

    cases = [_CASES[name] for name in args.case or _CASES]
    try:
        if any(FRR in case.contenders for case in cases):
            frr.check_installed()
        print("| case | run by | outage | nothing failed | recovered | lost in repairs |")
        print("|---|---|---|---|---|---|")
        ratios = {case.title: _run(case, args.trials) for case in cases}
    except EmulationError as error:
        parser.exit(2, f"{error}\n")
    for title, ratio in ratios.items():
        verdict = "met" if ratio <= _MOST_TIMES_THE_FLOOR else "MISSED"
        print(f"{title}: {ratio:.2f} times the floor (at most {_MOST_TIMES_THE_FLOOR}: {verdict})")
    return int(max(ratios.values()) > _MOST_TIMES_THE_FLOOR)


if __name__ == "__main__":
    sys.exit(main())
