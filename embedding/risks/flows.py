"""`auto` within the rules for one copy of a network: `none`, `path`, `detour` and `site`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, combinations, repeat

from embedding.flows.auto import Backed, Detoured, Unprotected
from embedding.request import VirtualLink
from embedding.result import BACKUP, PRIMARY, Embedding
from embedding.risks.auto import Careful
from embedding.risks.bars import Bars, barred, joined
from embedding.risks.constraints import crossings, excuse, keep_apart, keep_to_bars
from embedding.risks.detours import DetourRouter, Detours, DetourSearch, NoDetour
from embedding.risks.rules import FIRST, SPARE, Rules
from embedding.risks.search import CarefulRouter, CarefulSearch
from embedding.site.auto import Standby
from embedding.solving.arcs import TOLERANCE
from embedding.solving.bounds import lower_bound
from embedding.solving.highs import Outcome
from embedding.solving.model import Flow, Model, Placed
from embedding.solving.options import Options
from embedding.solving.problem import Layout, Route
from embedding.solving.router import Router

_MOST_HOPS_RULED_OUT = 20


class CarefulUnprotected(Careful, Unprotected):
    def _router(self, *, narrow: bool) -> CarefulRouter:
        return CarefulRouter(self.rules, narrow=narrow)

    @cached_property
    def _search(self) -> CarefulSearch:
        return CarefulSearch(self._router(narrow=False), self.rng, self.options)

    @cached_property
    def _floor(self) -> float:
        """Between endpoints, each link costs at least its cheapest paths, however narrow."""
        problem = self.problem
        if self._split and len(problem.fixed) == len(problem.candidates):
            router, places = self._router(narrow=True), [its.item(0) for its in problem.candidates]
            each = [router.walks(link, places) for link in range(len(problem.links))]
            if not router.guessed:
                return sum(router.value(e, its) if its else math.inf for e, its in enumerate(each))
        return lower_bound(problem, split=self._split)

    def search(self) -> Layout | None:
        bound = self.bound = max(self.bound, self._floor)
        best = super().search() if bound < math.inf else None
        is_whole = self._search.finished and not self._search.router.guessed and not self._split
        self.bound = (best.cost if best else math.inf) if is_whole else bound
        return best

    def obstacle(self) -> str | None:
        return self.unaccepted_group() or super().obstacle()

    def exact(self, start: Layout | None, options: Options) -> tuple[Outcome, Layout | None]:
        problem, model, split = self.problem, Model(self.problem, options), self._splits()
        places, router, flows = model.place(), Router(problem, narrow=split), []
        for link in range(len(problem.links)):
            ends = model.ends(link, places)
            flows.append(
                its := [model.flow(link, *ends, split=split) for _ in range(problem.paths)]
            )
            model.at_least(its, *ends, router)
            for place, flow in enumerate(its):
                keep_to_bars(model, self.rules, flow, SPARE if place else FIRST, places)
        model.limit_bandwidth()
        if start and all(len(routes) == problem.paths for routes in start.routes):
            model.suggest_places(places, start.places)
            for its, routes in zip(flows, start.routes, strict=True):
                for flow, route in zip(its, routes, strict=True):
                    model.suggest_walk(flow, route.walk)
        return self._protect_and_solve(model, places, flows)

    def _splits(self) -> bool:
        return self._split

    def _protect_and_solve(
        self, model: Model, places: Sequence[Placed], flows: Sequence[Sequence[Flow]]
    ) -> tuple[Outcome, Layout | None]:
        """Add what the promise asks of the flows, and solve the program."""
        if not (outcome := model.solve()).solved:
            return outcome, None
        chosen, problem = model.chosen(places), self.problem

        def routes_of(link: int, its: Sequence[Flow]) -> list[Route]:
            """The cheapest flow that may be the primary is."""

            def rank(flow: Flow) -> tuple[bool, float]:
                walks = (walk for _, walk in model.parts(flow, chosen))
                is_barred = not all(self.rules.allows(link, FIRST, walk) for walk in walks)
                return is_barred, model.weighed(flow, problem.cost).value()

            in_roles = zip(sorted(its, key=rank), chain([PRIMARY], repeat(BACKUP)), strict=False)
            return [route for flow, role in in_roles for route in model.routes(flow, chosen, role)]

        return outcome, problem.layout(chosen, (routes_of(*its) for its in enumerate(flows)))


class CarefulBacked(CarefulUnprotected, Backed):
    def _protect_and_solve(
        self, model: Model, places: Sequence[Placed], flows: Sequence[Sequence[Flow]]
    ) -> tuple[Outcome, Layout | None]:
        for link, both in enumerate(flows):
            for edge in model.breakable_edges():
                one, other = (model.crossing(flow, edge) for flow in both)
                if one and other and self._split:
                    keep_apart(model, [one], [other])
                elif one and other:
                    model.require(one + other, "<=", 1)
            for name, arcs in self.rules.groups.items():
                first, second = (crossings(model, [flow], arcs) for flow in both)
                keep_apart(model, first, second, excuse(model, self.rules, name, [link], places))
        return super()._protect_and_solve(model, places, flows)


class CarefulDetoured(CarefulUnprotected, Detoured):
    @cached_property
    def _detours(self) -> Detours:
        return Detours(self.rules)

    def _router(self, *, narrow: bool) -> DetourRouter:
        return DetourRouter(self.rules, self._detours, narrow=narrow)

    @cached_property
    def _search(self) -> DetourSearch:
        return DetourSearch(self._router(narrow=False), self.rng, self.options)

    def _splits(self) -> bool:
        return self._split or self._search.router.guessed

    def _protect_and_solve(
        self, model: Model, places: Sequence[Placed], flows: Sequence[Sequence[Flow]]
    ) -> tuple[Outcome, Layout | None]:
        """The program leaves out how detours compete. A hop that then has none is ruled out."""
        are_exact = [self._limit_to_detours(model, places, flow) for (flow,) in flows]
        is_whole = all(are_exact)
        for _ in range(_MOST_HOPS_RULED_OUT):
            outcome, layout = super()._protect_and_solve(model, places, flows)
            if not layout:
                return outcome if is_whole else Outcome("not-found"), None
            try:
                self.embedding(layout)
            except NoDetour as error:
                model.require(model.crossing(flows[error.link][0], error.edge), "<=", 0)
                is_whole = False
            else:
                return outcome if is_whole else Outcome("feasible"), layout
        return Outcome("not-found"), None

    def _limit_to_detours(self, model: Model, places: Sequence[Placed], flow: Flow) -> bool:
        """Let no more cross a link than can go round it. Tell whether those amounts are exact."""
        rules, link, is_exact = self.rules, flow.link, True
        width = self.problem.links[link].bandwidth
        excuses = {name: excuse(model, rules, name, [link], places) for name in rules.groups}
        for edge in model.breakable_edges():
            if not (self.problem.hops[edge] and (crossing := model.crossing(flow, edge))):
                continue
            groups = frozenset(rules.groups_on([edge]))
            excusable = sorted(name for name in groups if not isinstance(excuses[name], int))
            for size in range(len(excusable) + 1):
                for unexcused in combinations(excusable, size):
                    most = self._detours.most(
                        link, edge, groups.difference(excusable).union(unexcused)
                    )
                    if most < width - TOLERANCE:
                        model.require(
                            crossing, "<=", most / width + sum(excuses[g] for g in unexcused)
                        )
                        is_exact &= not most
        return is_exact

    def embedding(self, layout: Layout) -> Embedding:
        plans = self._detours.plan([[(r.bandwidth, r.walk) for r in its] for its in layout.routes])
        embedding = self.problem.embedding(layout)
        pairs = zip(embedding.links, plans, strict=True)
        links = tuple(replace(link, paths=(*link.paths, *detours)) for link, detours in pairs)
        return replace(embedding, links=links, protected_share=1)


class CarefulStandby(CarefulUnprotected, Standby):
    @cached_property
    def rules(self) -> Rules:
        """A pair path is no primary, and may carry the traffic of each link of its node."""
        residual, request = self.residual, self.request
        nodes = dict(zip(self.problem.links, request.nodes, strict=False))

        def bars_of(link: VirtualLink, primary: bool) -> Bars:
            if link not in nodes:
                return barred(residual, request, link, primary)
            own = (e for e in request.links if nodes[link].id in (e.source, e.target))
            return joined(barred(residual, request, e, primary=False) for e in own)

        return Rules(self.problem, bars_of=bars_of)
