"""The running networks. This feeds each one's state machine, and carries out its actions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice

import networkx as nx

from ryu_apps.events import EventLog
from ryu_apps.networks.diversity import Diversity
from ryu_apps.networks.hosts import HostPorts
from ryu_apps.networks.index import Index
from ryu_apps.networks.lifecycle import Crowded, Do, Event, Report, Signal, World, step
from ryu_apps.networks.network import Network, RecoveryAction
from ryu_apps.networks.reservations import Reservations
from ryu_apps.networks.sharing import Sharing
from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.state.watch import Watch
from ryu_apps.topology.health import Health

_AT_A_TIME = 10
_GATHER_SECONDS = 0.5  # For so long, held changes wait for the next network's.


class Networks:
    def __init__(self, flows: FlowManager, log: EventLog, clock: Callable[[], float]) -> None:
        self._flows, self._log, self._clock = flows, log, clock
        self.reservations, self.hosts = Reservations(flows.marks), HostPorts()
        self.health, self.watch = Health(), Watch(clock)
        self.by_name: dict[str, Network] = {}
        self.index, self.diversity = Index(), Diversity(self.by_name)
        self.sharing = Sharing(self.reservations.ledger)
        self._unshared: set[str] = set()  # Those that `sharing` has yet to look at again.
        self.impaired: dict[str, None] = {}  # Those that need recovery, in the order that they did.
        # Their protection groups have switched over. The rest of their step is yet to come.
        self.pending: dict[str, None] = {}
        self._troubles: dict[str, Mapping[str, Sequence[str]]] = {}  # By kind, then by network.
        self._release_at = 0.0
        self.is_standby = False  # The leader takes the steps. Only the rules follow the health.

    @property
    def is_recovering(self) -> bool:
        """Whether a failure's work is under way: steps to take, jobs to do or rules to send."""
        has_jobs = self.index.running or self.index.wanting[RecoveryAction.PROTECT]
        return bool(self.pending or has_jobs or self._flows.has_held_changes)

    def restate(self, network: Network) -> None:
        """Replace a network by one with the same rules."""
        self._put(network.name, network)

    def start(self, network: Network) -> None:
        """Run a network for which all has been reserved."""
        self._put(network.name, network)
        self.hosts.claim(network.name, network.claims)
        self.apply(network.name, Signal.HEALTH_CHANGED)

    def remove(self, name: str) -> None:
        self._put(name, None)
        del self._log.histories[name]
        self.impaired.pop(name, None)
        self.pending.pop(name, None)
        self.hosts.claim(name, frozenset())
        self._flows.set_protection_groups({name: {}})
        self._flows.set_rules(name, {})
        self._log.add("removed", f"network {name} was removed", name)
        self.reservations.hold(name, [])
        self._follow_diversity(name)
        self._capacity_freed()

    def apply(self, name: str, event: Event) -> None:
        """Give a network an event, and take each step that it is then ready for."""
        if self.is_standby:
            if name in self.pending or event is Signal.HEALTH_CHANGED:
                self.pending.pop(name, None)
                network = self.by_name[name]
                self._flows.set_protection_groups({name: network.directions(self.health)})
                self._flows.set_rules(name, network.rules(self.health))
                self._follow_diversity(name)
            return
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
        self._follow_diversity(name)

    def follow(self, health: Health) -> None:
        """Switch all protection groups over at once, as that repairs most traffic."""
        changes = health.changes_since(self.health)
        has_same_ports = health.switch_ports.by_switch is self.health.switch_ports.by_switch
        if not changes and health.awaited == self.health.awaited and has_same_ports:
            return
        replugged = [] if has_same_ports else self._on_changed_ports(health)
        awaited, self.health = self.health.awaited, health
        self.watch.follow(health)
        near = self.index.dearest_first(self.index.on(changes))
        hit = [name for name in near if self.by_name[name].depends_on(changes)]
        directions = {name: self.by_name[name].directions(health) for name in hit}
        self._flows.set_protection_groups(directions)
        self._unshared.update(hit)
        if changes or awaited != health.awaited:
            self.pending |= dict.fromkeys(hit) | self.impaired
        self.diversity.set_groups(health.groups)
        self._follow_diversity()
        for name in replugged:
            if name not in self.pending:
                self.apply(name, Signal.PROCEED)
        if len(self.pending) <= _AT_A_TIME:
            self.catch_up()

    def proceed(self, names: Iterable[str]) -> None:
        """A switch has confirmed these networks' rules. Move on those that it has held up."""
        for name in names:
            if (network := self.by_name.get(name)) and name not in self.pending:
                # After a restart, each network hears from all of its switches, and the last counts.
                waits = self._flows.waiting_for(name) or network.depends_on(self.health.awaited)
                if network.incoming or not waits:
                    self.apply(name, Signal.PROCEED)

    def release_held(self) -> bool:
        """Give the next switches their held changes, unless more are about to join those."""
        now = self._clock()
        self._release_at = self._release_at or now + _GATHER_SECONDS
        if self.index.running and now < self._release_at:
            return False
        self._flows.release_some()
        if not self._flows.has_held_changes:
            self._release_at = 0
        return True

    def catch_up(self) -> None:
        """Deal with a few of the pending networks. Other events get their turn in between."""
        for name in list(islice(self.pending, _AT_A_TIME)):
            self.apply(name, Signal.PROCEED)

    def tick(self) -> None:
        now = self._clock()
        self.watch.tick(self.by_name)
        for name in list(self.index.lingering):
            if min(self.by_name[name].lingering.values()) <= now:
                self.apply(name, Signal.PROCEED)

    def set_troubles(self, kind: str, troubles: Mapping[str, Sequence[str]]) -> None:
        """Replace all troubles of one kind. A network that has any is degraded, for that reason."""
        before, self._troubles[kind] = self._troubles.get(kind, {}), troubles
        for name in sorted({*before, *troubles}.intersection(self.by_name)):
            if before.get(name) != troubles.get(name) and name not in self.pending:
                self.apply(name, Signal.PROCEED)

    def follow_sharing(self, substrate: nx.Graph) -> None:
        """Work out whose shared backups are in use, and tell those who would go short."""
        sharing, before = self.sharing, self.sharing.crowded
        changed, self._unshared = self._unshared, set()
        if sharing.follow(self.by_name, changed, self.health, substrate):
            self._capacity_freed()
        if sharing.troubles is not self._troubles.get("sharing"):
            self.set_troubles("sharing", sharing.troubles)
        if sharing.crowded is not before:
            for name in sorted({*before, *sharing.crowded}.intersection(self.by_name)):
                programs = sharing.crowded.get(name, frozenset())
                if programs != self.by_name[name].crowded:
                    self.apply(name, Crowded(programs))

    def troubles(self) -> dict[str, Sequence[str]]:
        merged: dict[str, Sequence[str]] = {}
        for name, told in (item for its in self._troubles.values() for item in its.items()):
            merged[name] = (*merged.get(name, ()), *told)
        return merged

    def _follow_diversity(self, *moved: str) -> None:
        for name in moved:
            self.diversity.follow(name)
        if self.diversity.breaches is not self._troubles.get("steering"):
            self.set_troubles("steering", self.diversity.breaches)

    def _on_changed_ports(self, health: Health) -> list[str]:
        """Return the networks with a host whose port has a new fault, or has lost one."""
        before, now = self.health.switch_ports, health.switch_ports
        changed = set()
        for switch, ports in now.by_switch.items():
            if (old := before.by_switch.get(switch)) is not ports:
                differing = ((switch, n) for n, _ in ports.items() ^ (old or {}).items())
                if old is None or any(port in self.hosts for port in differing):
                    changed.add(switch)
        return [
            name
            for name in self.index.dearest_first(self.index.on(changed))
            for host in self.by_name[name].claims
            if host.switch in changed
            and before.fault((host.switch, host.port)) != now.fault((host.switch, host.port))
        ]

    def _step(self, name: str, event: Event) -> bool:
        """Tell whether another step may follow. None does once it has taken stock."""
        before, health = self.by_name[name], self.health
        troubles = [told for its in self._troubles.values() for told in its.get(name, ())]
        world = World(self._clock(), health, self._flows.waiting_for(name), troubles)
        network, actions = step(before, event, world)
        if network.reported is not before.reported:
            network = self.watch.observe(network)
        if network is not before:
            self._put(name, network)
        for action in actions:
            match action:
                case Do.SEND_RULES | Do.SEND_RULES_PACED:
                    self._flows.set_protection_groups({name: network.directions(health)})
                    can_wait = action is Do.SEND_RULES_PACED
                    self._flows.set_rules(name, network.rules(health), can_wait=can_wait)
                case Do.RELEASE:
                    self.reservations.hold(name, network.installed)
                    # What a rejected program gives back must not bring the same try for ever.
                    self._capacity_freed(but=name if network.recovery.obstacle else None)
                case Do.CLAIM_PORTS:
                    self.hosts.claim(name, network.claims | network.other_claims)
                case Report(kind, message):
                    self._log.add(kind, message, name)
        if event is not Signal.PROCEED:
            return network is not before
        return network.recovery.needed is None or network.lingering is not before.lingering

    def _put(self, name: str, network: Network | None) -> None:
        self.index.follow(name, self.by_name.get(name), network)
        if network:
            self.by_name[name] = network
            self._unshared.add(name)
        else:
            del self.by_name[name]
            self._unshared.discard(name)

    def _capacity_freed(self, but: str | None = None) -> None:
        for name in self.impaired:
            if name != but and self.by_name[name].recovery.tried:
                self._step(name, Signal.CAPACITY_FREED)
