"""The one way to a solver. Whatever comes back from it has passed the verifier."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import networkx as nx

from embedding.algorithms import find_algorithm as find_algorithm
from embedding.algorithms import offered, takers
from embedding.backups import fewer_backups, has_many_backups, with_cuts
from embedding.circuits.direct import solve_directly
from embedding.circuits.papers import by_a_paper
from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.ledger import Ledger
from embedding.notices import unhonoured_keys
from embedding.outage import with_outages
from embedding.outage.limits import within_outage_limits
from embedding.pinned import along_its_paths
from embedding.plugins.discovery import Plugin
from embedding.protections import REGISTRY
from embedding.protections.base import Algorithm
from embedding.request import Request, endpoints, has_outage_limits
from embedding.result import Result, with_cables
from embedding.risks.course import around_risks, has_risks
from embedding.scarcity import sparingly
from embedding.solving.options import PLACEMENTS, GaveUp, Options
from embedding.steering import (
    check_steering,
    known_primaries,
    unknown_networks,
    with_names_checked,
)
from embedding.substrate import Checked, as_substrate, check_names
from embedding.verifier import verify_checked
from embedding.weak_points import Tolerance, least_exposed

if TYPE_CHECKING:
    from embedding.protections.base import Solver

# The built-in algorithms, by protection and name.
ALGORITHMS = {name: dict(scheme.algorithms) for name, scheme in REGISTRY.items()}


def load_solvers() -> None:
    """Load every algorithm now, so that no later solve waits for that."""
    for protection, scheme in REGISTRY.items():
        for algorithm in filter(None, (*offered(protection).values(), scheme.around_risks)):
            with suppress(InputError):  # A broken plug-in fails the requests that ask for it.
                _ = algorithm.solve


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
    find_algorithm(request.protection, algorithm)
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
    if ledger is not None:
        residual = ledger.residual(substrate)
    else:
        residual = substrate if isinstance(substrate, Checked) else as_substrate(substrate)
    check_names(residual, request)
    check_steering(residual, request, None if ledger is None else known_primaries(residual))
    notices = unhonoured_keys(request) + unknown_networks(residual, request)
    residual, asked = with_names_checked(residual, request), request
    if algorithm != "auto" and has_many_backups(request):
        request = replace(request, k=1)

    attempt = _Attempt(request, algorithm, Options(seed, **given), time_limit or math.inf)
    if sparing and ledger:
        result = sparingly(attempt, as_substrate(substrate), residual, request)
    else:
        result = attempt(residual)
    result = replace(result, algorithm=algorithm, seconds=time.monotonic() - attempt.started)
    if (result := verified(residual, request, result)).embedding:
        notices += fewer_backups(asked, result.embedding, algorithm)
    return replace(result, notices=notices)


class _Attempt:
    """One solve, and its clock. The time that a solver takes to load does not count."""

    def __init__(self, request: Request, algorithm: str, options: Options, seconds: float) -> None:
        self._request, self._name, self._options = request, algorithm, options
        self.started, self._seconds = time.monotonic(), seconds

    def __call__(self, residual: nx.Graph) -> Result:
        request, scheme = self._request, self._request.scheme
        if has_outage_limits(request):
            options = replace(self._options, deadline=self.started + self._seconds)
            return within_outage_limits(self._draft, residual, request, self._name, options)
        if any(link.paths for link in request.links):
            return along_its_paths(residual, request, self._name)
        if not has_risks(residual, request):
            return self._plainly(residual, request)
        if self._name != "auto" or scheme.knows_risks or not scheme.around_risks:
            return around_risks(self._plainly, None, residual, request)
        draft, careful = partial(self._plainly, part=0.4), partial(self._auto, scheme.around_risks)
        return around_risks(draft, careful, residual, request, go_on=self._seconds < math.inf)

    def _draft(self, residual: nx.Graph, request: Request) -> Result:
        """Solve with no limit on the outage. `auto` keeps half of the time to meet the limit."""
        left = max(0, self.started + self._seconds - time.monotonic())
        seconds = left / 2 if self._name == "auto" else left
        return _Attempt(request, self._name, self._options, seconds)(residual)

    def _plainly(self, residual: nx.Graph, request: Request, part: float = 1) -> Result:
        """Run the algorithm that was asked for, until this part of the time is over."""
        if self._name == "auto" and (direct := solve_directly(residual, request)):
            return direct
        algorithm = find_algorithm(request.protection, self._name)
        if self._name == "auto":
            return self._auto(algorithm, residual, request, part)
        run = partial(self._run, self._loaded(algorithm), part, residual)
        if isinstance(algorithm, Plugin):
            return run(request)
        return by_a_paper(run, self._name, residual, request)

    def _auto(
        self, algorithm: Algorithm | Plugin, residual: nx.Graph, request: Request, part: float = 1
    ) -> Result:
        run = partial(self._run, self._loaded(algorithm), part)
        if not request.scheme.covers_links or request.scheme.shares_backups:
            return run(residual, request)
        return least_exposed(lambda room, its: run(room, request, its), residual, request)

    def _loaded(self, algorithm: Algorithm | Plugin) -> "Solver":
        loading = time.monotonic()
        solve = algorithm.solve
        self.started += time.monotonic() - loading
        return solve

    def _run(
        self,
        solve: "Solver",
        part: float,
        residual: nx.Graph,
        request: Request,
        tolerance: Tolerance | None = None,
    ) -> Result:
        deadline = self.started + part * self._seconds
        options = replace(self._options, deadline=deadline, tolerance=tolerance or Tolerance())
        try:
            result = solve(residual, request, options)
        except GaveUp as error:
            return error.result()
        if request.access_switches.isdisjoint(endpoints(request).values()):
            return result
        # The solver kept room on each link that an access link could be, so it has proved nothing.
        return replace(result, status="feasible" if result.embedding else "not-found", bound=None)


def verified(residual: nx.Graph, request: Request, result: Result) -> Result:
    """Return the result with its outages and what is exposed. A fault that shows here is a bug."""
    if result.embedding is None:
        return result
    verdict = verify_checked(residual, request, result.embedding)
    if not verdict.valid:
        fault = verdict.violations[0]
        raise AssertionError(f"{result.algorithm} made a bad embedding, which is a bug: {fault}")
    embedding = with_outages(residual, request, with_cables(residual, result.embedding))
    embedding = with_cuts(embedding, verdict.cuts)
    return replace(result, embedding=replace(embedding, exposed=verdict.exposed))


def own_options(protection: str, algorithm: str, **values: object) -> dict[str, Any]:
    checked: dict[str, Any] = {}
    for option, value in values.items():
        if value is None:
            continue
        if option not in find_algorithm(protection, algorithm).options:
            raise InputError(
                f"{algorithm} has no option {option.replace('_', '-')!r}; "
                f"drop it, as it is for {', '.join(takers(option))}."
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
