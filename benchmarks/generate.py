"""Write a seeded case file for `benchmarks.cases`, with references from an exact program.

The program runs alone, with no help from `auto`'s search. The large suites get no references.
"""

import argparse
import json
import time
from random import Random
from typing import Any

import networkx as nx

from benchmarks.suites import SUITES
from embedding import Request
from embedding.connectivity.covine_opt import CovineOpt
from embedding.dedicated.auto import Dedicated
from embedding.flows.auto import Backed
from embedding.maps import node_link
from embedding.site.auto import Standby
from embedding.solving.auto import Auto
from embedding.solving.options import Options, OutOfTime

_EXACT: dict[str, type[Auto]] = {
    "dedicated": Dedicated,
    "path": Backed,
    "site": Standby,
    "connectivity": CovineOpt,
}


def reference(suite: str, substrate: nx.Graph, request: Request, seconds: float) -> dict[str, Any]:
    if suite not in _EXACT:
        return {}
    options = Options(deadline=time.monotonic() + seconds)
    try:
        result = _EXACT[suite].solve_exactly(substrate, request, options)
    except OutOfTime:
        return {}
    status = "best-known" if result.status == "feasible" else result.status
    return {"status": status, "cost": result.embedding and result.embedding.cost}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--cases", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=60, help="for each reference")
    args = parser.parse_args()
    for number in range(args.cases):
        name = f"{args.suite}-{args.seed}-{number}"
        substrate, request = SUITES[args.suite](Random(name))
        case = {
            "id": name,
            "substrate": node_link.to_dict(substrate),
            "request": request.to_dict(),
            "reference": reference(args.suite, substrate, request, args.time_limit),
        }
        print(json.dumps(case), flush=True)


if __name__ == "__main__":
    main()
