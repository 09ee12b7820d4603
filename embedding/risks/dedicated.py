"""`auto` within the rules for `dedicated`. The copies of a piece have no risk group in common."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from embedding.dedicated import copies
from embedding.dedicated.obstacles import blocked_links
from embedding.dedicated.pieces import InPieces
from embedding.request import Request
from embedding.risks.auto import Careful
from embedding.risks.constraints import crossings, excuse, keep_apart, keep_to_bars
from embedding.risks.disjoint import Found, cheapest_apart
from embedding.risks.negotiation import CarefulNegotiation, in_roles
from embedding.risks.rules import FIRST, SPARE, Rules
from embedding.solving.arcs import Floats
from embedding.solving.bounds import lower_bound
from embedding.solving.highs import Outcome
from embedding.solving.model import Flow, Model, Placed
from embedding.solving.options import Options, OutOfTime
from embedding.solving.problem import Layout, Problem
from embedding.solving.programs import Term

# A program of so few variables is solved sooner than a negotiation gives up.
_TINY_PROGRAM, _TINY_EFFORT = 400, 100_000

_Copy = tuple[Sequence[Placed], list[Flow]]  # The variables of one copy of a piece.


class CarefulDedicated(Careful, InPieces):
    def search(self) -> Layout | None:
        problem = self.problem
        if self._pieces and len(problem.fixed) == len(problem.candidates):
            each = [self._pair(link, problem.bandwidth) for link in range(len(problem.links))]
            if all(found.proved for found in each):
                costs = zip(each, problem.links, strict=True)
                self.bound = max(self.bound, sum(f.cost * link.bandwidth for f, link in costs))
        elif self.flows() * len(problem.arcs) <= _TINY_PROGRAM:
            with suppress(OutOfTime):
                outcome, best = self.exact(None, replace(self.options, effort=_TINY_EFFORT))
                if outcome.status in ("optimal", "infeasible"):
                    self.bound = best.cost if best else math.inf
                    return best
        return super().search() if self.bound < math.inf else None

    def obstacle(self) -> str | None:
        return self.unaccepted_group() or super().obstacle()

    def exact(self, start: Layout | None, options: Options) -> tuple[Outcome, Layout | None]:
        self._primaries: dict[Request, _Copy] = {}
        return super().exact(start, options)

    @cached_property
    def _pairs(self) -> dict[tuple[int, bytes], Found]:
        return {}

    def _pair(self, link: int, free: Floats) -> Found:
        """The cheapest two copies of a link between endpoints."""
        problem = self.problem
        weights = problem.wide_enough(link, problem.cost, free)
        if (key := (link, weights.tobytes())) not in self._pairs:
            source, target = (problem.candidates[end].item(0) for end in problem.ends[link])
            self._pairs[key] = cheapest_apart(self.rules, link, weights, source, target)
        return self._pairs[key]

    def _two_copies(self, part: Problem) -> Layout | None:
        if self.crowding(part) or self.options.expired:
            return None
        if len(part.fixed) == len(part.candidates):
            walks = self._pair(self.problem.links.index(part.links[0]), part.bandwidth).walks
            places = [its.item(0) for its in part.candidates]
            return copies.join(*(part.unsplit(places, [w]) for w in walks)) if walks else None
        negotiation = CarefulNegotiation(Rules(part, self.rules.tolerated), self.rng, self.options)
        return negotiation.run(
            2 * lower_bound(part),
            lambda: self.unaccepted_group() or next(blocked_links(part), None),
        )

    def _together(self, found: dict[Request, Layout]) -> Layout:
        ordered = {}
        for piece, both in found.items():
            its = in_roles(Rules(self.problem.restricted(piece)), both)
            assert its, "one of the copies was made to be the primary"
            ordered[piece] = its
        return super()._together(ordered)

    def _keep_to(
        self,
        side: Sequence[Term],
        piece: Request,
        model: Model,
        placed: Sequence[Placed],
        flows: dict[int, Flow],
    ) -> None:
        """This is called for a piece's primary, and then for its backup."""
        super()._keep_to(side, piece, model, placed, flows)
        own = [flows[link] for link in self.problem.numbers_in(piece)[1]]
        for flow in own:
            keep_to_bars(
                model, self.rules, flow, SPARE if piece in self._primaries else FIRST, placed
            )
        if piece in self._primaries:
            self._keep_groups_apart(model, piece, (self._primaries[piece], (placed, own)))
        self._primaries[piece] = placed, own

    def _keep_groups_apart(self, model: Model, piece: Request, both: Sequence[_Copy]) -> None:
        rules, (nodes, links) = self.rules, self.problem.numbers_in(piece)
        access = {node: rules.access_groups(node) for node in nodes}
        before_hosts = Rules(self.problem.restricted(piece)).before_hosts
        for name in (name for name in rules.groups if name not in before_hosts):
            excused, sides = model.variable(whole=False), []
            for placed, flows in both:
                model.require([excused], "<=", excuse(model, rules, name, links, placed))
                homes = ([placed[n][s] for s in its if name in its[s]] for n, its in access.items())
                sides.append([*crossings(model, flows, rules.groups[name]), *filter(None, homes)])
            keep_apart(model, sides[0], sides[1], excused)
