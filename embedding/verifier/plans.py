"""Does a capacity plan hold? This reads its JSON, and shares no logic with the planner."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import networkx as nx

from embedding.cables import Link, all_links, in_full, link_between, meant_by, risk_groups
from embedding.elements import Element, RiskGroup, named
from embedding.protections import Protection
from embedding.result import BACKUP, PRIMARY

Data = Mapping[str, Any]
Asked = tuple[str, str, float]  # A demand's two switches, and its Mbit/s.


def plan_faults(
    substrate: nx.Graph,
    scheme: Protection,
    asked: Sequence[Asked],
    plan: Data,
    exposed: Sequence[Collection[Element]],
    fit: bool = False,
) -> Iterator[str]:
    """Yield a sentence for each fault. `exposed` has what may cut each demand off."""
    if [(d["source"], d["target"], d["bandwidth"]) for d in plan["demands"]] != list(asked):
        yield "its demands are not those that were asked for"
        return
    audit = _Audit(substrate, scheme)
    for demand, admitted in zip(plan["demands"], exposed, strict=True):
        title = f"demand {demand['source']} - {demand['target']}"
        yield from (f"{title} {fault}" for fault in audit.carry(demand, admitted))
    yield from audit.check_links(plan, fit)


class _Audit:
    def __init__(self, substrate: nx.Graph, scheme: Protection) -> None:
        self._substrate, self._scheme = substrate, scheme
        # Each cable goes by its name in full, as in the plan.
        self._values = {in_full(substrate, link): its for link, its in all_links(substrate)}
        self._groups = {
            RiskGroup(name): {in_full(substrate, link) for link in links}
            for name, links in risk_groups(substrate).items()
        }
        self._working: dict[Link, float] = defaultdict(float)
        # By failure. Backups of their own are held at all times, which stands under None.
        self._backups: dict[Element | None, Counter[Link]] = defaultdict(Counter)
        self._reach: dict[tuple[Element, str], set[str]] = {}

    def carry(self, demand: Data, admitted: Collection[Element]) -> Iterator[str]:
        roles = [PRIMARY, BACKUP] if self._scheme.covers_links else [PRIMARY]
        if [path["role"] for path in demand["paths"]] != roles:
            yield f"does not have the paths {' and '.join(roles)}"
            return
        if malformed := [fault for path in demand["paths"] for fault in self._form(demand, path)]:
            yield from malformed
            return
        primary, backup = demand["paths"][0], demand["paths"][-1]
        for link in self._links(primary):
            self._working[link] += demand["bandwidth"]
        if not self._scheme.covers_links:
            return
        onto = dict.fromkeys(
            set(self._links(backup)) - {*self._links(primary)}, demand["bandwidth"]
        )
        if not self._scheme.shares_backups:
            self._backups[None].update(onto)
        breaks_backup = self._breaking(backup)
        for failure in self._breaking(primary):
            if failure not in breaks_backup:
                self._backups[failure].update(onto)
            elif failure not in admitted:
                yield f"is cut off by {named(failure)}, and the plan does not say so"
            # Two paths may have to share one of several groups, though no one group is a cut.
            elif not isinstance(failure, RiskGroup) and self._has_way_round(demand, failure):
                yield f"is cut off by {named(failure)}, which it could go round"

    def check_links(self, plan: Data, fit: bool) -> Iterator[str]:
        stated = {link_between(e["source"], e["target"], e.get("key")): e for e in plan["links"]}
        if stated.keys() != self._values.keys() or len(stated) != len(plan["links"]):
            yield "its links are not those of the map"
            return
        for link, its in stated.items():
            if _exceeds(self._working[link], its["working"]) or _exceeds(
                its["working"], self._working[link]
            ):
                yield f"{named(link)} carries {self._working[link]:.12g}, not {its['working']}"
            if fit and _exceeds(its["working"] + its["spare"], self._values[link]["bandwidth"]):
                yield f"{named(link)} has less bandwidth than the plan needs"
        for failure, moved in self._backups.items():
            for link in (e for e, amount in moved.items() if _exceeds(amount, stated[e]["spare"])):
                when = "for its backups" if failure is None else f"when {named(failure)} fails"
                yield f"{named(link)} has too little spare {when}"
        total = sum(
            self._values[e]["cost"] * (its["working"] + its["spare"]) for e, its in stated.items()
        )
        if not math.isclose(total, plan["total"], rel_tol=1e-9, abs_tol=1e-6):
            yield f"its links cost {total:.12g}, not {plan['total']}"
        if _exceeds(plan["bound"], total):
            yield "its bound is above its total"

    def _form(self, demand: Data, path: Data) -> Iterator[str]:
        nodes = path["nodes"]
        if (nodes[0], nodes[-1]) != (demand["source"], demand["target"]):
            yield f"has a {path['role']} between other switches"
        if len(set(nodes)) < len(nodes):
            yield f"has a {path['role']} that visits a switch twice"
        if path["bandwidth"] != demand["bandwidth"]:
            yield f"has a {path['role']} of another bandwidth"
        if missing := [link for link in self._links(path) if link not in self._values]:
            yield f"uses {named(missing[0])}, which does not exist"
        elif not all(map(self._carries_transit, nodes[1:-1])):
            yield "passes a switch that carries no transit"

    def _links(self, path: Data) -> list[Link]:
        nodes = path["nodes"]
        keys = path.get("cables") or [None] * (len(nodes) - 1)
        return [link_between(*hop) for hop in zip(nodes, nodes[1:], keys, strict=False)]

    def _breaking(self, path: Data) -> set[Element]:
        links = self._links(path)
        groups = (group for group, its in self._groups.items() if not its.isdisjoint(links))
        return {*links, *groups, *(path["nodes"][1:-1] if self._scheme.disjoint_copies else ())}

    def _carries_transit(self, switch: str) -> bool:
        return bool(self._substrate.nodes[switch].get("transit", True))

    def _has_way_round(self, demand: Data, failure: str | Link) -> bool:
        if (failure, source := demand["source"]) not in self._reach:
            self._reach[failure, source] = reached = {source}
            is_last_cable = (
                isinstance(failure, tuple) and len(meant_by(self._substrate, failure[:2])) == 1
            )
            queue = [source]
            for here in queue:
                for there in self._substrate[here].keys() - reached - {failure}:
                    if not (is_last_cable and {here, there} == {*failure[:2]}):
                        reached.add(there)
                        queue += [there] * self._carries_transit(there)
        return demand["target"] in self._reach[failure, source]


def _exceeds(amount: float, limit: float) -> bool:
    return amount > limit * (1 + 1e-9) + 1e-6
