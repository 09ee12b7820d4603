"""The soak's steps. They follow from the seed alone, so a run can be repeated."""

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import Any

from embedding.cables import Link
from embedding.elements import Element, named
from embedding.protections import REGISTRY
from embedding.request import PROTECTIONS
from mininet_topos.soak.plant import DUCT, SHARED_PORT, SITES, SWITCHES, VLANS, WHOLE_PORT, End

# How often each comes in a round. The first round has each once.
KINDS = {
    "add": 6,
    "change": 7,
    "remove": 5,
    "cut": 5,
    "cut unwatched": 3,
    "repair": 7,
    "flap": 3,
    "restart switch": 2,
    "kill leader": 2,
    "stop leader": 2,
    "stall leader": 1,
    "restart database": 1,
    "crash database": 1,
    "stop database": 1,
    "stall database": 1,
}
_METHODS = {"add": "POST", "change": "PUT", "remove": "DELETE"}
_MOST_FAILED, _FEWEST_NETWORKS, _MOST_NETWORKS = 2, 4, 10


@dataclass(frozen=True)
class Order:
    """A client's change. No two have the same bandwidth, which tells whose request a store has."""

    kind: str
    name: str
    protection: str = ""
    bandwidth: float | None = None
    ends: Mapping[str, tuple[End, ...]] = field(default_factory=dict)  # A node in sites has two.
    via_standby: bool = False

    def __str__(self) -> str:
        places = (
            f"{end.switch}:{end.port}" + f".{end.vlan}" * bool(end.vlan) for end in self.places
        )
        return " ".join(filter(None, (self.kind, self.name, self.protection, *places)))

    @property
    def places(self) -> list[End]:
        return [end for its in self.ends.values() for end in its]

    @property
    def call(self) -> tuple[str, str, dict[str, Any] | None]:
        """Its method, path and body."""
        path = "/v1/networks" + f"/{self.name}" * (self.kind != "add")
        return _METHODS[self.kind], path, self._request() if self.ends else None

    def _request(self) -> dict[str, Any]:
        nodes = []
        for node, (end, *others) in self.ends.items():
            port = {"port": end.port} | ({"vlan": end.vlan} if end.vlan else {})
            in_sites = {"locations": [its.switch for its in (end, *others)], "site_attach": port}
            nodes.append(
                {"id": node} | (in_sites if others else {"attach": {"switch": end.switch, **port}})
            )
        pairs = list(pairwise(self.ends))
        links = [{"source": a, "target": b, "bandwidth": self.bandwidth} for a, b in pairs]
        return {"name": self.name, "protection": self.protection, "nodes": nodes, "links": links}


@dataclass(frozen=True)
class Step:
    kind: str
    element: Element | None = None
    order: Order | None = None  # With a controller's or the database's failure, it races that.
    seconds: float = 0  # The order's head start, or half a flap.

    def __str__(self) -> str:
        if self.kind in _METHODS:
            return str(self.order)
        element = f" {named(self.element)}" if self.element else ""
        if self.kind.endswith("leader"):
            element = element and f" and flap{element}"
        return f"{self.kind}{element}" + (f", racing {self.order}" if self.order else "")


def _in_sites(protection: str) -> bool:
    return REGISTRY[protection].in_sites


class Script:
    def __init__(self, seed: int, cables: Sequence[Link]) -> None:
        self._random, self._cables, self._serial = random.Random(seed), cables, count(1)
        self._failed: list[Element] = []
        self._networks: dict[str, Order] = {}  # If every order was carried out.
        self.opening = [self._order("add", protection) for protection in PROTECTIONS]

    def __iter__(self) -> Iterator[Step]:
        deck = list(KINDS)
        while True:
            self._random.shuffle(deck)
            yield from map(self._step, deck)
            deck = [kind for kind, times in KINDS.items() for _ in range(times)]

    def _step(self, kind: str) -> Step:
        choose, seconds = self._random.choice, self._random.uniform(0, 0.15)
        if kind in _METHODS:
            order = self._order(kind)
            return Step(order.kind, order=order)
        if kind.startswith("cut") and len(self._failed) == _MOST_FAILED:
            kind = "repair"
        elif kind == "repair" and not self._failed:
            kind = "cut"
        cables: list[Element] = [its for its in self._cables if its not in self._failed]
        switches = [s for s in (*SWITCHES, *sum(SITES.values(), ())) if s not in self._failed]
        if kind == "repair":
            return Step(kind, self._failed.pop(self._random.randrange(len(self._failed))))
        if kind.startswith("cut"):
            ducts = [DUCT] * (DUCT not in self._failed)
            self._failed.append(choose(choose([cables + ducts, cables + ducts, list(switches)])))
            return Step(kind, self._failed[-1])
        if kind in ("flap", "restart switch"):
            return Step(kind, choose(cables if kind == "flap" else switches), seconds=seconds)
        flapped = (
            choose(cables) if kind in ("kill leader", "stop leader") and seconds < 0.06 else None
        )
        return Step(
            kind, flapped, self._order(choose(list(_METHODS))), self._random.uniform(0, 0.1)
        )

    def _order(self, kind: str, protection: str | None = None) -> Order:
        choose, networks = self._random.choice, self._networks
        if len(networks) == {"add": _MOST_NETWORKS, "remove": _FEWEST_NETWORKS}.get(kind):
            kind = "change"
        via_standby = self._random.random() < 0.3
        if kind == "add":  # Names, like ports, are used again.
            name = next(f"n{n}" for n in count(1) if f"n{n}" not in networks)
        else:
            name = choose(list(networks))
        if kind == "remove":
            del networks[name]
            return Order(kind, name, via_standby=via_standby)
        # An order that is bound to be refused would try little.
        has_sites = not any(isinstance(its, str) for its in self._failed)
        protection = protection or choose([p for p in PROTECTIONS if has_sites or not _in_sites(p)])
        old = networks.get(name)
        if old and (
            any(e.switch in self._failed for e in old.places)
            or (_in_sites(old.protection) and not has_sites)
        ):
            old = None
        if old and self._random.random() < 0.5:
            protection, ends = old.protection, old.ends
        elif (
            old
            and not (_in_sites(old.protection) or _in_sites(protection))
            and self._random.random() < 0.5
        ):
            ends = old.ends
        else:
            ends = self._ends(protection)
        bandwidth = 100 + next(self._serial) / 100
        networks[name] = Order(kind, name, protection, bandwidth, ends, via_standby)
        return networks[name]

    def _ends(self, protection: str) -> dict[str, tuple[End, ...]]:
        """Return ends that no network has."""
        taken = {end for order in self._networks.values() for end in order.places}

        def free(switch: str) -> list[End]:
            shared = (End(switch, SHARED_PORT, vlan) for vlan in VLANS)
            return [end for end in (*shared, End(switch, WHOLE_PORT)) if end not in taken]

        if _in_sites(protection):
            ends = {}
            for node, sites in SITES.items():
                vlan = self._random.choice([end.vlan for end in free(sites[0]) if end.vlan])
                ends[node] = tuple(End(site, SHARED_PORT, vlan) for site in sites)
            return ends
        alive = [switch for switch in SWITCHES if switch not in self._failed]
        switches = self._random.sample(alive, self._random.choice((2, 2, 3)))
        return {
            node: (self._choose_end(free(s)),) for node, s in zip("xyz", switches, strict=False)
        }

    def _choose_end(self, free: list[End]) -> End:
        """Mostly the lowest VLAN or the whole port, so that ends often change hands."""
        return self._random.choice([free[0], free[-1], self._random.choice(free)])
