"""Circuits between all pairs of switches, against NetworkX. docs/benchmarks.md has figures.

python -m benchmarks.circuits [MAP ...]
"""

import argparse
import statistics
import sys
import time
from collections import Counter
from itertools import combinations

import networkx as nx

from embedding import Request, embed, load_substrate

# From rings and meshes to maps that are mostly spurs.
_ZOO = (
    "Abilene",
    "Arpanet19728",
    "Bics",
    "BtNorthAmerica",
    "Cernet",
    "Geant2012",
    "Janetbackbone",
    "Renater2010",
    "Surfnet",
    "Uunet",
)


def reference_cost(substrate: nx.Graph, a: str, b: str, protection: str) -> float | None:
    """Return the cost of NetworkX's minimum-cost flow of two disjoint paths, if there is one."""
    flow = nx.DiGraph()
    through = {"capacity": 1} if protection == "dedicated" else {}
    flow.add_edges_from((((switch, "in"), (switch, "out")) for switch in substrate), **through)
    for u, v, cost in substrate.edges(data="cost"):
        ways = [((u, "out"), (v, "in")), ((v, "out"), (u, "in"))]
        flow.add_edges_from(ways, capacity=1, weight=cost)
    flow.nodes[a, "out"]["demand"], flow.nodes[b, "in"]["demand"] = -2, 2
    try:
        return float(nx.min_cost_flow_cost(flow))
    except nx.NetworkXUnfeasible:
        return None


def circuit(a: str, b: str, protection: str, partial: bool = False) -> Request:
    nodes = [{"id": n, "attach": {"switch": s, "port": 1}} for n, s in (("x", a), ("y", b))]
    links = [{"source": "x", "target": "y", "bandwidth": 1}]
    keys = {"name": "circuit", "protection": protection, "partial": partial}
    return Request.from_dict({**keys, "nodes": nodes, "links": links})


def _measure(source: str, protection: str) -> bool:
    """Print a row, and tell whether every circuit that NetworkX protects has its cost."""
    substrate, counts, seconds = load_substrate(source), Counter[str](), []
    for a, b in combinations(substrate, 2):
        request, began = circuit(a, b, protection), time.perf_counter()
        embedding = embed(substrate, request).embedding
        seconds.append(time.perf_counter() - began)
        if (cost := reference_cost(substrate, a, b, protection)) is not None:
            counts["possible"] += 1
            counts["equal"] += bool(embedding and (embedding.cost, embedding.exposed) == (cost, ()))
        elif embedding:
            counts["spur"] += 1
        else:
            counts["partial"] += bool(embed(substrate, circuit(a, b, protection, True)).embedding)
    cells = (len(seconds), *(counts[key] for key in ("possible", "equal", "spur", "partial")))
    median = f"{statistics.median(seconds) * 1000:.1f}"
    print(f"| {source} | {protection} | {' | '.join(map(str, cells))} | {median} |", flush=True)
    return counts["possible"] == counts["equal"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", default=["att", *(f"zoo:{name}" for name in _ZOO)])
    print(
        "| map | protection | pairs | NetworkX protects | at its cost | on a spur | partial | ms |"
    )
    print("|---" * 8 + "|")
    rows = [_measure(m, p) for m in parser.parse_args().maps for p in ("path", "dedicated")]
    return 0 if all(rows) else 1


if __name__ == "__main__":
    sys.exit(main())
