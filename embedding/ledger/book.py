"""Reservations by network name, and the substrate that they leave free."""

import math
import pickle
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import networkx as nx

from embedding.cables import (
    Link,
    Values,
    all_links,
    has_link,
    in_full,
    link_between,
    name_of,
    values_of,
)
from embedding.elements import Element, named
from embedding.errors import CapacityError, InputError
from embedding.files.fields import tidy
from embedding.ledger.needs import Failure, Groups, Usage, groups_in, usage
from embedding.ledger.sums import UNITS, Sums, worst
from embedding.request import Request
from embedding.result import Embedding, with_cables
from embedding.risks.primaries import under_primaries
from embedding.substrate import HELD, Checked, Graph, as_substrate, backup_room, checked_copy

POOLS = "pools"  # In a residual's `graph[HELD]`: the `Pool` of each link that has one.
_DUST = 1e-7  # What rounding can add to the parts of a split flow.


class Pool(NamedTuple):
    """The bandwidth that a link holds for shared backups, on top of what is free."""

    held: float  # The worst of `moved`, unless the link is overbooked.
    moved: Mapping[Failure, float]


NO_POOL = Pool(0, {})


class _Holding(NamedTuple):
    each: Sequence[Usage]  # It holds enough for any one of these.
    sums: Sums


