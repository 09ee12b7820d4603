"""The promise itself as an integer program. Its constraints are added as solutions break them."""

import math
from itertools import islice, product

from embedding.connectivity.cut_sets import CutSets
from embedding.connectivity.program import Augmenting, bonds
from embedding.solving.highs import Outcome
from embedding.solving.options import Options
from embedding.solving.problem import Layout, Problem

_ALL_CUTS_UP_TO = 7  # Nodes.
_VARIANTS = 16  # Of each breach: other links that carry the same paths.


def solve(
    problem: Problem, options: Options, start: Layout | None, model: Augmenting | None = None
) -> tuple[Outcome, Layout | None]:
    """`model` is the program to start from, if it is to have constraints of its own."""
    model, size = model or Augmenting(problem, options), len(problem.candidates)
    sides = bonds(problem, options) if size <= _ALL_CUTS_UP_TO else ({n} for n in range(size))
    spread = {tuple(model.cut(side)) for side in sides}
    for cut in sorted(spread):
        model.spread(list(cut))
    if start:
        model.suggest(start)

    bound = 0.0
    while not model.spent:
        outcome = model.solve()
        bound = max(bound, outcome.bound or 0)
        if not outcome.solved:
            return Outcome(outcome.status, bound), None
        if not (breaches := _breaches(problem, layout := model.layout())):
            return Outcome(outcome.status, bound), layout
        if start and bound >= start.cost - 1e-6:
            break
        for side, edges in breaches:
            if (cut := tuple(model.cut(side))) not in spread:
                spread.add(cut)
                model.spread(list(cut))
            hit = {path: model.variable(whole=False) for path in cut}
            for path, x in hit.items():
                for edge in edges:
                    model.require(model.crossing(model.flows[path], edge), "<=", x)
            model.require(hit.values(), "<=", sum(model.present[path] for path in cut) - 1)
    return Outcome("not-found", bound), None


def _breaches(problem: Problem, layout: Layout) -> list[tuple[frozenset[int], tuple[int, ...]]]:
    """Nodes that some k links cut off, and those links."""
    cut_sets, found = CutSets(problem), {}
    for link, routes in enumerate(layout.routes):
        cut_sets.lay(link, [route.walk for route in routes])
    for link, (node, _) in enumerate(problem.ends):
        for failures in cut_sets.parting(link, problem.request.k, without=False, limit=math.inf):
            found[failures] = frozenset(cut_sets.side(node, failures))
    return [
        (side, edges)
        for failures, side in found.items()
        for edges in islice(product(*map(cut_sets.edges_of, sorted(failures))), _VARIANTS)
    ]
