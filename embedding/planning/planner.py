"""Plan all demands together. Whatever comes back has passed `verifier/plans.py`."""

import math
import time
from collections import Counter
from collections.abc import Sequence

import networkx as nx

from embedding.cables import Link, Walk, all_links, in_full, values_of
from embedding.elements import Element, RiskGroup, in_order, named
from embedding.errors import CapacityError, InputError
from embedding.files import fields
from embedding.files.fields import tidy
from embedding.pins import role_at
from embedding.planning import PLANNED
from embedding.planning.core import Core, Kind
from embedding.planning.demands import Demand
from embedding.planning.legs import Legs
from embedding.planning.optimiser import optimise
from embedding.planning.pairs import First, Pairs
from embedding.planning.plan import Capacity, Plan, Routed
from embedding.planning.problem import DUST, Problem, Progress
from embedding.protections import Protection, protection
from embedding.result import Path
from embedding.solving.options import Options
from embedding.substrate import as_substrate
from embedding.verifier.plans import plan_faults

TIME_LIMIT = 60.0
_FOR_THE_SEARCH = 0.92  # Of the time limit. The rest is for checking and writing the plan.


def plan_capacity(
    substrate: nx.Graph,
    demands: Sequence[Demand],
    protection_name: str,
    *,
    fit: bool = False,
    time_limit: float = TIME_LIMIT,
    seed: int = 0,
    progress: Progress = lambda *_: None,
) -> Plan:
    """Return the cheapest plan that is found in time. With `fit` it keeps to the map's bandwidths.

    Raise `CapacityError` if a demand has no path, or no plan is found to fit.

    >>> demands = [Demand("0", "1", 10), Demand("2", "3", 10)]
    >>> plan_capacity(nx.cycle_graph(4), demands, "shared").total
    60
    """
    if protection_name not in PLANNED:
        raise InputError(f"{protection_name!r} cannot be planned; use one of {', '.join(PLANNED)}.")
    if fields.number(time_limit, "the time limit") <= 0:
        raise InputError(f"the time limit is {time_limit:g}; give a positive number of seconds.")
    if seed < 0:
        raise InputError(f"the seed is {seed}; give a whole number, 0 or more.")
    options = Options(seed, time.monotonic() + _FOR_THE_SEARCH * time_limit)
    substrate, scheme = as_substrate(substrate), protection(protection_name)
    plan = _Planner(substrate, demands, scheme, fit).plan(options, progress)
    asked = [(demand.source, demand.target, demand.bandwidth) for demand in demands]
    exposed = [routed.exposed for routed in plan.demands]
    for fault in plan_faults(substrate, scheme, asked, plan.to_dict(), exposed, fit):
        raise AssertionError(f"the planner made a bad plan, which is a bug: {fault}")
    return plan


class _Planner:
    def __init__(
        self, substrate: nx.Graph, demands: Sequence[Demand], scheme: Protection, fit: bool
    ) -> None:
        self._substrate, self._demands, self._scheme = substrate, demands, scheme
        self._core = core = Core(substrate, fit, scheme.disjoint_copies)
        self._legs = [Legs(substrate, core, its.source, its.target) for its in demands]
        self._on_trees: Counter[Link] = Counter()
        for demand, legs in zip(demands, self._legs, strict=True):
            if not legs.are_open:
                raise _no_path(demand)
            self._on_trees.update(dict.fromkeys(legs.links, demand.bandwidth))
        for link, amount in self._on_trees.items() if fit else ():
            if amount > values_of(substrate, link)["bandwidth"] + DUST:
                raise CapacityError(f"no plan fits the map: {self._lack(link, amount)}")

    def plan(self, options: Options, progress: Progress) -> Plan:
        core, substrate = self._core, self._substrate
        fixed = sum(values_of(substrate, e)["cost"] * n for e, n in self._on_trees.items())
        problem = self._problem()
        problem.tell = lambda total, bound: progress(total and total + fixed, bound + fixed)
        optimise(problem, options)
        was_cut_short = options.seconds_left < 1 and not problem.is_settled
        if problem.excess:
            raise CapacityError(self._misfit(problem))

        routed, in_core = [], zip(problem.kinds, problem.routes, strict=True)
        for demand, legs in zip(self._demands, self._legs, strict=True):
            if legs.crosses_core:
                kind, route = next(in_core)
                walks = [legs.whole(kind, way) for way in (route.primary, route.backup) if way]
            else:
                walks = [legs.whole()] * (1 + self._scheme.covers_links)
            routed.append(self._routed(demand, walks))
        working: Counter[Link] = Counter()
        for its in routed:
            working.update(dict.fromkeys(its.paths[0].links, its.demand.bandwidth))
        needs = dict(zip(core.links, problem.needs(problem.routes).tolist(), strict=True))
        links, total = {}, 0.0
        for link, values in all_links(substrate):
            spare = max(0, needs.get(link, 0) - working[link])
            name = tuple(map(str, in_full(substrate, link)))
            links[name] = capacity = Capacity(tidy(working[link]), tidy(spare))
            total += values["cost"] * (capacity.working + capacity.spare)
        if math.isclose(bound := problem.bound + fixed, total, abs_tol=DUST):
            bound = total
        return Plan(self._scheme, tidy(total), tidy(bound), links, tuple(routed), was_cut_short)

    def _problem(self) -> Problem:
        pairs, firsts = Pairs(self._substrate, self._core), dict[Kind, First | None]()
        kinds, sizes, routes, least = [], [], [], 0.0
        for demand, legs in zip(self._demands, self._legs, strict=True):
            if legs.crosses_core:
                if (kind := legs.kind(self._scheme)) not in firsts:
                    firsts[kind] = pairs.first(kind)
                if (first := firsts[kind]) is None:
                    raise _no_path(demand)
                kinds.append(first.kind)
                sizes.append(demand.bandwidth)
                routes.append(first.route)
                least += demand.bandwidth * first.least
        problem = Problem(self._core, kinds, sizes, routes)
        problem.prove(least)
        return problem

    def _routed(self, demand: Demand, walks: Sequence[Walk]) -> Routed:
        paths = tuple(
            Path.along(role_at(place, self._scheme), demand.bandwidth, walk)
            for place, walk in enumerate(walks)
        )
        exposed = self._risks(walks[0]) & self._risks(walks[1]) if walks[1:] else ()
        return Routed(demand, paths, in_order(exposed))

    def _risks(self, walk: Walk) -> set[Element]:
        risks = set[Element](walk.nodes[1:-1] if self._scheme.disjoint_copies else ())
        for link in walk.links:
            risks.add(in_full(self._substrate, link))
            risks.update(map(RiskGroup, values_of(self._substrate, link).get("risk_groups", ())))
        return risks

    def _misfit(self, problem: Problem) -> str:
        needs = problem.needs(problem.routes)
        over = needs - self._core.room
        worst, others = int(over.argmax()), int((over > DUST).sum()) - 1
        lack = self._lack(self._core.links[worst], needs[worst])
        verdict = (
            "no plan fits the map" if problem.cannot_fit else "no plan was found to fit the map"
        )
        more = f", and {others} more {'link is' if others == 1 else 'links are'} short" * bool(
            others
        )
        return f"{verdict}: in the nearest, {lack}{more}"

    def _lack(self, link: Link, amount: float) -> str:
        has = values_of(self._substrate, link)["bandwidth"]
        return (
            f"{named(in_full(self._substrate, link))} needs {tidy(amount):,} Mbit/s and has {has:,}"
        )


def _no_path(demand: Demand) -> CapacityError:
    return CapacityError(f"no path joins the switches of demand {demand}")
