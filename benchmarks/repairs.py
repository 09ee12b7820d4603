"""What `max_outage_ms` costs, and how low it can go, on the maps' own delays. Nothing is emulated.

python -m benchmarks.repairs [--circuits 100] [--protections path dedicated shared]
"""

import argparse
import random
import re
import statistics
import time
from collections.abc import Sequence
from itertools import combinations

import networkx as nx

from embedding import Ledger, Request, Result, embed, load_substrate
from embedding.cables import all_links, update_link
from embedding.result import REPAIR

LIMITS = {"att": 25, "zoo:Geant2012": 25, "rocketfuel:6461": 40}
Ends = tuple[str, str]


def circuit(ends: Ends, protection: str, limit: float | None) -> Request:
    nodes = [
        {"id": n, "attach": {"switch": s, "port": 999}} for n, s in zip("az", ends, strict=True)
    ]
    link = {"source": "a", "target": "z", "bandwidth": 1, "max_outage_ms": limit}
    keys = {"name": "-".join(ends), "protection": protection, "partial": True}
    return Request.from_dict({**keys, "nodes": nodes, "links": [link]})


def sample(substrate: nx.Graph, count: int) -> list[Ends]:
    core = max(nx.connected_components(substrate), key=len)
    pairs = list(combinations(sorted(core), 2))
    return random.Random(1).sample(pairs, min(count, len(pairs)))


def outage(result: Result) -> float:
    assert result.embedding and result.embedding.links[0].outage_ms is not None
    return result.embedding.links[0].outage_ms


def spread(figures: Sequence[float], limit: float) -> str:
    over = sum(figure > limit for figure in figures) / len(figures)
    return f"{statistics.median(figures):.0f} / {max(figures):.0f} ms; {over:.0%} over {limit}"


def predictions(substrate: nx.Graph, pairs: Sequence[Ends], limit: float) -> list[str]:
    """Return the outages with crankback alone, and the least that local repairs can give."""
    by_delay = substrate.copy()
    for link, values in all_links(substrate):
        update_link(by_delay, link, cost=values["delay_ms"] + 1e-6)
    cheapest, fastest, least = [], [], []
    for ends in pairs:
        cheapest.append(outage(embed(substrate, circuit(ends, "path", None))))
        fastest.append(outage(embed(by_delay, circuit(ends, "path", None))))
        refusal = embed(substrate, circuit(ends, "path", 0)).reason
        least.append(float(re.findall(r"is ([\d.]+) ms", refusal)[0]) if refusal else 0)
    return [spread(figures, limit) for figures in (cheapest, fastest, least)]


def costs(substrate: nx.Graph, pairs: Sequence[Ends], protection: str, limit: float) -> list[str]:
    """The circuits that get the limit are added to one ledger with it, and to another without."""
    limited, free, results, seconds = Ledger(), Ledger(), [], []
    for ends in pairs:
        request, started = circuit(ends, protection, limit), time.process_time()
        results.append(result := embed(substrate, request, ledger=limited))
        seconds.append(time.process_time() - started)
        if result.embedding:
            limited.reserve(substrate, request, result.embedding)
            request = circuit(ends, protection, None)
            plain = embed(substrate, request, ledger=free).embedding
            assert plain
            free.reserve(substrate, request, plain)
    granted = [result.embedding for result in results if result.embedding]
    with_it, without = (sum(its.reserved(e) for e in substrate.edges) for its in (limited, free))
    repaired = sum(any(p.role == REPAIR for p in its.links[0].paths) for its in granted)
    proved = sum(result.status in ("optimal", "infeasible") for result in results)
    return [
        f"{len(granted)} of {len(pairs)}",
        str(repaired),
        f"{with_it / without - 1:.1%}" if granted else "-",
        str(proved),
        f"{1000 * statistics.median(seconds):.0f} / {1000 * max(seconds):.0f} ms",
    ]


def table(*headings: str) -> None:
    row(*headings)
    row(*["---"] * len(headings))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--circuits", type=int, default=100, help="for each map, chosen at random")
    parser.add_argument("--maps", nargs="+", default=list(LIMITS), choices=LIMITS)
    parser.add_argument("--protections", nargs="*", default=["path", "dedicated", "shared"])
    parser.add_argument("--no-predictions", action="store_true", help="leave out the first table")
    args = parser.parse_args()
    maps = {name: load_substrate(name) for name in args.maps}
    pairs = {name: sample(substrate, args.circuits) for name, substrate in maps.items()}
    if not args.no_predictions:
        table("median / worst", "cheapest pair", "fastest pair", "least with local repairs")
        for name, substrate in maps.items():
            row(name, *predictions(substrate, pairs[name], LIMITS[name]))
        print()
    headings = "granted", "with repairs", "more capacity", "proved", "CPU, median / worst"
    table("map", "limit", "protection", *headings)
    for name, substrate in maps.items():
        for protection in args.protections:
            figures = costs(substrate, pairs[name], protection, LIMITS[name])
            row(name, str(LIMITS[name]), protection, *figures)


if __name__ == "__main__":
    main()
