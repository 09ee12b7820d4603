"""The parts of an integer program that all protections need: places, flows and bandwidth."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, product

import numpy as np

from embedding.solving import limits
from embedding.solving.arcs import TOLERANCE, Floats, Walk, split_flow
from embedding.solving.highs import Outcome
from embedding.solving.options import Options
from embedding.solving.problem import Problem, Route
from embedding.solving.programs import DUST, Program, Term, Variable, weighted
from embedding.solving.router import Router

Placed = dict[int, Variable]  # By switch.

_MOST_PATHS = 3000
_LARGEST_TABLE = 700


@dataclass
class Flow:
    """One unit between a link's ends, as the share of it on each arc."""

    link: int
    arcs: dict[int, Term] = field(default_factory=dict)
    walks: dict[Walk, Variable] | None = None  # If the flow is made of listed paths.


class Model(Program):
    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(options)
        self.problem = problem
        self._complete = True  # False once a flow that might be split has had to stay whole.
        self._flows: list[Flow] = []
        self._costs: list[tuple[Variable, float]] = []
        self._unshared_cost = problem.per_path(problem.cost, np.inf)  # See `_reserve_once`.

    def place(self, room: Sequence[Term] | None = None, *, whole: bool = True) -> list[Placed]:
        """Each node takes one switch, and no two take the same. `room` is each switch's limit."""
        problem = self.problem
        places = [
            {s: self.variable(whole=whole) for s in switches.tolist()}
            for switches in problem.candidates
        ]
        for node, placed in enumerate(places):
            self.require(placed.values(), "==", 1)
            self._costs += [(x, problem.home_cost.item(node, s)) for s, x in placed.items()]
        for switch in range(problem.size):
            if guests := [placed[switch] for placed in places if switch in placed]:
                self.require(guests, "<=", 1 if room is None else room[switch])
        for link, (u, v) in enumerate(problem.ends):
            for switch, x in places[u].items():
                if close := [
                    places[v][s] for s in problem.too_close(link, switch) if s in places[v]
                ]:
                    self.require([x, *close], "<=", 1)
        return places

    def ends(self, link: int, places: Sequence[Placed]) -> tuple[Placed, Placed]:
        source, target = self.problem.ends[link]
        return places[source], places[target]

    def flow(
        self,
        link: int,
        source: Placed,
        target: Placed,
        *,
        split: bool = False,
        room: Sequence[Term] | None = None,
    ) -> Flow:
        """A flow from where `source` is 1 to where `target` is. `room` limits each switch."""
        problem, asked = self.problem, self.problem.links[link]
        self._flows.append(flow := Flow(link))
        if split and asked.limited:
            # Limits hold for each part of a split flow, which variables on arcs cannot say.
            if self._from_paths(flow, source, target):
                return flow
            split = self._complete = False

        usable = (
            problem.bandwidth > 0 if split else problem.wide_enough(link, problem.cost) < np.inf
        )
        cost = self._unshared_cost.item
        flow.arcs = {arc: self.variable(whole=not split) for arc in np.flatnonzero(usable).tolist()}
        self._costs += [(x, asked.bandwidth * cost(a)) for a, x in flow.arcs.items()]
        reverse = problem.arcs.reverse.tolist()
        for switch, steps in enumerate(problem.arcs.leaving):
            out = [flow.arcs[arc] for arc, _ in steps if arc in flow.arcs]
            into = [flow.arcs[reverse[arc]] for arc, _ in steps if arc in flow.arcs]
            starts = [source[switch]] if switch in source else []
            stops = [target[switch]] if switch in target else []
            balance = [(x, 1) for x in out + stops] + [(x, -1) for x in into + starts]
            self.require([weighted(balance)], "==")
            if room is not None:
                self.require(into + starts, "<=", room[switch])
            if starts:  # Implied for integers, but it tightens the relaxation a great deal.
                self.require(out, ">=", starts[0])
        for terminal, ports in problem.arcs.terminals.items():
            onward = (arc for arc, head in problem.arcs.leaving[terminal] if head not in ports)
            if out := [flow.arcs[arc] for arc in onward if arc in flow.arcs]:
                self.require(out, "<=", sum(source.get(s, 0) for s in (terminal, *ports)))
        for limit, measure, _ in limits.limits(problem, link):
            self.require([self.weighed(flow, measure)], "<=", limit, DUST)
        return flow

    def _from_paths(self, flow: Flow, source: Placed, target: Placed) -> bool:
        problem = self.problem
        pairs = ((s, t) for s, t in product(source, target) if s != t)
        every = (walk for pair in pairs for walk in limits.every_path(problem, flow.link, *pair))
        try:
            walks = list(islice(every, _MOST_PATHS + 1))
        except limits.TooManyPaths:
            return False
        if len(walks) > _MOST_PATHS:
            return False
        flow.walks = {walk: self.variable(whole=False) for walk in walks}
        for end, placed in ((0, source), (-1, target)):
            for switch, x in placed.items():
                self.require((y for walk, y in flow.walks.items() if walk[end] == switch), "==", x)
        crossing = defaultdict(list)
        for walk, x in flow.walks.items():
            cost = problem.links[flow.link].bandwidth * problem.weigh(self._unshared_cost, walk)
            self._costs.append((x, cost))
            for arc in problem.arcs.along(walk):
                crossing[arc].append(x)
        flow.arcs = {arc: weighted((x, 1) for x in xs) for arc, xs in crossing.items()}
        return True

    def weighed(self, flow: Flow, weights: Floats) -> Term:
        if flow.walks is None:
            return weighted([(x, weights.item(a)) for a, x in flow.arcs.items()])
        weigh = self.problem.weigh
        return weighted([(x, weigh(weights, w)) for w, x in flow.walks.items()])

    def crossing(self, flow: Flow, edge: int) -> list[Term]:
        """The flow on a link, either way."""
        ways = (edge, self.problem.arcs.reverse.item(edge))
        return [flow.arcs[arc] for arc in ways if arc in flow.arcs]

    def edges(self) -> list[int]:
        arcs = self.problem.arcs
        return [int(arc) for arc in np.flatnonzero(arcs.tail < arcs.head)]

    def breakable_edges(self) -> list[int]:
        """Those whose loss the promise covers."""
        return [edge for edge in self.edges() if edge not in self.problem.arcs.shared]

    def at_least(
        self, flows: Sequence[Flow], source: Placed, target: Placed, router: Router
    ) -> None:
        """A link's flows cost no less than the router's table says for their ends' switches.

        This rules out no solution. Without it the relaxation spreads each node over its
        candidates, and routes next to nothing.
        """
        if len(source) * len(target) > _LARGEST_TABLE:
            return
        table = router.table(flows[0].link)
        both = {
            pair: self.variable(whole=False)
            for pair in zip(*np.nonzero(table < np.inf), strict=True)
        }
        for side, placed in enumerate((source, target)):
            for position, x in enumerate(placed.values()):
                self.require((y for pair, y in both.items() if pair[side] == position), "==", x)
        per_unit = table / self.problem.links[flows[0].link].bandwidth
        least = weighted([(y, per_unit.item(pair)) for pair, y in both.items()])
        self.require((self.weighed(flow, self.problem.cost) for flow in flows), ">=", least, np.inf)

    def limit_bandwidth(self) -> None:
        problem = self.problem
        widths = [problem.links[flow.link].bandwidth for flow in self._flows]
        for edge in self.edges():
            if edge in problem.arcs.shared:
                self._reserve_once(edge)
            elif (free := problem.bandwidth.item(edge)) < sum(widths):
                pairs = zip(self._flows, widths, strict=True)
                self.require(
                    (x * w for f, w in pairs for x in self.crossing(f, edge)), "<=", free, DUST
                )

    def _reserve_once(self, edge: int) -> None:
        """On a shared link, a virtual link takes what the largest of its flows does."""
        problem = self.problem
        crosses = [self.variable(whole=False) for _ in problem.links]
        for flow in self._flows:
            self.require(self.crossing(flow, edge), "<=", crosses[flow.link])
        load = [(x, link.bandwidth) for x, link in zip(crosses, problem.links, strict=True)]
        self.require([weighted(load)], "<=", problem.bandwidth.item(edge), DUST)
        self._costs += [(x, width * problem.cost.item(edge)) for x, width in load]

    def suggest_places(self, places: Sequence[Placed], chosen: Sequence[int]) -> None:
        for placed, place in zip(places, chosen, strict=True):
            self.start.update({x: switch == place for switch, x in placed.items()})

    def suggest_walk(self, flow: Flow, walk: Walk) -> None:
        if flow.walks is None:
            used = set(self.problem.arcs.along(walk))
            self.start.update({x: arc in used for arc, x in flow.arcs.items()})

    def solve(self) -> Outcome:
        """Minimise the cost of the embedding."""
        outcome = self.minimise(weighted(self._costs))
        if self._complete:
            return outcome
        return Outcome("feasible" if outcome.solved else "not-found")

    def chosen(self, places: Sequence[Mapping[int, Variable]]) -> tuple[int, ...]:
        return tuple(max(placed, key=lambda switch: placed[switch].varValue) for placed in places)

    def parts(self, flow: Flow, places: Sequence[int]) -> list[tuple[float, Walk]]:
        """The solved flow, as shares on paths."""
        if flow.walks is not None:
            return [(x.varValue, walk) for walk, x in flow.walks.items() if x.varValue > TOLERANCE]
        ways = list(self.problem.arcs.number)
        shares = {ways[arc]: x.varValue for arc, x in flow.arcs.items() if x.varValue}
        return list(split_flow(shares, *(places[end] for end in self.problem.ends[flow.link])))

    def routes(self, flow: Flow, places: Sequence[int], role: str) -> list[Route]:
        parts, bandwidth = self.parts(flow, places), self.problem.links[flow.link].bandwidth
        whole = sum(share for share, _ in parts)
        return [Route(role, bandwidth * share / whole, walk) for share, walk in parts]

    def walk(self, flow: Flow, places: Sequence[int]) -> Walk:
        return self.parts(flow, places)[0][1]
