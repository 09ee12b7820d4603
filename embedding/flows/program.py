"""One copy of a network as an integer program: ViNE-ILP, and the same with backups."""

from embedding.result import COPIES
from embedding.solving.highs import Outcome
from embedding.solving.model import Flow, Model
from embedding.solving.options import Options
from embedding.solving.problem import Layout, Problem, Route
from embedding.solving.router import Router


def solve(
    problem: Problem, options: Options, start: Layout | None, *, split: bool
) -> tuple[Outcome, Layout | None]:
    model, router = Model(problem, options), Router(problem, narrow=split)
    places, flows = model.place(), []
    if start:
        model.suggest_places(places, start.places)
        if any(len(routes) > problem.paths for routes in start.routes):
            start = None  # It is split, so HiGHS works out the flows again.
    for link in range(len(problem.links)):
        ends = model.ends(link, places)
        flows.append(its := [model.flow(link, *ends, split=split) for _ in range(problem.paths)])
        model.at_least(its, *ends, router)
        if len(its) == 2:
            known = start and start.routes[link][0].walk
            _keep_apart(model, *its, split=split, primary=problem.arcs.links(known or ()))
    model.limit_bandwidth()
    if start:
        for its, routes in zip(flows, start.routes, strict=True):
            for flow, route in zip(its, routes, strict=True):
                model.suggest_walk(flow, route.walk)

    if not (outcome := model.solve()).solved:
        return outcome, None
    chosen = model.chosen(places)

    def routes_of(its: list[Flow]) -> list[Route]:
        its = sorted(its, key=lambda flow: model.weighed(flow, problem.cost).value())
        return [
            r for f, role in zip(its, COPIES, strict=False) for r in model.routes(f, chosen, role)
        ]

    return outcome, problem.layout(chosen, map(routes_of, flows))


def _keep_apart(model: Model, one: Flow, other: Flow, *, split: bool, primary: list[int]) -> None:
    """No substrate link carries both flows. `primary` has the first's links in a known solution."""
    for edge in model.breakable_edges():
        first, second = model.crossing(one, edge), model.crossing(other, edge)
        if split and first and second:
            model.require(first, "<=", side := model.variable())
            model.require(second, "<=", 1 - side)
            if primary:
                model.start[side] = edge in primary
        elif first and second:
            model.require(first + second, "<=", 1)
