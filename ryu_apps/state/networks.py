"""The running networks. This feeds each one's state machine, and carries out its actions."""

from collections.abc import Callable
from itertools import islice

from ryu_apps.events import EventLog
from ryu_apps.networks.hosts import HostPorts
from ryu_apps.networks.lifecycle import Do, Event, Report, Signal, World, step
from ryu_apps.networks.network import Network
from ryu_apps.networks.reservations import Reservations
from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.topology.health import Health

_AT_A_TIME = 10


class Networks:
    def __init__(self, flows: FlowManager, log: EventLog, clock: Callable[[], float]) -> None:
        self._flows, self._log, self._clock = flows, log, clock
        self.reservations, self.hosts = Reservations(flows.marks), HostPorts()
        self.health = Health()
        self.by_name: dict[str, Network] = {}
        self.impaired: dict[str, None] = {}  # Those that need recovery, in the order that they did.
        # Their protection groups have switched over. The rest of their step is yet to come.
        self.pending: dict[str, None] = {}

    def start(self, network: Network) -> None:
        """Run a network for which all has been reserved."""
        self.by_name[network.name] = network
        self.hosts.claim(network.name, network.claims)
        self.apply(network.name, Signal.HEALTH_CHANGED)

    def remove(self, name: str) -> None:
        del self.by_name[name], self._log.histories[name]
        self.impaired.pop(name, None)
        self.pending.pop(name, None)
        self.hosts.claim(name, frozenset())
        self._flows.set_protection_groups({name: {}})
        self._flows.set_rules(name, {})
        self._log.add("removed", f"network {name} was removed", name)
        self.reservations.hold(name, [])
        self._capacity_freed()

    def apply(self, name: str, event: Event) -> None:
        """Give a network an event, and take each step that it is then ready for."""
        if name in self.pending:
            del self.pending[name]
            self._step(name, Signal.HEALTH_CHANGED)
        changed = self._step(name, event)
        while changed or self.by_name[name].recovery.needed is None:
            changed = self._step(name, Signal.PROCEED)
        if self.by_name[name].recovery.needed:
            self.impaired.setdefault(name)
        else:
            self.impaired.pop(name, None)

    def follow(self, health: Health) -> None:
        """Switch all protection groups over at once, as that repairs most traffic."""
        changes = health.changes_since(self.health)
        if not changes and health.awaited == self.health.awaited:
            return
        self.health = health
        hit = {
            name: its for name, its in self.by_name.items() if changes and its.depends_on(changes)
        }
        self._flows.set_protection_groups(
            {name: its.directions(health) for name, its in hit.items()}
        )
        self.pending |= dict.fromkeys(hit) | self.impaired
        if len(self.pending) <= _AT_A_TIME:
            self.catch_up()

    def catch_up(self) -> None:
        """Deal with a few of the pending networks. Other events get their turn in between."""
        for name in list(islice(self.pending, _AT_A_TIME)):
            self.apply(name, Signal.PROCEED)

    def tick(self) -> None:
        now = self._clock()
        for name in [name for name, network in self.by_name.items() if network.lingering]:
            if min(self.by_name[name].lingering.values()) <= now:
                self.apply(name, Signal.PROCEED)

    def _step(self, name: str, event: Event) -> bool:
        """Tell whether the network changed."""
        before, health = self.by_name[name], self.health
        network, actions = step(
            before, event, World(self._clock(), health, self._flows.waiting_for(name))
        )
        self.by_name[name] = network
        for action in actions:
            match action:
                case Do.SEND_RULES:
                    self._flows.set_protection_groups({name: network.directions(health)})
                    self._flows.set_rules(name, network.rules(health))
                case Do.RELEASE:
                    self.reservations.hold(name, network.installed)
                    # What a rejected program gives back must not bring the same try for ever.
                    self._capacity_freed(but=name if network.recovery.obstacle else None)
                case Do.CLAIM_PORTS:
                    self.hosts.claim(name, network.claims | network.other_claims)
                case Report(kind, message):
                    self._log.add(kind, message, name)
        return network is not before

    def _capacity_freed(self, but: str | None = None) -> None:
        for name in self.impaired:
            if name != but and self.by_name[name].recovery.tried:
                self._step(name, Signal.CAPACITY_FREED)
