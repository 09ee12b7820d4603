"""Outages of every protection, against the targets. Run it as root on an idle machine."""

import math
import subprocess
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

from benchmarks.congestion import OVERBOOKED, circuits, run_congested
from benchmarks.distances import Distances, draw, run_distances
from benchmarks.series import Method, Series, run_series
from embedding import Request, add_sites, embed, load_request, load_substrate
from embedding.cables import all_links, update_link, values_of
from embedding.elements import RiskGroup
from embedding.result import PRIMARY
from mininet_topos.demo import demo_request
from mininet_topos.plan import make_plan
from mininet_topos.targets import find_targets

_ROOT = Path(__file__).parents[1]
_EXAMPLES = _ROOT / "examples"
_IN_THE_SWITCHES = ("dedicated", "path", "detour", "site")
_GUARANTEED = ("dedicated", "path", "shared")
_DUCT_LINKS, _CIRCUITS = 3, 12
_SOAK_SECONDS = 60
_CONTROLLERS = "up", "stopped"
_MANY, _PER_SECOND_OF_MANY = 20, 200
_COLUMNS = "case", "controller", "trials", "median", "95th", "worst", "nothing failed"

Check = tuple[str, float, float]  # What was measured, its figure, and the most that it may be.


def _att(args: Namespace) -> Iterator[Check]:
    for protection in args.protection or _IN_THE_SWITCHES:
        name = f"ATT, `{protection}`"
        series = _measure(name, *_demo("att", protection), Method(args.trials))
        yield from _outages(name, series, 25, 50)
        times = [t.reprotected_ms for t in series.trials["up"] if t.reprotected_ms is not None]
        name += f": protected again after {len(times)} of {len(series.trials['up'])} failures"
        yield f"{name}, median ms", float(np.median(times)), 2000
        yield f"{name}, worst ms", max(times), 2000


def _rocketfuel(args: Namespace) -> Iterator[Check]:
    for protection in args.protection or _IN_THE_SWITCHES:
        name, soak = f"AS6461, `{protection}`", _SOAK_SECONDS * (protection == "dedicated")
        method = Method(args.trials, soak_seconds=soak)
        series = _measure(name, *_demo("rocketfuel:6461", protection), method)
        yield from _outages(name, series, 25, 50)
        yield f"{name}: seconds until traffic flows", series.start_seconds, 60
        yield f"{name}: GB of memory", series.memory_gb, 3
        if soak:
            yield f"{name}: false alarms in {soak} s", series.false_alarms, 0


def _many(args: Namespace) -> Iterator[Check]:
    for protection in args.protection or _IN_THE_SWITCHES:
        substrate, _ = _demo("att", protection)
        one = replace(load_request(_EXAMPLES / "acme.yaml"), protection=protection)
        many = [replace(one, name=f"acme{number}") for number in range(_MANY)]
        fail = "sites" if protection == "site" else "links"
        method = Method(args.trials, fail=fail, per_second=_PER_SECOND_OF_MANY)
        name = f"ATT, {_MANY} x `{protection}`"
        alone = _measure(f"ATT, 1 x `{protection}`", substrate, [one], method)
        together = _measure(name, substrate, many, method)
        yield from _outages(name, together)
        for controller in method.controllers:
            ratio = _percentile(together, controller, 50) / _percentile(alone, controller, 50)
            yield f"{name}, {controller}: times the median of one", ratio, 1.5


def _silent(args: Namespace) -> Iterator[Check]:
    name = "ATT, `dedicated`, silent"
    method = Method(args.trials, silent=True, soak_seconds=_SOAK_SECONDS)
    series = _measure(name, *_demo("att", "dedicated"), method)
    yield from _outages(name, series, 150)
    yield f"{name}: false alarms in {_SOAK_SECONDS} s", series.false_alarms, 0


def _duct(args: Namespace) -> Iterator[Check]:
    for protection in _guaranteed(args):
        substrate, requests = _demo("att", protection)
        _lay_ducts(substrate, requests[0])
        # Links and ducts take turns in one emulation, so the machine's noise is the same for both.
        plan = make_plan(substrate, requests)
        targets = find_targets(plan, {requests[0].name: plan.on_paper[0]})
        rounds = math.ceil(args.trials / sum(isinstance(t.failed[0], RiskGroup) for t in targets))
        series = run_series(substrate, requests, Method(rounds * len(targets)))
        name = f"ATT, `{protection}`"
        link, duct = (_only(series, kind) for kind in (tuple, RiskGroup))
        _rows(f"{name}, one link", link)
        _rows(name := f"{name}, a duct of {_DUCT_LINKS}", duct)
        yield from _outages(name, duct)
        for controller in series.trials:
            ratio = _percentile(duct, controller, 50) / _percentile(link, controller, 50)
            yield f"{name}, {controller}: times the median of one link", ratio, 1.5


