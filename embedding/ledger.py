"""The ledger: what each network holds of the substrate's bandwidth and CPU.

Detours are held in common. Only one link fails at a time, so a link holds for them the most that
any one failure sends over it, up to its backup quota. Past that, they compete by penalty.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

import networkx as nx

from embedding.cables import has_link, in_full, key_of, name_of, values_of
from embedding.errors import CapacityError, InputError
from embedding.files.fields import tidy
from embedding.request import Request
from embedding.result import BACKUP, PRIMARY, EmbeddedLink, Embedding, Path, named, with_cables
from embedding.substrate import (
    Checked,
    Graph,
    Link,
    as_substrate,
    backup_room,
    checked_copy,
    link_between,
)

Key = TypeVar("Key")

# Amounts are kept in whole billionths, so that a release undoes a reservation exactly.
_UNITS = 10**9
_DUST = 1e-7  # What rounding can add to the parts of a split flow.


@dataclass(frozen=True)
class Usage:
    bandwidth: dict[Link, float]
    cpu: dict[str, float]
    backup: dict[Link, float]  # The part of `bandwidth` that counts against the backup quota.
    borrowed: dict[tuple[Link, Link], float]  # By the link that lends, and the link that fails.

    def cost(self, substrate: nx.Graph) -> float:
        return tidy(
            sum(values_of(substrate, e)["cost"] * used for e, used in self.bandwidth.items())
        )


def usage(request: Request, embedding: Embedding) -> Usage:
    """What an embedding takes: its paths, its access links, and CPU for each copy of a node.

    A virtual link's primary and backup never carry its traffic together. So on a bridge that both
    have to cross, the primary's bandwidth serves both.
    """
    bandwidth: dict[Link, float] = defaultdict(int)
    cpu: dict[str, float] = defaultdict(int)
    backup: dict[Link, float] = defaultdict(int)
    borrowed: dict[tuple[Link, Link], float] = defaultdict(int)
    for link in embedding.links:
        bridges = _common_bridges(request, embedding, link)
        for path in link.paths:
            for hop in path.links:
                if hop in bridges and path.role != PRIMARY:
                    continue
                if path.bandwidth:
                    bandwidth[hop] += path.bandwidth
                if path.role == BACKUP and request.scheme.backups_use_quota:
                    backup[hop] += path.bandwidth
                if path.borrows:
                    for failed in _gone_round(link, path):
                        borrowed[hop, failed] += path.borrows
    for pair in embedding.pairs:
        for hop in pair.links:
            bandwidth[hop] += pair.bandwidth
    for node in request.nodes:
        for switch in embedding.nodes[node.id].values():
            cpu[switch] += node.cpu
            if node.attach and node.attach.switch != switch:
                bandwidth[link_between(node.attach.switch, switch)] += request.demand(node.id)
    return Usage(dict(bandwidth), dict(cpu), dict(backup), dict(borrowed))


def _gone_round(link: EmbeddedLink, detour: Path) -> set[Link]:
    """Return the cables between a detour's ends that the primaries use, and the detour does not."""
    ends = link_between(detour.nodes[0], detour.nodes[-1])
    used = {hop for path in link.paths if path.role == PRIMARY for hop in path.links}
    return {hop for hop in used if hop[:2] == ends}.difference(detour.links)


def _common_bridges(request: Request, embedding: Embedding, link: EmbeddedLink) -> set[Link]:
    """Return the links that all paths of a virtual link cross, and whose loss cuts it off."""
    if len(link.paths) < 2 or not request.scheme.reserves_bridges_once:
        return set()
    common = set.intersection(*(set(path.links) for path in link.paths))
    if not request.scheme.reroutes_over_virtual_links:
        return common

    def splits_the_network(hop: Link) -> bool:
        left = nx.empty_graph(embedding.nodes)
        for other in embedding.links:
            if any(hop not in path.links for path in other.paths):
                left.add_edge(other.source, other.target)
        return not nx.is_connected(left)

    return set(filter(splits_the_network, common))


