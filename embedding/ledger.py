"""The ledger: what each network holds of the substrate's bandwidth and CPU."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx

from embedding.errors import CapacityError, InputError
from embedding.files.fields import tidy
from embedding.request import Request
from embedding.result import Embedding
from embedding.substrate import Link, as_substrate, link_between

# Amounts are kept in whole billionths, so that a release undoes a reservation exactly.
_UNITS = 10**9


@dataclass(frozen=True)
class Usage:
    bandwidth: dict[Link, float]
    cpu: dict[str, float]

    def cost(self, substrate: nx.Graph) -> float:
        return tidy(sum(substrate.edges[e]["cost"] * used for e, used in self.bandwidth.items()))


def usage(request: Request, embedding: Embedding) -> Usage:
    """What an embedding takes: its paths, its access links, and CPU for each copy of a node."""
    bandwidth: dict[Link, float] = defaultdict(int)
    cpu: dict[str, float] = defaultdict(int)
    for link in embedding.links:
        for path in link.paths:
            for hop in pairwise(path.nodes):
                bandwidth[link_between(*hop)] += path.bandwidth
    for node in request.nodes:
        for switch in embedding.nodes[node.id].values():
            cpu[switch] += node.cpu
            if node.attach:
                bandwidth[link_between(node.attach.switch, switch)] += request.demand(node.id)
    return Usage(dict(bandwidth), dict(cpu))


class Ledger:
    """Reservations by network name. It holds no graph, so the substrate may change under it."""

    def __init__(self) -> None:
        self._held: dict[str, dict[Link | str, int]] = {}
        self._total: Counter[Link | str] = Counter()

    def __len__(self) -> int:
        return len(self._held)

    def reserved(self, resource: Link | str) -> float:
        """The bandwidth held on a link (a pair of switches), or the CPU held on a switch."""
        key = resource if isinstance(resource, str) else link_between(*resource)
        return tidy(self._total[key] / _UNITS)

    def residual(self, substrate: nx.Graph) -> nx.Graph:
        """A copy of the substrate with only the bandwidth and CPU that are still free."""
        residual = as_substrate(substrate)
        for a, b, link in residual.edges(data=True):
            link["bandwidth"] = max(0, tidy(link["bandwidth"] - self.reserved((a, b))))
        for switch, data in residual.nodes(data=True):
            if "cpu" in data:
                data["cpu"] = max(0, tidy(data["cpu"] - self.reserved(switch)))
        return residual

    def reserve(self, substrate: nx.Graph, request: Request, embedding: Embedding) -> None:
        """Take all that the embedding needs, or raise `CapacityError` and take nothing."""
        if request.name in self._held:
            raise InputError(f"a network named {request.name!r} exists; choose another name.")
        needs, residual = usage(request, embedding), self.residual(substrate)
        for (a, b), amount in needs.bandwidth.items():
            free = residual[a][b]["bandwidth"] if residual.has_edge(a, b) else 0
            if tidy(amount) > free:
                raise CapacityError(f"link {a} - {b} has {free} Mbit/s free, not {tidy(amount)}")
        for switch, amount in needs.cpu.items():
            free = residual.nodes[switch].get("cpu", math.inf)
            if tidy(amount) > free:
                raise CapacityError(f"switch {switch} has {free} CPU free, not {tidy(amount)}")
        amounts: list[tuple[Link | str, float]] = [*needs.bandwidth.items(), *needs.cpu.items()]
        self._held[request.name] = {resource: round(n * _UNITS) for resource, n in amounts}
        self._total.update(self._held[request.name])

    def release(self, name: str) -> None:
        """Give back what the named network holds."""
        if name not in self._held:
            raise InputError(f"no network is named {name!r}; check the name.")
        self._total.subtract(self._held.pop(name))
