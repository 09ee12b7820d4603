"""CoViNE-opt (Shahriar et al., IV): k + 1 mutually disjoint links in every cut of the network.

That rule is enough for the promise, but more than it needs. `optimal`, `infeasible` and the bound
hold among the embeddings that obey it.
"""

from itertools import combinations

from embedding.connectivity.auto import Connected
from embedding.connectivity.parallel_paths import ParallelPath
from embedding.connectivity.program import Augmenting, bonds
from embedding.solving.highs import Outcome
from embedding.solving.options import GaveUp, Options
from embedding.solving.problem import Layout
from embedding.solving.programs import Variable

_MOST_NODES = 14


class CovineOpt(Connected):
    def exact(self, start: Layout | None, options: Options) -> tuple[Outcome, Layout | None]:
        if len(self.request.nodes) > _MOST_NODES:
            raise GaveUp(
                f"a network of more than {_MOST_NODES} nodes has too many cuts for covine-opt; "
                "try --algorithm auto"
            )
        model = Augmenting(self.problem, options)
        apart: dict[tuple[ParallelPath, ParallelPath], Variable] = {}
        for cut in map(model.cut, bonds(self.problem, options)):
            model.spread(cut)
            if len(cut) == model.k + 1:
                continue  # A lone link: its paths are all there, and `spread` parts them.
            grouped = {path: model.variable() for path in cut}
            model.require(grouped.values(), ">=", model.k + 1)  # (12)
            for path, x in grouped.items():
                model.require([x], "<=", model.present[path])
            for pair in combinations(cut, 2):
                if pair not in apart:
                    apart[pair] = _disjoint_if(model, pair)
                model.require((grouped[path] for path in pair), "<=", 1 + apart[pair])  # (13)
        outcome = model.solve()
        return outcome, model.layout() if outcome.solved else None

    def shortfall(self) -> str:
        return f"have {self.request.k + 1} mutually disjoint links in every cut, as CoViNE asks"


def _disjoint_if(model: Augmenting, pair: tuple[ParallelPath, ParallelPath]) -> Variable:
    """A variable that, at 1, keeps two paths off each other's links. All cuts share it."""
    apart = model.variable()
    for edge in model.edges():
        crossing = (x for path in pair for x in model.crossing(model.flows[path], edge))
        model.require(crossing, "<=", 2 - apart)
    return apart