def _lay_ducts(substrate: nx.Graph, request: Request) -> None:
    """Put each link of the primaries in a duct with the nearest links that no backup needs."""
    embedding = embed(substrate, request).embedding
    assert embedding
    paths = [path for link in embedding.links for path in link.paths]
    spare = {link for path in paths if path.role != PRIMARY for link in path.links}
    hops = dict(nx.all_pairs_shortest_path_length(substrate))
    for link in sorted({link for path in paths if path.role == PRIMARY for link in path.links}):
        others = (other for other, _ in all_links(substrate) if other not in {link, *spare})
        away = sorted((sum(hops[a][b] for a in link[:2] for b in e[:2]), e) for e in others)
        for member in (link, *(other for _, other in away[: _DUCT_LINKS - 1])):
            groups = (*values_of(substrate, member).get("risk_groups", ()), "/".join(link))
            update_link(substrate, member, risk_groups=groups)


def _only(series: Series, kind: type) -> Series:
    trials = {
        controller: [trial for trial in its if isinstance(trial.failed[0], kind)]
        for controller, its in series.trials.items()
    }
    return replace(series, trials=trials)


def _rates(args: Namespace) -> Iterator[Check]:
    att = load_substrate("att")
    for protection in _guaranteed(args):
        found = run_congested(att, circuits(att, protection, _CIRCUITS), args.trials)
        name = f"ATT booked full, {_CIRCUITS} x `{protection}`, scaled by {found.scale:g}"
        short = sum(not rate.kept for trial in found.full for rate in trial.rates)
        yield f"{name}: networks short of bandwidth in {len(found.full)} cuts", short, 0
        least = min(rate.after / rate.offered for trial in found.full for rate in trial.rates)
        yield f"{name}: least % of its rate that a network got", 100 * least, np.inf
        loads = [max(link.load for link in trial.link_loads) for trial in found.full]
        yield f"{name}: median % load of the fullest link", 100 * float(np.median(loads)), np.inf
        name += f", overbooked {OVERBOOKED} times"
        least = min(rate.after / rate.offered for rate in found.overbooked.rates)
        yield f"{name}: least % of its rate that a network got", 100 * least, np.inf
        yield f"{name}: cuts that passed all the same", found.overbooked.bandwidth_kept, 0


def _delays(
    label: str, source: str, limit_ms: int, most_ms: float, args: Namespace
) -> Iterator[Check]:
    """`most_ms` is the target for 95% of the trials with the limit."""
    substrate = load_substrate(source)
    controllers = [args.controller] if args.controller else _CONTROLLERS
    for protection in _guaranteed(args) if args.protection else ["path"]:
        name, sample = f"{label}, `{protection}`", draw(substrate, protection, _CIRCUITS, limit_ms)
        yield f"{name}: circuits of {_CIRCUITS} refused {limit_ms} ms", sample.refused, np.inf
        if not sample.limited:
            continue
        # With no controller and no delays, what is left is the time that the switches take.
        bare = run_distances(substrate, sample.free, args.trials, ["stopped"], delays=False)
        _rows(f"{name}, no delays", bare)
        floor, costs = _percentile(bare, "stopped", 50), []
        for case, requests, most in (
            (f"{name}, delays", sample.free, np.inf),
            (f"{name}, delays, limit of {limit_ms} ms", sample.limited, most_ms),
        ):
            found = run_distances(substrate, requests, args.trials, controllers)
            _rows(case, found)
            yield from _outages(case, found, ninety_fifth=most)
            yield from _predictions(case, found, floor)
            costs.append(found.cost)
        more = 100 * (costs[1] / costs[0] - 1)
        yield f"{name}: % more capacity for the limit", more, 15 if most_ms < np.inf else np.inf


def _predictions(name: str, found: Distances, floor: float) -> Iterator[Check]:
    for controller, trials in found.trials.items():
        case = f"{name}, {controller}"
        under = sum(trial.outage_ms < 50 for trial in trials)
        yield f"{case}: % of trials under 50 ms", 100 * under / len(trials), np.inf
        yield f"{case}: trials with no prediction", sum(t.predicted_ms is None for t in trials), 0
        off = [abs(t.outage_ms - (t.predicted_ms or 0) - floor) for t in trials]
        yield f"{case}: median ms from prediction plus floor", float(np.median(off)), 10
        late = sum(t.reordered + t.repair_reordered for t in trials)
        yield f"{case}: probes out of order in a trial", late / len(trials), np.inf
        yield f"{case}: probes twice", sum(t.duplicated + t.repair_duplicated for t in trials), 0
    if found.delays and (error := found.delays.error):
        yield f"{name}: the relay's error, 99th percentile ms", error.p99_ms, np.inf
        yield f"{name}: frames that the relay dropped", error.dropped, 0


