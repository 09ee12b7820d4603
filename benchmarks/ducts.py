"""Circuits between all pairs of switches on maps with ducts, against an integer program.

python -m benchmarks.ducts [--layouts N] [MAP ...]

The program is written here for SciPy, and shares nothing with survnet's solvers.
"""

import argparse
import math
import random
import statistics
import sys
import time
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

from benchmarks.circuits import circuit
from embedding import embed, load_substrate, verify
from embedding.solve import load_solvers

_LINKS_A_DUCT = 4  # The map has one duct for so many links.


def with_ducts(substrate: nx.Graph, seed: int) -> nx.Graph:
    """Return a copy with ducts of two or three links. Three in four hold links of one switch."""
    rng, ducted, links = random.Random(seed), substrate.copy(), sorted(substrate.edges)
    hubs = sorted(switch for switch, degree in substrate.degree if degree > 2)
    for number in range(math.ceil(len(links) / _LINKS_A_DUCT)):
        among = sorted(substrate.edges(rng.choice(hubs))) if number % 4 else links
        for link in rng.sample(among, rng.randint(2, 3)):
            values = ducted.edges[link]
            values["risk_groups"] = (*values.get("risk_groups", ()), f"duct{number}")
    return ducted


def reference_cost(substrate: nx.Graph, a: str, b: str, protection: str) -> float | None:
    """Return the least cost of two paths with no risk in common, if there are two.

    Each path has a variable for each arc, and each risk has one that says which path may run it.
    """
    arcs = [*substrate.edges, *((v, u) for u, v in substrate.edges)]
    risks: dict[object, list[int]] = {}
    for number, (u, v) in enumerate(arcs):
        groups = [("group", name) for name in substrate[u][v].get("risk_groups", ())]
        switch = [("switch", v)] if protection == "dedicated" and v not in (a, b) else []
        for risk in (frozenset((u, v)), *groups, *switch):
            risks.setdefault(risk, []).append(number)

    rows: list[tuple[dict[int, int], float, float]] = []
    for path in (0, 1):
        first = path * len(arcs)
        for here in substrate:
            ends = {first + n: (u == here) - (v == here) for n, (u, v) in enumerate(arcs)}
            rows.append((ends, net := (here == a) - (here == b), net))
        for side, members in enumerate(risks.values(), 2 * len(arcs)):
            rows += (({first + n: 1, side: 2 * path - 1}, -np.inf, path) for n in members)
    costs = [substrate[u][v]["cost"] for u, v in arcs] * 2 + [0] * len(risks)
    matrix = lil_array((len(rows), len(costs)))
    for row, (terms, _, _) in enumerate(rows):
        for column in filter(terms.get, terms):
            matrix[row, column] = terms[column]
    _, low, high = zip(*rows, strict=True)
    found = milp(
        costs,
        constraints=LinearConstraint(matrix.tocsr(), low, high),
        integrality=np.ones(len(costs)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    assert found.status in (0, 2), found.message  # Optimal, or infeasible.
    return round(float(found.fun), 6) if found.success else None


def _measure(source: str, protection: str, layouts: int) -> bool:
    """Print a row, and tell whether survnet and the program agree on every circuit."""
    plain, counts = load_substrate(source), Counter[str]()
    seconds: dict[str, list[float]] = {"possible": [], "rerouted": []}
    for substrate in (with_ducts(plain, seed) for seed in range(layouts)):
        for a, b in combinations(substrate, 2):
            request, began = circuit(a, b, protection), time.perf_counter()
            embedding = embed(substrate, request).embedding
            took = time.perf_counter() - began
            counts["pairs"] += 1
            if (cost := reference_cost(substrate, a, b, protection)) is None:
                counts["exposed" if embedding else "refused"] += 1
                counts["wrong"] += bool(embedding and not embedding.exposed)
                continue
            counts["equal"] += bool(embedding and (embedding.cost, embedding.exposed) == (cost, ()))
            seconds["possible"].append(took)
            if (blind := embed(plain, request).embedding) and not verify(
                substrate, request, blind
            ).valid:
                seconds["rerouted"].append(took)
    possible, rerouted = seconds.values()
    cells = [counts["pairs"], len(possible), counts["equal"], len(rerouted)]
    cells += counts["exposed"], counts["refused"]
    times = statistics.median(possible), statistics.median(rerouted or [0]), max(possible)
    row = (source, protection, *map(str, cells), *(f"{its * 1000:.1f}" for its in times))
    print(f"| {' | '.join(row)} |", flush=True)
    return counts["equal"] == len(possible) and not counts["wrong"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", default=["att", "zoo:Geant2012"])
    parser.add_argument("--layouts", type=int, default=1, help="seeded sets of ducts on each map")
    args = parser.parse_args()
    load_solvers()
    columns = [
        "map",
        "protection",
        "pairs",
        "the program protects",
        "at its cost",
        "moved by a duct",
    ]
    columns += ("exposed", "refused", "median ms", "median ms if moved", "most ms")
    print(f"| {' | '.join(columns)} |\n" + "|---" * len(columns) + "|")
    rows = [_measure(m, p, args.layouts) for m in args.maps for p in ("path", "dedicated")]
    return 0 if all(rows) else 1


if __name__ == "__main__":
    sys.exit(main())
