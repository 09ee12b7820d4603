"""The changes that make the controller match a folder, in an order that the ports allow."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import networkx as nx

from embedding import InputError, Request
from embedding.attachments import Attachment, check_ports, clash
from embedding.sites import claimed_ports
from embedding.steering import check_steering, other_networks
from embedding.substrate import check_names
from survnet.apply.difference import Difference, differences
from survnet.apply.folder import Problems, Wanted

Port = tuple[str, int]


@dataclass
class Change:
    name: str
    old: Request | None
    new: Request | None
    file: str | None = None
    differences: Sequence[Difference] = ()
    is_replaced: bool = False  # It is removed and added again, as it swaps ports with another.
    notes: list[str] = field(default_factory=list)
    result: str = "planned"
    reason: str | None = None

    @property
    def action(self) -> str:
        if self.old and self.new:
            return "replace" if self.is_replaced else "change"
        return "add" if self.new else "remove"

    def to_dict(self) -> dict[str, Any]:
        keys = "name", "action", "file", "notes", "result", "reason"
        differing = [its._asdict() for its in self.differences]
        return {**{key: getattr(self, key) for key in keys}, "differences": differing}


class Step(NamedTuple):
    """One call to the controller. With no `after`, it removes the network."""

    change: Change
    before: Request | None
    after: Request | None


class Plan(NamedTuple):
    changes: list[Change]
    batches: list[list[Step]]  # The steps of one depend on each other, and stand or fall together.
    unchanged: list[str]
    left: list[str]  # They run, are not in the folder, and are not to be pruned.


def make_plan(
    wanted: Mapping[str, Wanted], running: Mapping[str, Request], substrate: nx.Graph, prune: bool
) -> Plan:
    """Raise `InputError` if the folder's requests do not fit the map or each other."""
    others = {name: request for name, request in running.items() if name not in wanted}
    changes = {name: Change(name, old, None) for name, old in others.items() if prune}
    for name, (file, new) in wanted.items():
        if (old := running.get(name)) is None:
            changes[name] = Change(name, None, new, file)
        elif old != new and (differing := differences(old, new)):
            changes[name] = Change(name, old, new, file, differing)
    staying = {name: request for name, request in running.items() if name not in changes}
    _check(changes, staying, wanted, substrate)
    batches = sorted(_batches(changes, substrate), key=_rank)
    in_order = {step.change.name: step.change for batch in batches for step in batch}
    unchanged, left = ([n for n in staying if (n in wanted) is its] for its in (True, False))
    return Plan(list(in_order.values()), batches, unchanged, left)


def _check(
    changes: Mapping[str, Change],
    staying: Mapping[str, Request],
    wanted: Mapping[str, Wanted],
    substrate: nx.Graph,
) -> None:
    problems, users, names = Problems(), _PortUsers(substrate), {*staying, *wanted}
    for request in staying.values():
        users.add(request)
    for change in changes.values():
        if change.new is None:
            continue
        with problems.noting(change.file):
            check_names(substrate, change.new)
            check_steering(substrate, change.new, names)
            for node, host, other, its in users.clashes(change.new):
                where = wanted[other].file if other in wanted else "which only --prune removes"
                check_ports([(f"network {other!r} ({where})", its), (f"node {node!r}", host)])
            users.add(change.new)
    problems.insist_on_none()


def _batches(changes: Mapping[str, Change], substrate: nx.Graph) -> Iterator[list[Step]]:
    """A network waits for those that hold its ports, and for those that it is to keep off.

    A step is a network's name, and whether it is that network's last.
    """
    users, waits = _PortUsers(substrate), nx.DiGraph()
    for name, change in changes.items():
        waits.add_node((name, True))
        if change.old:
            users.add(change.old)
    for name, new in ((name, its.new) for name, its in changes.items() if its.new):
        for other in other_networks(new):
            if other in changes and changes[other].old is None:
                waits.add_edge((other, True), (name, True))
        for *_, holder, _ in users.clashes(new):
            waits.add_edge((holder, True), (name, True), port=True)
    for group in list(nx.weakly_connected_components(waits)):
        part = waits.subgraph(group).copy()
        while not nx.is_directed_acyclic_graph(part):
            _break_cycle(part, changes)
        steps = nx.lexicographical_topological_sort(part)
        yield [_step(changes[name], is_last) for name, is_last in steps]


def _break_cycle(waits: nx.DiGraph, changes: Mapping[str, Change]) -> None:
    """Have one network let go of its ports, in a step of its own, before it takes the new ones."""
    cycle = nx.find_cycle(waits, sorted(waits))
    holders = [first for first, then in cycle if waits[first][then].get("port")]
    if not holders:
        names = " and ".join(repr(first[0]) for first, _ in cycle)
        raise InputError(
            f"nothing was changed, because {names} name each other in 'diverse_from'; "
            "diversity binds both networks, so drop it from one."
        )
    # No network may be away when another one names it.
    named = {n for its in changes.values() if its.new for n in other_networks(its.new)}
    name, _ = holder = min(holders, key=lambda its: (its[0] in named, its))
    takers = [then for _, then, port in waits.out_edges(holder, data="port") if port]
    waits.remove_edges_from((holder, taker) for taker in takers)
    waits.add_edges_from(((name, False), then) for then in (holder, *takers))
    changes[name].is_replaced = True
    changes[name].notes.append(
        f"it swaps ports with {takers[0][0]!r}, so it is removed and added again; "
        "its traffic stops meanwhile, and its history and availability begin anew"
    )


def _step(change: Change, is_last: bool) -> Step:
    if not is_last:
        return Step(change, change.old, None)
    return Step(change, None if change.is_replaced else change.old, change.new)


def _rank(batch: Sequence[Step]) -> tuple[int, str]:
    """What gives bandwidth back goes first."""
    order = "remove", "change", "replace", "add"
    return max(order.index(step.change.action) for step in batch), batch[0].change.name


class _PortUsers:
    def __init__(self, substrate: nx.Graph) -> None:
        self._substrate = substrate
        self._at: dict[Port, list[tuple[str, Attachment]]] = {}

    def add(self, request: Request) -> None:
        for host, _ in claimed_ports(self._substrate, request):
            self._at.setdefault((host.switch, host.port), []).append((request.name, host))

    def clashes(self, request: Request) -> Iterator[tuple[str, Attachment, str, Attachment]]:
        """Yield a node and its port, with another network and its use of that port."""
        for host, node in claimed_ports(self._substrate, request):
            for other, its in self._at.get((host.switch, host.port), ()):
                if other != request.name and clash(host, its):
                    yield node, host, other, its