def _guaranteed(args: Namespace) -> list[str]:
    return [name for name in args.protection or _GUARANTEED if name in _GUARANTEED]


def _by_the_controller(args: Namespace) -> Iterator[Check]:
    att, regions = load_substrate("att"), load_request(_EXAMPLES / "regions.yaml")
    for name, request, most in (
        ("ATT, `connectivity`, k = 1", replace(regions, k=1), 150),
        ("ATT, `connectivity`, k = 2, two cuts", regions, 150),
        ("ATT, `none`", demo_request(att, "none"), 300),
    ):
        series = _measure(name, att, [request], Method(args.trials, ("up",), cuts=request.k))
        yield from _outages(name, series, most)


def _whole_demo(args: Namespace) -> Iterator[Check]:
    seconds = []
    for _ in range(args.runs):
        started = time.monotonic()
        subprocess.run(_ROOT / "scripts" / "demo", stdout=subprocess.DEVNULL, check=True)
        seconds.append(time.monotonic() - started)
    yield "scripts/demo: median seconds", float(np.median(seconds)), 60
    yield "scripts/demo: worst seconds", max(seconds), 60


_GROUPS: dict[str, Callable[[Namespace], Iterator[Check]]] = {
    "att": _att,
    "rocketfuel": _rocketfuel,
    "many": _many,
    "delays-att": partial(_delays, "ATT", "att", 25, 50),
    "delays-geant": partial(_delays, "Geant2012", "zoo:Geant2012", 25, 50),
    "delays-rocketfuel": partial(_delays, "AS6461", "rocketfuel:6461", 40, np.inf),
    "silent": _silent,
    "duct": _duct,
    "rates": _rates,
    "controller": _by_the_controller,
    "demo": _whole_demo,
}


def _demo(source: str, protection: str) -> tuple[nx.Graph, list[Request]]:
    substrate = load_substrate(source)
    if protection == "site":
        substrate = add_sites(substrate, list(substrate))
    return substrate, [demo_request(substrate, protection)]


def _measure(name: str, substrate: nx.Graph, requests: list[Request], method: Method) -> Series:
    series = run_series(substrate, requests, method)
    _rows(name, series)
    return series


def _rows(name: str, series: Series | Distances) -> None:
    for controller, trials in series.trials.items():
        figures = [_percentile(series, controller, rank) for rank in (50, 95, 100)]
        cells = (f"{ms:.1f}" for ms in (*figures, np.median(series.gaps_ms)))
        _row(name, controller, str(len(trials)), *cells)


def _outages(
    name: str,
    series: Series | Distances,
    median: float | None = None,
    ninety_fifth: float | None = None,
) -> Iterator[Check]:
    for controller, trials in series.trials.items():
        case = f"{name}, {controller}"
        yield f"{case}: failures not recovered from", sum(not t.recovered for t in trials), 0
        if controller == "up":
            yield f"{case}: probes lost in repairs", sum(t.repair_lost for t in trials), np.inf
        for what, rank, most in (("median", 50, median), ("95th percentile", 95, ninety_fifth)):
            if most:
                yield f"{case}: {what} ms", _percentile(series, controller, rank), most


def _percentile(series: Series | Distances, controller: str, rank: int) -> float:
    return float(np.percentile([trial.outage_ms for trial in series.trials[controller]], rank))


def _row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--group", action="append", choices=_GROUPS, help="default: all")
    parser.add_argument("--protection", action="append", choices=(*_IN_THE_SWITCHES, "shared"))
    parser.add_argument("--trials", type=int, default=20, help="for each row; default: 20")
    parser.add_argument("--controller", choices=_CONTROLLERS, help="with delays; default: both")
    parser.add_argument("--runs", type=int, default=3, help="of the demo; default: 3")
    args = parser.parse_args()

    _row(*_COLUMNS)
    _row(*["---"] * len(_COLUMNS))
    checks = [check for group in args.group or _GROUPS for check in _GROUPS[group](args)]
    for what, figure, most in checks:
        verdict = f" (at most {most}: {'met' if figure <= most else 'MISSED'})"
        print(f"{what}: {figure:.4g}{verdict if most < np.inf else ''}")
    return 0 if all(figure <= most for _, figure, most in checks) else 1


if __name__ == "__main__":
    sys.exit(main())
