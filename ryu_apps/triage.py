"""What a damaged network needs next. Each remedy is tried once for each state of the substrate."""

from enum import Enum

from embedding.result import PRIMARY
from embedding.substrate import links_along
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.network import Network

# A switch's ports go down one by one, and the first moments belong to the failover itself.
PROTECT_AFTER_SECONDS = 0.2


class Remedy(Enum):
    REWIRE = "compile its rules for the cables' new ports"
    REROUTE = "reroute it over its surviving virtual links"
    SHARE = "share the backup quota"
    RECONNECT = "find it new paths"
    PROTECT = "restore its full protection"


class Triage:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.under_way: set[Remedy] = set()
        self._needed: list[Remedy] = []
        self._tried: set[Remedy] = set()
        self._protect_at: float | None = None

    @property
    def ailing(self) -> bool:
        return bool(self._needed)

    @property
    def restoring(self) -> bool:
        """Whether the controller has anything left to do or to try."""
        untried = not self._tried.issuperset(self._needed)
        return bool(self.network.incoming or self.under_way or untried)

    def needs(self, remedy: Remedy) -> bool:
        return remedy in self._needed

    def assess(self, now: float) -> None:
        self._needed = [remedy for remedy in Remedy if needs(self.network, remedy)]
        if Remedy.PROTECT not in self._needed:
            self._protect_at = self.network.obstacle = None
        elif self._protect_at is None:
            self._protect_at = now + PROTECT_AFTER_SECONDS

    def try_again(self) -> None:
        """Something has changed, so what failed before may work now."""
        self._tried.clear()

    def next(self, now: float) -> Remedy | None:
        network = self.network
        if not network.health.awaited.isdisjoint(host.switch for host in network.heading.edges):
            return None
        remedy = next((r for r in self._needed if r not in self._tried), None)
        if remedy is Remedy.PROTECT and (self.under_way or now < (self._protect_at or 0)):
            return None
        return remedy

    def begin(self, remedy: Remedy) -> None:
        self._tried.add(remedy)
        self.under_way.add(remedy)


def needs(network: Network, remedy: Remedy) -> bool:
    health, heading, home = network.health, network.heading, network.home
    blueprint = heading.blueprint
    if network.proposal or (remedy is not Remedy.REWIRE and _edge_out_of_reach(network)):
        return False
    match remedy:
        case Remedy.REWIRE:
            return bool(health.rewired(home)) and not health.unusable(home.links)
        case Remedy.REROUTE:
            return blueprint.protection == "connectivity" and bool(network.cut_off(heading))
        case Remedy.SHARE:
            paths = (path for link in blueprint.booked.links for path in link.paths)
            primaries = (e for p in paths if p.role == PRIMARY for e in links_along(p.nodes))
            return blueprint.protection == "detour" and not health.down.isdisjoint(primaries)
        case Remedy.RECONNECT:
            starved = blueprint.protection == "none" and blueprint.shortfall > 0
            return starved or bool(network.cut_off(heading))
        case Remedy.PROTECT:
            return bool(blueprint.makeshift) or not health.is_whole(heading)


def is_better(network: Network, scheme: Scheme) -> bool:
    """Whether new paths with no protection join more pairs, or the same with more bandwidth."""
    new, old = ((len(network.cut_off(s)), s.blueprint.shortfall) for s in (scheme, network.heading))
    return new < old if network.heading.blueprint.protection == "none" else new[0] < old[0]


def _edge_out_of_reach(network: Network) -> bool:
    """A host's switch that has only lost the controller would go on sending the old way."""
    health, scheme = network.health, network.heading
    away = {host.switch for host in scheme.edges} & health.unreachable
    working = scheme.links - health.down
    return any(not away.isdisjoint(e) and not health.unreachable >= set(e) for e in working)
