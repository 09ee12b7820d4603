"""Shared backups: does each link have room for what any one failure moves onto it?"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeVar

import networkx as nx

from embedding.cables import Link, in_full, risk_groups, values_of
from embedding.elements import Element, RiskGroup, in_order, named
from embedding.request import Request
from embedding.result import BACKUP, PRIMARY, Embedding, with_cables
from embedding.substrate import HELD
from embedding.verifier.claim import TOLERANCE, Claim
from embedding.verifier.repairs import links_of_repairs

Key = TypeVar("Key")


def _put(loads: dict[Key, float], keys: Iterable[Key], amount: float) -> None:
    for key in keys:
        loads[key] = loads.get(key, 0) + amount


class _Loads:
    """What networks have on each link at all times, and what each failure adds to that."""

    def __init__(self, substrate: nx.Graph) -> None:
        self._substrate, self._groups = substrate, risk_groups(substrate)
        self.always: dict[Link, float] = defaultdict(int)
        self.after: dict[Link, dict[Element, float]] = defaultdict(dict)

    def add(self, claim: Claim) -> None:
        scheme = claim.request.scheme
        for access in claim.access_paths():
            _put(self.always, access.links, access.bandwidth)
        for pair in claim.embedding.pairs:
            _put(self.always, pair.links, pair.bandwidth)
        for asked, paths in claim.links():
            crossed = [set(path.links) for path in paths]
            on_all = set.intersection(*crossed) if paths and scheme.reserves_bridges_once else set()
            primaries, standing_by = [], dict[Link, float]()
            for path, links in zip(paths, crossed, strict=True):
                if path.role == PRIMARY:
                    primaries.append((links - on_all, path.bandwidth))
                    _put(self.always, links, path.bandwidth)
                else:
                    is_shared = scheme.shares_backups and path.role == BACKUP
                    account = standing_by if is_shared else self.always
                    _put(account, links - on_all, path.bandwidth)
            for failure, down in self._failures(primaries) if standing_by else ():
                lost = sum(amount for links, amount in primaries if links & down)
                for link in standing_by.keys() - down:
                    _put(self.after[link], [failure], min(lost, standing_by[link]))
            for link, around in links_of_repairs(claim, asked, paths).items():
                if scheme.shares_backups:
                    needing = (f for f, down in self._failures([(around, 0)]) if link not in down)
                    _put(self.after[link], needing, asked.bandwidth)
                else:
                    _put(self.always, [link], asked.bandwidth)

    def overloads(self) -> Iterator[str]:
        """In a residual, the backups may also use what each link holds for those of others."""
        pools = self._substrate.graph.get(HELD, {}).get("pools", {})
        for link in sorted({*self.always, *self.after}):
            title, load = named(in_full(self._substrate, link)), self.always[link]
            if load > (free := values_of(self._substrate, link)["bandwidth"]) + TOLERANCE:
                yield f"{title} would carry {load:.12g} Mbit/s, and has {free}"
                continue
            held, of_others = pools.get(link, (0, {}))
            after = {f: load + n + of_others.get(f, 0) for f, n in self.after[link].items()}
            if over := [f for f, total in after.items() if total > free + held + TOLERANCE]:
                failure = max(in_order(over), key=after.__getitem__)
                lost = in_full(self._substrate, failure) if isinstance(failure, tuple) else failure
                yield (
                    f"after the failure of {named(lost)}, {title} would carry "
                    f"{after[failure]:.12g} Mbit/s, and has {free + held:.12g}"
                )

    def cost(self) -> float:
        spare = ((link, max([0, *its.values()])) for link, its in self.after.items())
        reserved = (*self.always.items(), *spare)
        return float(sum(values_of(self._substrate, link)["cost"] * n for link, n in reserved))

    def _failures(
        self, primaries: Iterable[tuple[set[Link], float]]
    ) -> Iterator[tuple[Element, frozenset[Link]]]:
        crossed = set[Link]().union(*(links for links, _ in primaries))
        yield from ((link, frozenset([link])) for link in crossed)
        yield from ((RiskGroup(name), its) for name, its in self._groups.items() if its & crossed)


def check_shared_bandwidth(claim: Claim) -> Iterator[str]:
    """Check that a network fits, and that its cost is what it would reserve if it were alone."""
    (loads := _Loads(claim.substrate)).add(claim)
    yield from loads.overloads()
    cost, stated = loads.cost(), claim.embedding.cost
    if stated is not None and not math.isclose(cost, stated, abs_tol=TOLERANCE):
        yield f"the stated cost is {stated}, but the paths cost {cost:.12g}"


def overloads(substrate: nx.Graph, networks: Iterable[tuple[Request, Embedding]]) -> list[str]:
    """Return a sentence for each link that these networks overload, as they are or after any one
    failure. The substrate is a checked one, and the embeddings are well formed.
    """
    loads = _Loads(substrate)
    for request, embedding in networks:
        loads.add(Claim(substrate, request, with_cables(substrate, embedding)))
    return list(loads.overloads())
