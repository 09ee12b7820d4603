"""`auto` within the rules for `connectivity`. No one risk group splits the network."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from embedding.connectivity import exact
from embedding.connectivity.auto import Connected
from embedding.connectivity.cut_sets import TooManyCutSets
from embedding.connectivity.program import Augmenting
from embedding.risks.auto import Careful
from embedding.risks.constraints import crossings, excuse, keep_to_bars
from embedding.risks.mesh import Mesh, layout_in_roles
from embedding.risks.rules import FIRST, SPARE, Rules
from embedding.solving.arcs import Floats
from embedding.solving.auto import cheapest
from embedding.solving.highs import Outcome
from embedding.solving.options import Options
from embedding.solving.placement import Places
from embedding.solving.problem import Layout

_STARTS, _HOMES_TRIED = 12, 3
_MOST_ARCS_SEARCHED = 5_000_000


class CarefulConnected(Careful, Connected):
    @cached_property
    def _homes(self) -> Floats:
        """No node goes on a switch whose links are all in one group, unless that is tolerated."""
        problem, rules = self.problem, self.rules
        homes = problem.roomy_homes() + rules.homes(FIRST)
        for switch, steps in enumerate(problem.arcs.leaving):
            if (
                steps
                and set.intersection(*(rules.groups_on([a]) for a, _ in steps)) - rules.tolerated
            ):
                homes[:, switch] = np.inf
        return homes

    def search(self) -> Layout | None:
        """Mend the best layout that knows no rules, and lay others afresh."""
        best, draft = None, super().search()
        last_arc = self.problem.arcs.searched + _MOST_ARCS_SEARCHED
        tried = Counter[Places]()
        for start in range(_STARTS):
            is_spent = self.options.expired or (start > 1 and self.problem.arcs.searched > last_arc)
            if self.bound == np.inf or self.proved(best) or is_spent:
                break
            places = draft.places if draft and start < 2 else self._placement()
            if places and tried[places] > 1:
                places = self._shaken(places)
            if not places or tried[places] > len(self.problem.links):
                continue
            tried[places] += 1
            mesh = Mesh(self.rules, places)
            order = self.rng.permutation(len(self.problem.links)).tolist()
            with suppress(TooManyCutSets):
                if mesh.mend(draft) if draft and not start else mesh.lay_afresh(order):
                    best = cheapest(best, self._improved(mesh, order, last_arc))
        return best

    def _shaken(self, places: Places) -> Places:
        """Return the places with about half of the nodes moved at random."""
        moved = list(places)
        for node, costs in enumerate(self._homes):
            homes = [s for s in np.flatnonzero(costs < np.inf).tolist() if s not in moved]
            if homes and self.rng.random() < 0.5:
                moved[node] = int(self.rng.choice(homes))
        return tuple(moved)

    def _improved(self, mesh: Mesh, order: Sequence[int], last_arc: int) -> Layout:
        """Lay each link again, and move each node, for as long as that saves anything."""
        problem, before = self.problem, np.inf
        while (layout := mesh.layout()).cost < before - 1e-9:
            before = layout.cost
            for places, links in self._moves(mesh, order):
                if problem.arcs.searched > last_arc or self.options.expired:
                    break
                mesh.try_out(places, links)
        return layout

    def _moves(self, mesh: Mesh, order: Sequence[int]) -> Iterable[tuple[Sequence[int], list[int]]]:
        """Yield places for the nodes, and the links to lay again: one, or all of a node."""
        yield from ((mesh.places, [link]) for link in order)
        for node, near in enumerate(self.problem.neighbours):
            if len(near) > 1:
                yield mesh.places, self.rng.permutation([link for link, _ in near]).tolist()
            costs = self._homes[node] + sum(self._router.row(e, mesh.places[n]) for e, n in near)
            costs[list(mesh.places)] = np.inf
            for home in np.argsort(costs, kind="stable")[:_HOMES_TRIED].tolist():
                if costs[home] < np.inf:
                    yield (
                        (*mesh.places[:node], home, *mesh.places[node + 1 :]),
                        [e for e, _ in near],
                    )

    def obstacle(self) -> str | None:
        return self.unaccepted_group() or super().obstacle()

    def exact(self, start: Layout | None, options: Options) -> tuple[Outcome, Layout | None]:
        return exact.solve(self.problem, options, start, _Program(self.rules, options))


class _Program(Augmenting):
    """A group's constraints are added as solutions break them."""

    def __init__(self, rules: Rules, options: Options) -> None:
        super().__init__(rules.problem, options)
        self._rules = rules
        for path, flow in self.flows.items():
            if not path.copy or any(rules.bars[path.link][SPARE]):
                keep_to_bars(self, rules, flow, SPARE if path.copy else FIRST, self.places)

    def solve(self) -> Outcome:
        while (outcome := super().solve()).solved:
            layout = self.layout()
            if not (splits := Mesh.of(self._rules, layout).splits()):
                break
            if self.spent:
                return Outcome("not-found", outcome.bound)
            for group, side in splits:
                self._survive(group, side)
        return outcome

    def _survive(self, group: str, side: frozenset[int]) -> None:
        """Some path out of this set of nodes is clear of the group."""
        cut, links = self.cut(side), range(len(self.problem.links))
        hit = {path: self.variable(whole=False) for path in cut}
        for path, x in hit.items():
            for terms in crossings(self, [self.flows[path]], self._rules.groups[group]):
                self.require(terms, "<=", x)
        excused = excuse(self, self._rules, group, links, self.places)
        self.require(hit.values(), "<=", sum(self.present[path] for path in cut) - 1 + excused)

    def layout(self) -> Layout:
        layout = super().layout()
        walks = ([route.walk for route in routes] for routes in layout.routes)
        return layout_in_roles(self._rules, layout.places, walks)
