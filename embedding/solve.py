"""The one way to a solver. Whatever comes back from it has passed the verifier."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import networkx as nx

from embedding.connectivity import covine_fast, covine_ilp
from embedding.connectivity.auto import Connected
from embedding.connectivity.covine_opt import CovineOpt
from embedding.dedicated import fast_drone, par
from embedding.dedicated.auto import Dedicated
from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.flows.auto import Backed, Detoured, Unprotected, Unsplit
from embedding.ledger import Ledger
from embedding.request import Request
from embedding.result import Result
from embedding.scarcity import sparingly
from embedding.site import heuristic
from embedding.site.auto import Standby
from embedding.solving.options import PLACEMENTS, GaveUp, Options
from embedding.substrate import as_substrate, check_names
from embedding.svne import blind, hybrid, proactive
from embedding.verifier import verify_checked


class Algorithm(NamedTuple):
    solve: Callable[[nx.Graph, Request, Options], Result]
    options: tuple[str, ...] = ()  # Those that it takes beside the seed and the time limit.


_AUTO = ("sparing", "quick")
_SEEDED = ("max_seeds", "workers")
_SVNE = ("placement", "paths")

ALGORITHMS: dict[str, dict[str, Algorithm]] = {
    "dedicated": {
        "auto": Algorithm(Dedicated.solve, _AUTO),
        "fast-drone": Algorithm(fast_drone.solve, _SEEDED),
        "opt-drone": Algorithm(Dedicated.solve_exactly),
        "par": Algorithm(par.solve, _SEEDED),
    },
    "site": {
        "auto": Algorithm(Standby.solve, _AUTO),
        "site-joint": Algorithm(partial(heuristic.solve, mesh=False), ("pairs",)),
        "site-mesh": Algorithm(partial(heuristic.solve, mesh=True), ("pairs",)),
        "site-opt": Algorithm(Standby.solve_exactly),
    },
    "path": {
        "auto": Algorithm(Backed.solve, _AUTO),
        "proactive-lp": Algorithm(proactive.by_lp, _SVNE),
        "proactive-mip": Algorithm(proactive.by_mip, _SVNE),
    },
    "detour": {
        "auto": Algorithm(Detoured.solve, _AUTO),
        "hybrid": Algorithm(hybrid.solve, _SVNE),
    },
    "connectivity": {
        "auto": Algorithm(Connected.solve, _AUTO),
        "covine-fast": Algorithm(covine_fast.solve),
        "covine-ilp": Algorithm(covine_ilp.solve),
        "covine-opt": Algorithm(CovineOpt.solve_exactly),
    },
    "none": {
        "auto": Algorithm(Unprotected.solve, _AUTO),
        "blind": Algorithm(blind.solve, _SVNE),
        "vine-ilp": Algorithm(Unsplit.solve_exactly),
    },
}


def embed(
    substrate: nx.Graph,
    request: Request,
    *,
    ledger: Ledger | None = None,
    algorithm: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    placement: str | None = None,
    paths: int | None = None,
    pairs: int | None = None,
    max_seeds: int | None = None,
    workers: int | None = None,
    sparing: bool | None = None,
    quick: bool | None = None,
) -> Result:
    """Place the request on what the ledger leaves free of the substrate. Nothing is reserved.

    With `sparing`, `auto` pays more to keep off the links that the ledger has made scarce. With
    `quick`, it stops after one round of its search. The other options after `seed` belong to the
    papers' algorithms; see docs/algorithms.md.

    >>> request = Request.from_dict({
    ...     "name": "pair", "protection": "dedicated", "nodes": [{"id": "a"}, {"id": "b"}],
    ...     "links": [{"source": "a", "target": "b", "bandwidth": 10}]})
    >>> embed(nx.cycle_graph(4), request).embedding.cost
    20
    >>> embed(nx.cycle_graph(3), request).status
    'infeasible'
    """
    solve = find_algorithm(request.protection, algorithm).solve
    if time_limit is not None and fields.number(time_limit, "the time limit") <= 0:
        raise InputError(f"the time limit is {time_limit:g}; give a positive number of seconds.")
    if seed < 0:
        raise InputError(f"the seed is {seed}; give a whole number, 0 or more.")
    given = own_options(
        request.protection,
        algorithm,
        placement=placement,
        paths=paths,
        pairs=pairs,
        max_seeds=max_seeds,
        workers=workers,
        sparing=sparing or None,
        quick=quick or None,
    )
    residual = as_substrate(substrate) if ledger is None else ledger.residual(substrate)
    check_names(residual, request)

    started = time.monotonic()
    options = Options(seed, started + (time_limit or math.inf), **given)

    def attempt(room: nx.Graph) -> Result:
        try:
            return solve(room, request, options)
        except GaveUp as error:
            return error.result()

    if sparing and ledger:
        result = sparingly(attempt, as_substrate(substrate), residual, request)
    else:
        result = attempt(residual)
    seconds = time.monotonic() - started
    insist_on_valid(residual, request, result, algorithm)
    return replace(result, algorithm=algorithm, seconds=seconds)


def insist_on_valid(residual: nx.Graph, request: Request, result: Result, algorithm: str) -> None:
    verdict = result.embedding and verify_checked(residual, request, result.embedding)
    if verdict and not verdict.valid:
        violation = verdict.violations[0]
        raise AssertionError(f"{algorithm} made a bad embedding, which is a bug: {violation}")


def find_algorithm(protection: str, algorithm: str) -> Algorithm:
    if algorithm in (own := ALGORITHMS[protection]):
        return own[algorithm]
    owner = next((other for other, theirs in ALGORITHMS.items() if algorithm in theirs), None)
    remedy = (
        f"it is for {owner} protection, so use one of {', '.join(own)}."
        if owner
        else suggest(algorithm, own)
    )
    raise InputError(f"{protection} protection has no algorithm {algorithm!r}; {remedy}")


def own_options(protection: str, algorithm: str, **values: object) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for option, value in values.items():
        if value is None:
            continue
        if option not in ALGORITHMS[protection][algorithm].options:
            users = dict.fromkeys(
                n for own in ALGORITHMS.values() for n, a in own.items() if option in a.options
            )
            raise InputError(
                f"{algorithm} has no option {option.replace('_', '-')!r}; "
                f"drop it, as it is for {', '.join(users)}."
            )
        if option == "sparing":
            continue
        if option == "quick":
            checked[option] = bool(value)
        elif option != "placement":
            checked[option] = fields.whole(1, 10**6)(value, f"the option {option!r}")
        elif value in PLACEMENTS:
            checked[option] = value
        else:
            raise InputError(
                f"the placement {value!r} is unknown; {suggest(str(value), PLACEMENTS)}"
            )
    return checked