class Ledger:
    """Reservations by network name. It holds no graph, so the substrate may change under it."""

    def __init__(self) -> None:
        self._held: dict[str, Usage] = {}
        self._total: Counter[Link | str] = Counter()
        self._backup: Counter[Link] = Counter()
        self._borrowed: dict[Link, Counter[Link]] = defaultdict(Counter)
        self._cables: dict[
            Link, dict[str, Link]
        ] = {}  # By key, where it has booked one of several.

    def __len__(self) -> int:
        return len(self._held)

    @property
    def is_empty(self) -> bool:
        """Whether it holds no network, and every account is back at nothing."""
        accounts: list[Counter[Any]] = [self._total, self._backup, *self._borrowed.values()]
        return not self._held and not any(any(its.values()) for its in accounts)

    def reserved(self, resource: Link | str) -> float:
        """The bandwidth reserved on a link (a pair of switches), or the CPU on a switch.

        That is on all of the link's cables together, unless a key follows the two switches.
        """
        if isinstance(resource, str):
            return tidy(self._total[resource] / _UNITS)
        ends, cables = (
            link_between(*resource[:2]),
            self._cables.get(link_between(*resource[:2]), {}),
        )
        asked = [cables.get(key) for key in resource[2:]] or {ends, *cables.values()}
        return tidy(sum(self._total[link] for link in asked if link) / _UNITS)

    def residual(self, substrate: nx.Graph, *, apart_from: str | None = None) -> nx.Graph:
        """A copy of the substrate with only the bandwidth and CPU that are still free.

        What the network named by `apart_from` holds counts as free.
        """
        if apart_from is not None:
            self._enter(own := self._find(apart_from), -1)
            try:
                return self.residual(substrate)
            finally:
                self._enter(own, 1)
        return self._deducted(as_substrate(substrate))

    def reserve(self, substrate: nx.Graph, request: Request, embedding: Embedding) -> None:
        """Take all that the embedding needs, or raise `CapacityError` and take nothing."""
        if request.name in self._held:
            raise InputError(f"a network named {request.name!r} exists; choose another name.")
        residual = self.residual(substrate)
        needs = self._usage(residual, request, embedding)
        _check_room(residual, needs.bandwidth, needs.cpu)
        self._held[request.name] = needs
        self._enter(needs, 1)

    def rebook(
        self, substrate: nx.Graph, request: Request, embeddings: Iterable[Embedding]
    ) -> None:
        """Have a network hold enough for any one of these embeddings, in place of what it holds.

        That is room to move between them. On `CapacityError` nothing changes.
        """
        checked = substrate if isinstance(substrate, Checked) else as_substrate(substrate)
        self._rebook(checked, request.name, [self._usage(checked, request, e) for e in embeddings])

    def release(self, name: str) -> None:
        """Give back what the named network holds."""
        self._enter(self._find(name), -1)
        del self._held[name]

    def _usage(self, substrate: nx.Graph, request: Request, embedding: Embedding) -> Usage:
        needs = usage(request, with_cables(substrate, embedding))
        for link in needs.bandwidth:
            if (key := key_of(substrate, link)) is not None:
                self._cables.setdefault(link[:2], {})[key] = link
        return needs

    def _rebook(self, substrate: nx.Graph | None, name: str, each: Sequence[Usage]) -> None:
        """With no substrate, the room is taken whether or not it is there."""
        held = self._find(name)
        needs = Usage(*(_most(getattr(u, part) for u in each) for part in vars(held)))
        bandwidth, cpu = _grown(needs.bandwidth, held.bandwidth), _grown(needs.cpu, held.cpu)
        if substrate is not None and (bandwidth or cpu):
            _check_room(self.residual(substrate, apart_from=name), bandwidth, cpu)
        self._held[name] = needs
        self._enter(held, -1)
        self._enter(needs, 1)

    def _find(self, name: str) -> Usage:
        if name not in self._held:
            raise InputError(f"no network is named {name!r}; check the name.")
        return self._held[name]

    def _enter(self, needs: Usage, sign: int) -> None:
        amounts: list[tuple[Link | str, float]] = [*needs.bandwidth.items(), *needs.cpu.items()]
        for resource, amount in amounts:
            self._total[resource] += sign * round(amount * _UNITS)
        for link, amount in needs.backup.items():
            self._backup[link] += sign * round(amount * _UNITS)
        for (link, failed), amount in needs.borrowed.items():
            self._borrowed[link][failed] += sign * round(amount * _UNITS)

    def _deducted(self, residual: Graph) -> Graph:
        for a, b, link in residual.edges(data=True):
            if "parallel" not in link:
                self._deduct(link_between(a, b), link)
                continue
            link["parallel"] = tuple(map(dict, link["parallel"]))
            for cable in (link, *link["parallel"]):
                self._deduct(name_of(a, b, cable), cable)
        for switch, data in residual.nodes(data=True):
            if "cpu" in data:
                data["cpu"] = max(0, tidy(data["cpu"] - self.reserved(switch)))
        return residual

    def _deduct(self, name: Link, link: dict[str, float]) -> None:
        wanted = max(self._borrowed[name].values(), default=0) if name in self._borrowed else 0
        if not (total := self._total.get(name, 0)) and not wanted:
            return
        sizes = link["bandwidth"], link.get("backup_bandwidth")
        free, quota, held = _left(*sizes, total, self._backup.get(name, 0), wanted)
        link.update(bandwidth=free, backup_bandwidth=quota)
        if held:
            link["detour_bandwidth"] = tidy(link.get("detour_bandwidth", 0) + held)


