"""What shared backups save: on SNDlib's demands, and on a loaded ATT in the simulator.

python -m benchmarks.sharing admission [MAP ...] [--most N]
python -m benchmarks.sharing blocking [--arrivals N]
"""

import argparse
import math
import statistics
import sys
import time
from collections.abc import Sequence
from itertools import combinations

import networkx as nx

from embedding import Ledger, Request, embed, load_substrate
from embedding.cables import all_links
from embedding.maps import sndlib
from embedding.planning.demands import Demand, load_demands
from embedding.simulation import scenario
from embedding.simulation.provider import Method
from embedding.simulation.run import Run, simulate
from embedding.verifier.sharing import overloads

# Mbit/s times hops, from an earlier trial that routed each backup by what it adds.
_TO_MATCH = {
    "polska": 33_737,
    "nobel-us": 17_122,
    "nobel-germany": 2_650,
    "atlanta": 291_530,
    "geant": 9_297_911,
}
_MOST_MS, _BLOCKING, _GAIN = 20, 0.01, 1.4
_SIZES = (100, 200, 500, 1000)  # Mbit/s, on links of 10,000.
_HALVINGS = 2


def _circuit(name: str, ends: tuple[str, str], bandwidth: float, protection: str) -> Request:
    nodes = [{"id": n, "attach": {"switch": s, "port": 1}} for n, s in zip("xy", ends, strict=True)]
    links = [{"source": "x", "target": "y", "bandwidth": bandwidth}]
    keys = {"name": name, "protection": protection, "partial": True}
    return Request.from_dict({**keys, "nodes": nodes, "links": links})


def _admit_all(
    substrate: nx.Graph, demands: Sequence[Demand], protection: str
) -> tuple[float, list[float]]:
    """Return the total reserved, and each circuit's milliseconds of CPU time."""
    ledger, networks, times = Ledger(), [], []
    for number, demand in enumerate(demands):
        request = _circuit(
            f"d{number}", (demand.source, demand.target), demand.bandwidth, protection
        )
        began = time.process_time()
        result = embed(substrate, request, ledger=ledger)
        assert result.embedding, result.reason
        ledger.reserve(substrate, request, result.embedding)
        times.append((time.process_time() - began) * 1000)
        networks.append((request, result.embedding))
    reserved = substrate.copy()
    for a, b, values in reserved.edges(data=True):
        values["bandwidth"] = ledger.reserved((a, b)) * (1 + 1e-9)
    assert not overloads(reserved, networks)
    return sum(its["cost"] * ledger.on_cable(link) for link, its in all_links(substrate)), times


def _admission(maps: list[str], most: int | None) -> bool:
    print(
        "| map | circuits | path | shared | saved | largest first | to match | ms | 99th centile |"
    )
    print("|---" * 9 + "|")
    met = True
    for name in maps or sndlib.names():
        substrate = load_substrate(source := f"sndlib:{name}", default_bandwidth=1e12)
        demands = load_demands(source, substrate).demands[:most]
        own, _ = _admit_all(substrate, demands, "path")
        shared, times = _admit_all(substrate, demands, "shared")
        by_size, _ = _admit_all(substrate, sorted(demands, key=lambda d: -d.bandwidth), "shared")
        mean, slow = statistics.fmean(times), statistics.quantiles(times, n=100)[-1]
        goal = f"{_TO_MATCH[name]:,}" if name in _TO_MATCH else ""
        totals = f"{own:,.0f} | {shared:,.0f} | {1 - shared / own:.0%} | {by_size:,.0f} | {goal}"
        print(f"| {name} | {len(times)} | {totals} | {mean:.1f} | {slow:.1f} |", flush=True)
        met &= shared <= _TO_MATCH.get(name, math.inf) and mean <= _MOST_MS
    return met


def _simulated(protection: str, erlangs: float, arrivals: int) -> tuple[float, float]:
    """Return the share of circuits that are refused, and the Mbit/s that are carried."""
    att = load_substrate("att")
    pairs = combinations(sorted(att), 2)
    study = scenario.Scenario(
        scenario.Substrate(map="att"),
        scenario.Requests(),
        scenario.Load(arrival_rate=erlangs, lifetime=1, arrivals=arrivals, warm_up=4),
        scenario.Failures(),
        att,
        tuple(_circuit("c", ends, size, protection) for ends in pairs for size in _SIZES),
    )
    method = Method("auto", scenario.Solver(sparing=True, quick=True))
    figures = simulate(Run(study, method, "0")).figures
    blocked, carried = 1 - figures["acceptance"], figures["revenue"]
    print(f"| {protection} | {erlangs:.0f} | {blocked:.2%} | {carried:,.0f} |", flush=True)
    return blocked, carried


def _carried_at_the_limit(protection: str, arrivals: int) -> float:
    """Bracket the load at which 1% are refused, narrow the bracket, and interpolate."""
    low, high, points = 0.0, 100.0, {0.0: (0.0, 0.0)}
    while points.setdefault(high, _simulated(protection, high, arrivals))[0] < _BLOCKING:
        low, high = high, high * 1.5
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        points[middle] = _simulated(protection, middle, arrivals)
        low, high = (middle, high) if points[middle][0] < _BLOCKING else (low, middle)
    (few, less), (many, more) = points[low], points[high]
    return less + (more - less) * (_BLOCKING - few) / (many - few)


def _blocking(arrivals: int) -> bool:
    print("| protection | circuits offered | refused | Mbit/s carried |\n" + "|---" * 4 + "|")
    own, shared = (_carried_at_the_limit(name, arrivals) for name in ("path", "shared"))
    print(f"\nAt 1% blocking path carries {own:,.0f} Mbit/s, and shared {shared:,.0f}: ", end="")
    print(f"{shared / own:.2f} times as much.")
    return shared >= _GAIN * own


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("admission", "blocking"))
    parser.add_argument("maps", nargs="*", help="SNDlib's names; all of them by default")
    parser.add_argument("--arrivals", type=int, default=3000, help="for each load")
    parser.add_argument("--most", type=int, help="admit only so many demands of each map")
    asked = parser.parse_intermixed_args()
    met = (
        _admission(asked.maps, asked.most)
        if asked.part == "admission"
        else _blocking(asked.arrivals)
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
