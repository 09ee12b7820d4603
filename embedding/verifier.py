"""Check an embedding against its request, then fail each promised element in turn.

This module shares no logic with the solvers or the ledger, on purpose: a mistake there must not
be able to hide itself here. It does its own sums.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import networkx as nx

from embedding.errors import InputError
from embedding.request import Request, VirtualLink
from embedding.result import COPIES, Embedding, Path
from embedding.substrate import as_substrate, check_names

Element = str | tuple[str, str]

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Verdict:
    violations: tuple[str, ...]
    failures_checked: int = 0
    broken_by: tuple[Element, ...] = ()  # Each of these failures, alone, breaks the promise.

    @property
    def valid(self) -> bool:
        return not self.violations

    def to_dict(self) -> dict[str, Any]:
        return {
            "valid": self.valid,
            "failures_checked": self.failures_checked,
            "violations": list(self.violations),
            "broken_by": [e if isinstance(e, str) else list(e) for e in self.broken_by],
        }


def verify(substrate: nx.Graph, request: Request, embedding: Embedding) -> Verdict:
    """Does the embedding fit the substrate, meet the request, and keep its promise?"""
    if request.protection != "dedicated":
        raise InputError(
            f"this release cannot verify {request.protection!r} protection; use 'dedicated'."
        )
    substrate = as_substrate(substrate)
    check_names(substrate, request)
    # The later checks take a well-formed embedding for granted.
    if malformed := tuple(_check_form(substrate, request, embedding)):
        return Verdict(malformed)

    access = {node.attach.switch for node in request.nodes if node.attach}
    failures = [switch for switch in substrate if switch not in access] + list(substrate.edges)
    paths = [path for link in embedding.links for path in link.paths]
    paths += _access_paths(request, embedding)
    broken_by = tuple(f for f in failures if not _a_copy_survives(paths, f))
    violations = (
        *(f"the failure of {_name(failure)} breaks both copies" for failure in broken_by),
        *_check_nodes(substrate, request, embedding),
        *_check_paths(substrate, request, embedding, access),
        *_check_bandwidth(substrate, paths, embedding),
    )
    return Verdict(violations, len(failures), broken_by)


def _name(element: Element) -> str:
    return f"switch {element}" if isinstance(element, str) else f"link {' - '.join(element)}"


def _paths(request: Request, embedding: Embedding) -> Iterator[tuple[VirtualLink, Path]]:
    asked = {frozenset((link.source, link.target)): link for link in request.links}
    for link in embedding.links:
        for path in link.paths:
            yield asked[frozenset((link.source, link.target))], path


def _access_paths(request: Request, embedding: Embedding) -> Iterator[Path]:
    for node in request.nodes:
        if node.attach:
            load = sum(e.bandwidth for e in request.links if node.id in (e.source, e.target))
            for role, switch in embedding.nodes[node.id].items():
                yield Path(role, load, (node.attach.switch, switch))


def _check_form(substrate: nx.Graph, request: Request, embedding: Embedding) -> Iterator[str]:
    for extra in sorted(embedding.nodes.keys() - {node.id for node in request.nodes}):
        yield f"node {extra} is not in the request"
    for node in request.nodes:
        for role in COPIES:
            switch = embedding.nodes.get(node.id, {}).get(role)
            if switch is None:
                yield f"node {node.id} has no {role} switch"
            elif switch not in substrate:
                yield f"the {role} of node {node.id} is on {switch}, which is not in the substrate"
            elif node.attach and not substrate.has_edge(node.attach.switch, switch):
                yield f"the {role} of node {node.id} has no link to its access switch"

    unseen = {frozenset((link.source, link.target)): link for link in request.links}
    for link in embedding.links:
        name = f"virtual link {link.source} - {link.target}"
        if not unseen.pop(frozenset((link.source, link.target)), None):
            yield f"{name} is not in the request, or is listed twice"
        if sorted(path.role for path in link.paths) != sorted(COPIES):
            yield f"{name} needs one primary and one backup path"
        for path in link.paths:
            ends = {embedding.nodes.get(n, {}).get(path.role) for n in (link.source, link.target)}
            if len(path.nodes) < 2 or {path.nodes[0], path.nodes[-1]} != ends:
                yield f"the {path.role} path of {name} does not join the switches of its nodes"
            if len(set(path.nodes)) < len(path.nodes):
                yield f"the {path.role} path of {name} visits a switch twice"
            for hop in pairwise(path.nodes):
                if not substrate.has_edge(*hop):
                    yield f"the {path.role} path of {name} uses {_name(hop)}, which does not exist"
    for missing in unseen.values():
        yield f"virtual link {missing} has no paths"


def _a_copy_survives(paths: list[Path], failure: Element) -> bool:
    if isinstance(failure, str):
        hit = {path.role for path in paths if failure in path.nodes}
    else:
        ways = {failure, failure[::-1]}
        hit = {path.role for path in paths if not ways.isdisjoint(pairwise(path.nodes))}
    return hit != set(COPIES)


def _check_nodes(substrate: nx.Graph, request: Request, embedding: Embedding) -> Iterator[str]:
    guests: dict[str, str] = {}
    for node in request.nodes:
        for role, switch in embedding.nodes[node.id].items():
            guest = f"the {role} of node {node.id}"
            if node.locations is not None and switch not in node.locations:
                yield f"{guest} is on {switch}, which is not among its locations"
            if guests.setdefault(switch, guest) != guest:
                yield f"switch {switch} hosts both {guests[switch]} and {guest}"
            free = substrate.nodes[switch].get("cpu", math.inf)
            if node.cpu > free + _TOLERANCE:
                yield f"{guest} needs {node.cpu} CPU, and {switch} has {free}"


def _check_paths(
    substrate: nx.Graph, request: Request, embedding: Embedding, access: set[str]
) -> Iterator[str]:
    for link, path in _paths(request, embedding):
        name, hops = f"the {path.role} path of virtual link {link}", list(pairwise(path.nodes))
        if path.bandwidth < link.bandwidth - _TOLERANCE:
            yield f"{name} reserves {path.bandwidth} Mbit/s, not {link.bandwidth}"
        if link.max_hops is not None and len(hops) > link.max_hops:
            yield f"{name} has {len(hops)} hops, over its limit of {link.max_hops}"
        if link.max_delay_ms is not None:
            delay = sum(substrate.edges[hop]["delay_ms"] for hop in hops)
            if delay > link.max_delay_ms + _TOLERANCE:
                yield f"{name} takes {delay:g} ms, over its limit of {link.max_delay_ms}"
        for switch in path.nodes:
            if switch in access or not substrate.nodes[switch].get("transit", True):
                yield f"{name} uses {switch}, an access switch, which carries no transit"


def _check_bandwidth(substrate: nx.Graph, paths: list[Path], embedding: Embedding) -> Iterator[str]:
    load: Counter[tuple[str, str]] = Counter()
    for path in paths:
        load.update({(min(hop), max(hop)): path.bandwidth for hop in pairwise(path.nodes)})
    for hop, carried in load.items():
        if carried > (free := substrate.edges[hop]["bandwidth"]) + _TOLERANCE:
            yield f"{_name(hop)} would carry {carried:.12g} Mbit/s, and has {free}"
    cost = sum(substrate.edges[hop]["cost"] * carried for hop, carried in load.items())
    if embedding.cost is not None and not math.isclose(cost, embedding.cost, abs_tol=_TOLERANCE):
        yield f"the stated cost is {embedding.cost}, but the paths cost {cost:.12g}"
