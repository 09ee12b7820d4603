"""`auto` for dedicated protection: negotiation first, and the integer program when it is needed."""

from functools import cached_property

from embedding.dedicated import copies, opt_drone
from embedding.dedicated.negotiation import Negotiation
from embedding.dedicated.obstacles import blocked_links
from embedding.result import Embedding
from embedding.solving import obstacles
from embedding.solving.auto import Auto
from embedding.solving.bounds import lower_bound
from embedding.solving.highs import Outcome
from embedding.solving.options import Options
from embedding.solving.problem import Layout, Problem


class Dedicated(Auto):
    @staticmethod
    def crowding(problem: Problem) -> str | None:
        return obstacles.too_few_homes(problem, copies=2)

    @cached_property
    def _negotiation(self) -> Negotiation:
        self.bound = 2 * lower_bound(self.problem)
        return Negotiation(self.problem, self.rng, self.options)

    def search(self) -> Layout | None:
        return self._negotiation.run(good_enough=self.bound, hopeless=self.obstacle)

    def doubtful(self, best: Layout) -> bool:
        return self._negotiation.doubtful

    def obstacle(self) -> str | None:
        return next(blocked_links(self.problem), None) or obstacles.starved_node(self.problem)

    def exact(self, start: Layout | None, options: Options) -> tuple[Outcome, Layout | None]:
        return opt_drone.solve(self.problem, options, start)

    def flows(self) -> int:
        return 2 * len(self.request.links)

    def shortfall(self) -> str:
        return "keep two whole copies on separate switches"

    def embedding(self, layout: Layout) -> Embedding:
        return copies.embedding(self.problem, layout)
