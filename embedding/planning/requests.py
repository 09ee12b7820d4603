"""A plan as requests: a circuit for each demand, pinned to its paths."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import networkx as nx

from embedding.cables import all_links, update_link
from embedding.elements import RiskGroup
from embedding.errors import InputError
from embedding.files import fields
from embedding.pins import written_pins
from embedding.planning.plan import Plan
from embedding.request import Request
from embedding.solve import embed

_VLANS = 4094
_MOST_LETTERS = 24  # Of a switch's name in a network's.


def customer_port(substrate: nx.Graph, given: int | None) -> int:
    """Return the port to attach at. By default it is a round number above every cable's port."""
    cabled = [end for _, its in all_links(substrate) for end in its.get("ports", {}).items()]
    if given is None:
        ends = [end for link, _ in all_links(substrate) for end in link[:2]]
        most = max([*(port for _, port in cabled), *Counter(ends).values()], default=0)
        return 100 * (most // 100 + 1)
    for switch in (switch for switch, port in cabled if port == given):
        raise InputError(f"port {given} of {switch!r} has a cable of the map; choose another port.")
    return fields.whole(1, 0xFFFFFF00)(given, "the port")


def as_requests(plan: Plan, port: int) -> Iterator[dict[str, Any]]:
    """Each circuit gets the lowest VLAN that is free at both ends. Its name is safe for a file."""
    taken, digits = defaultdict[str, set[int]](set), len(str(len(plan.demands)))
    for number, routed in enumerate(plan.demands, 1):
        ends = routed.demand.source, routed.demand.target
        slot = next(n for n in count() if n not in taken[ends[0]] and n not in taken[ends[1]])
        for switch in ends:
            taken[switch].add(slot)
        where = {"port": port + slot // _VLANS, "vlan": 1 + slot % _VLANS}
        plain = (re.sub(r"[^A-Za-z0-9]+", "_", end).strip("_")[:_MOST_LETTERS] for end in ends)
        paths = written_pins(tuple(path.walk for path in routed.paths))
        yield {
            "name": "-".join(filter(None, (f"d{number:0{digits}}", *plain))),
            "protection": plan.scheme.name,
            **({"partial": True} if routed.exposed else {}),
            "nodes": [{"id": end, "attach": {"switch": end, **where}} for end in ends],
            "links": [{**vars(routed.demand), "paths": paths}],
        }


def refusals(substrate: nx.Graph, plan: Plan, requests: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Yield a sentence for each request that no bandwidth would get admitted.

    `partial` accepts a group that no path avoids, but not one of several that any two paths share.
    """
    ample, most = substrate.copy(), 2 * max(its.demand.bandwidth for its in plan.demands)
    for link, _ in all_links(substrate):
        update_link(ample, link, bandwidth=most)
    for routed, data in zip(plan.demands, requests, strict=True):
        is_in_doubt = any(isinstance(element, RiskGroup) for element in routed.exposed)
        if is_in_doubt and (reason := embed(ample, Request.from_dict(data)).reason):
            yield f"{data['name']} will be refused: {reason}"
