"""One running network: its routes, the copy that each pair uses, and the addresses it has seen."""

from collections import Counter
from typing import Any

from embedding.ledger import usage
from embedding.request import Request
from embedding.result import PRIMARY, Embedding, Result
from ryu_apps import compiler
from ryu_apps.failover import Health, choose_active, cut_off
from ryu_apps.labels import LabelPool
from ryu_apps.routes import Routes, plan_routes
from ryu_apps.rules import RulesBySwitch


class Network:
    def __init__(self, request: Request, result: Result, embedding: Embedding, pool: LabelPool):
        self.name, self.request, self.result = request.name, request, result
        self.hosts = {node.id: node.attach for node in request.nodes if node.attach}
        self.links = frozenset(usage(request, embedding).bandwidth)
        self.switches = frozenset(switch for link in self.links for switch in link)
        self._routes = plan_routes(request, embedding)
        self._labels = pool.take(self.name, self._routes)
        self._active = dict.fromkeys(self._routes, PRIMARY)
        self._macs: dict[str, str] = {}
        self._ports: compiler.Ports = {}
        self._wired: Routes = {}
        self._transit: RulesBySwitch = {}

    def wire(self, ports: compiler.Ports) -> None:
        """Compile for these ports. A route over a link that has none is left out."""
        self._ports, self._wired = ports, {}
        for pair, copies in self._routes.items():
            for role, route in copies.items():
                if all(link in ports for link in route.links):
                    self._wired.setdefault(pair, {})[role] = route
        self._transit = compiler.transit_rules(self.hosts, self._wired, self._labels, ports)

    def steer(self, health: Health) -> bool:
        """Choose each pair's copy, and tell whether any has changed."""
        before, self._active = self._active, choose_active(self._routes, health)
        return self._active != before

    def learn(self, node: str, mac: str) -> bool:
        """Take note of an address behind a node, and tell whether that is news."""
        full = Counter(self._macs.values())[node] >= compiler.MAX_MACS_PER_NODE
        if self._macs.get(mac) == node or full:
            return False
        self._macs[mac] = node
        return True

    def rules(self) -> RulesBySwitch:
        rules = dict(self._transit)
        for switch, ingress in compiler.ingress_rules(
            self.hosts, self._wired, self._labels, self._ports, self._active, self._macs
        ).items():
            rules[switch] = ingress.union(rules.get(switch, ()))
        return rules

    @property
    def active(self) -> str:
        """The copy that carries the traffic, or `both` while only some pairs have moved."""
        roles = set(self._active.values()) or {PRIMARY}
        return roles.pop() if len(roles) == 1 else "both"

    def condition(self, health: Health) -> tuple[str, str | None]:
        """The state and its reason, as far as links and switches decide them."""
        faults = [f"link {a} - {b} is down" for a, b in sorted(self.links & health.down)]
        faults += [
            f"switch {s} is not connected" for s in sorted(self.switches & health.unreachable)
        ]
        if pairs := cut_off(self._routes, health):
            return "down", f"{pairs[0][0]} cannot reach {pairs[0][1]}: {'; '.join(faults)}"
        return ("degraded", "; ".join(faults)) if faults else ("protected", None)

    def describe(self) -> dict[str, Any]:
        return {
            "active": self.active,
            "notices": [
                f"node {node.id!r} has no 'attach', so it only relays other nodes' traffic"
                for node in self.request.nodes
                if not node.attach
            ],
            "request": self.request.to_dict(),
            "embedding": self.result.to_dict(),
        }