class Accounts(Ledger):
    """A ledger for a controller, whose networks change their requests and outlive their links."""

    def hold(self, name: str, each: Sequence[Usage], within: nx.Graph | None = None) -> None:
        """Have a network hold enough for any one of these; with none, it is released.

        Raise `CapacityError`, and change nothing, if that does not fit `within` a substrate.
        """
        if within is not None:
            ends = (switch for its in each for link in its.bandwidth for switch in link[:2])
            within = within.subgraph(set(ends).union(*(its.cpu for its in each)))
        self._held.setdefault(name, nothing := Usage({}, {}, {}, {}))
        try:
            self._rebook(within, name, each)
        finally:
            if self._held[name] is nothing or not each:
                self.release(name)

    def totals(self, apart_from: str | None = None) -> "Accounts":
        """Return a copy of the sums alone, which is quick to make and to send to a process."""
        totals = Accounts()
        totals._total, totals._backup = self._total.copy(), self._backup.copy()
        totals._borrowed.update((link, its.copy()) for link, its in self._borrowed.items())
        if apart_from is not None:
            totals._enter(self._find(apart_from), -1)
        return totals

    def on_cable(self, link: Link) -> float:
        return tidy(self._total[link] / _UNITS)

    def checked_residual(self, substrate: Checked) -> Checked:
        return self._deducted(checked_copy(substrate))


@lru_cache(maxsize=4096)  # From one request to the next, few links change.
def _left(
    bandwidth: float, quota: float | None, total: int, backup: int, wanted: int
) -> tuple[float, float, float]:
    """A link's free bandwidth and free quota, and what it holds for the detours `wanted`."""
    link = {"bandwidth": bandwidth} | ({} if quota is None else {"backup_bandwidth": quota})
    free = max(0, bandwidth - tidy(total / _UNITS))
    quota = max(0, min(free, backup_room(link) - backup / _UNITS))
    held = min(quota, wanted / _UNITS)
    return tidy(free - held), tidy(quota - held), held


def _check_room(residual: nx.Graph, bandwidth: dict[Link, float], cpu: dict[str, float]) -> None:
    for link, amount in bandwidth.items():
        free = values_of(residual, link)["bandwidth"] if has_link(residual, link) else 0
        if amount > free + _DUST:
            title = named(in_full(residual, link))
            raise CapacityError(f"{title} has {free} Mbit/s free, not {tidy(amount)}")
    for switch, amount in cpu.items():
        free = residual.nodes[switch].get("cpu", math.inf)
        if tidy(amount) > free:
            raise CapacityError(f"switch {switch} has {free} CPU free, not {tidy(amount)}")


def _most(tables: Iterable[dict[Key, float]]) -> dict[Key, float]:
    most: dict[Key, float] = {}
    for table in tables:
        most |= _grown(table, most)
    return most


def _grown(now: dict[Key, float], before: dict[Key, float]) -> dict[Key, float]:
    return {key: amount for key, amount in now.items() if amount > before.get(key, 0)}