class Ledger:
    """Reservations by network name. It holds no graph, so the substrate may change under it.

    Risk groups are those of the last substrate that it was shown. A link that this one lacks keeps
    its groups, as it may only be down.
    """

    def __init__(self) -> None:
        self._held: dict[str, _Holding] = {}
        self._embedded: dict[str, tuple[Request, Sequence[Embedding]]] = {}
        self._sums = Sums()
        self._groups: Groups = {}
        self._cables: dict[Link, dict[str, Link]] = {}  # By key, where links have keys.
        self._last_map: tuple[bytes | None, Checked] = None, Checked()

    def __len__(self) -> int:
        return len(self._held)

    @property
    def is_empty(self) -> bool:
        """Whether it holds no network, and every account is back at nothing."""
        return not (self._held or self._sums)

    def reserved(self, resource: Link | str) -> float:
        """The bandwidth reserved on a link (a pair of switches), or the CPU on a switch.

        That is on all of the link's cables together, unless a key follows the two switches. For
        shared backups it has the most that any one failure moves onto the cable.
        """
        if isinstance(resource, str):
            return tidy(self._sums.cpu.get(resource, 0) / UNITS)
        cables = self._cables.get(ends := link_between(*resource[:2]), {})
        asked = [cables.get(key) for key in resource[2:]] or {ends, *cables.values()}
        return tidy(sum(self._sums.reserved(link) for link in asked if link) / UNITS)

    def on_cable(self, link: Link) -> float:
        """The bandwidth reserved on one cable, by the name that a path's `links` has for it."""
        return tidy(self._sums.reserved(link) / UNITS)

    def for_shared_backups(self) -> dict[Link, float]:
        """The part of each cable's reservation that shared backups have in common."""
        return {link: tidy(worst(moved) / UNITS) for link, moved in self._sums.moved.items()}

    def residual(self, substrate: nx.Graph, *, apart_from: str | None = None) -> nx.Graph:
        """A copy of the substrate with only the bandwidth and CPU that are still free.

        What the network named by `apart_from` holds counts as free.
        """
        self.learn(checked := self._checked(substrate))
        return self._deducted(as_substrate(checked), apart_from)

    def reserve(self, substrate: nx.Graph, request: Request, embedding: Embedding) -> None:
        """Take all that the embedding needs, or raise `CapacityError` and take nothing."""
        if request.name in self._held:
            raise InputError(f"a network named {request.name!r} exists; choose another name.")
        self._book(substrate, request, [embedding])

    def rebook(
        self, substrate: nx.Graph, request: Request, embeddings: Iterable[Embedding]
    ) -> None:
        """Have a network hold enough for any one of these embeddings, in place of what it holds.

        That is room to move between them. On `CapacityError` nothing changes.
        """
        self._find(request.name)
        self._book(substrate, request, embeddings)

    def release(self, name: str) -> None:
        """Give back what the named network holds."""
        self._sums.add(self._find(name).sums, -1)
        del self._held[name]
        self._embedded.pop(name, None)

    def learn(self, substrate: nx.Graph) -> None:
        """Take note of a checked substrate's cables and groups. New groups change the sums."""
        groups = dict(self._groups)
        for link, values in all_links(substrate):
            if "key" in values:
                self._cables.setdefault(link[:2], {})[values["key"]] = link
            if "risk_groups" in values:
                groups[link] = groups_in(values)
            elif groups:
                groups.pop(link, None)
        if groups != self._groups:
            self._groups = groups
            for name, (each, _) in list(self._held.items()):
                if any(its.shared or its.detours for its in each):
                    self._hold(name, each, None)

    def _checked(self, substrate: nx.Graph) -> Checked:
        """Checking a map takes longer than routing a circuit, so one that is as before is not."""
        if isinstance(substrate, Checked):
            return substrate
        contents = _contents(substrate)
        if contents is None or contents != self._last_map[0]:
            self._last_map = contents, checked_copy(as_substrate(substrate))
        return self._last_map[1]

    def _book(self, substrate: nx.Graph, request: Request, embeddings: Iterable[Embedding]) -> None:
        self.learn(checked := self._checked(substrate))
        keyed = [with_cables(checked, embedding) for embedding in embeddings]
        self._hold(request.name, [usage(request, embedding) for embedding in keyed], checked)
        self._embedded[request.name] = request, keyed

    def _hold(self, name: str, each: Sequence[Usage], within: nx.Graph | None) -> None:
        """With no substrate, the room is taken whether or not it is there."""
        before = self._held[name].sums if name in self._held else Sums()
        needs = Sums.for_any_of(each, self._groups)
        if within is not None:
            others = self._taken(name if name in self._held else None)
            _check_room(within, others, before, needs)
        self._held[name] = _Holding(each, needs)
        self._sums.add(before, -1)
        self._sums.add(needs)

    def _find(self, name: str) -> _Holding:
        if name not in self._held:
            raise InputError(f"no network is named {name!r}; check the name.")
        return self._held[name]

    def _taken(self, apart_from: str | None) -> Sums:
        """Return a copy of the sums, as they stand in the way of one network or of a new one."""
        taken = self._sums.copy()
        if apart_from is not None:
            taken.add(self._find(apart_from).sums, -1)
        return taken

    def _deducted(self, residual: Graph, apart_from: str | None = None) -> Graph:
        taken, known = self._taken(apart_from), residual.graph.get(HELD, {})
        pools = dict(known.get(POOLS, {}))
        for a, b, edge in residual.edges(data=True):
            if "parallel" in edge:
                edge["parallel"] = tuple(map(dict, edge["parallel"]))
            for cable in (edge, *edge.get("parallel", ())):
                link = name_of(a, b, cable)
                if link in taken.own or link in taken.moved or link in taken.borrowed:
                    left, pool = left_on(link, cable, taken, pools.get(link, NO_POOL))
                    cable.update(left)
                    if pool.moved:
                        pools[link] = pool
        for switch, data in residual.nodes(data=True):
            if "cpu" in data:
                data["cpu"] = _free_cpu(residual, switch, taken)
        others = dict(self._embedded)
        others.pop(apart_from or "", None)
        if pools:
            residual.graph[HELD] = known = {**known, POOLS: pools}
        if others:
            primaries: Any = _Primaries(others, self._groups)
            if known.get("primaries"):
                primaries = ChainMap(primaries, known["primaries"])
            residual.graph[HELD] = {**known, "primaries": primaries}
        return residual


class _Primaries(Mapping[str, frozenset[Element]]):
    """What lies under each network's primaries. Few requests ask, so it is worked out then."""

    def __init__(
        self, networks: Mapping[str, tuple[Request, Sequence[Embedding]]], groups: Groups
    ) -> None:
        self._networks, self._groups = networks, groups

    def __getitem__(self, name: str) -> frozenset[Element]:
        request, embeddings = self._networks[name]
        members: dict[str, frozenset[Link]] = {}
        for link, group in ((link, g) for link, its in self._groups.items() for g in its):
            members[group.name] = members.get(group.name, frozenset()) | {link}
        return frozenset().union(*(under_primaries(request, its, members) for its in embeddings))

    def __iter__(self) -> Iterator[str]:
        return iter(self._networks)

    def __len__(self) -> int:
        return len(self._networks)


def _contents(graph: nx.Graph) -> bytes | None:
    if type(graph) is not nx.Graph or HELD in graph.graph:
        return None
    try:
        return pickle.dumps((graph.graph, [*graph.nodes(data=True)], [*graph.edges(data=True)]))
    except Exception:  # A user's own attributes may be anything.
        return None


def pools_of(residual: nx.Graph) -> Mapping[Link, Pool]:
    pools: Mapping[Link, Pool] = residual.graph.get(HELD, {}).get(POOLS, {})
    return pools


def left_on(link: Link, values: Values, taken: Sums, pool: Pool) -> tuple[Values, Pool]:
    """Return the link's values that change, and its pool. It has one already in a residual."""
    own, grown = taken.own.get(link, 0), 0
    if link in taken.moved:
        moved = {failure: units / UNITS for failure, units in taken.moved[link].items()}
        for failure, amount in pool.moved.items():
            moved[failure] = moved.get(failure, 0) + amount
        room = max(0, values["bandwidth"] - own / UNITS)
        held = tidy(min(max(moved.values()), pool.held + room))
        grown, pool = max(0, round((held - pool.held) * UNITS)), Pool(held, moved)
    sizes = values["bandwidth"], values.get("backup_bandwidth")
    backup, wanted = taken.backup.get(link, 0) + grown, worst(taken.borrowed.get(link))
    free, quota, for_detours = _left(*sizes, own + grown, backup, wanted)
    left = {"bandwidth": free, "backup_bandwidth": quota}
    if for_detours:
        left["detour_bandwidth"] = tidy(values.get("detour_bandwidth", 0) + for_detours)
    return left, pool


@lru_cache(maxsize=4096)  # From one request to the next, few links change.
def _left(
    bandwidth: float, quota: float | None, total: int, backup: int, wanted: int
) -> tuple[float, float, float]:
    """A link's free bandwidth and free quota, and what it holds for the detours `wanted`."""
    link = {"bandwidth": bandwidth} | ({} if quota is None else {"backup_bandwidth": quota})
    free = max(0, bandwidth - tidy(total / UNITS))
    quota = max(0, min(free, backup_room(link) - backup / UNITS))
    held = min(quota, wanted / UNITS)
    return tidy(free - held), tidy(quota - held), held


def _free_cpu(substrate: nx.Graph, switch: str, taken: Sums) -> float:
    return max(0, tidy(substrate.nodes[switch]["cpu"] - taken.cpu.get(switch, 0) / UNITS))


def _check_room(substrate: nx.Graph, others: Sums, before: Sums, needs: Sums) -> None:
    """Only what has grown has to fit: a network may keep what it has on a link that is gone."""
    for link in dict.fromkeys([*needs.own, *needs.moved]):
        own, had = needs.own.get(link, 0), before.own.get(link, 0)
        earlier, moved = before.moved.get(link, {}), needs.moved.get(link, {})
        grown = {f: n for f, n in moved.items() if own + n > had + earlier.get(f, 0)}
        if own <= had and not grown:
            continue
        free, pool = 0, NO_POOL
        if has_link(substrate, link):
            values, known = values_of(substrate, link), pools_of(substrate).get(link, NO_POOL)
            left, pool = left_on(link, values, others, known)
            free = left["bandwidth"]
        beyond = (pool.moved.get(f, 0) + n / UNITS - pool.held for f, n in grown.items())
        if (amount := own / UNITS + max([0, *beyond])) > free + _DUST:
            title = named(in_full(substrate, link))
            raise CapacityError(f"{title} has {free} Mbit/s free, not {tidy(amount)}")
    for switch, units in needs.cpu.items():
        if units > before.cpu.get(switch, 0):
            is_limited = "cpu" in substrate.nodes[switch]
            room = _free_cpu(substrate, switch, others) if is_limited else math.inf
            if (amount := tidy(units / UNITS)) > room:
                raise CapacityError(f"switch {switch} has {room} CPU free, not {amount}")
