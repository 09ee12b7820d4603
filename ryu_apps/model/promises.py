"""Put a scheme's rules through the failures that its protection promises to survive.

Each frame has to arrive once and unchanged, at its own host alone. On the way it has to bear one
of the scheme's own labels, and the rules may match no others. As no two networks hold the same
label on a link, nothing can then leak from one into another.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Set
from itertools import combinations

from embedding.request import Attachment, endpoints
from embedding.result import PRIMARY
from embedding.substrate import Link, link_between
from ryu_apps.compiler.rewriting import rewrite
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.model.tables import Frame, ModelError, TableModel, Walk
from ryu_apps.rules import Failover, Port, Rule

Failure = tuple[str | Link, ...]

_BROADCAST = "ff:ff:ff:ff:ff:ff"
_ONE_OF_EACH_CLASS = (0, 26, 46)
# A leg depends on its own two sites alone, so on a longer route the pairs stand for all sets.
_MOST_SITES_COMBINED = 6


def check_scheme(scheme: Scheme) -> None:
    """Raise `ModelError` unless the rules keep the promise, with either track of a fork in use."""
    for on_backups in (False, True) if scheme.forks else (False,):
        _Check(scheme, on_backups).run()


class _Check:
    def __init__(self, scheme: Scheme, on_backups: bool) -> None:
        self._scheme, self._hosts = scheme, scheme.blueprint.hosts
        self._macs = {
            node: (2 << 40 | n).to_bytes(6).hex(":") for n, node in enumerate(self._hosts)
        }
        self._cables = {(a, n): (b, scheme.ports[b, a]) for (a, b), n in scheme.ports.items()}
        self._ports_of: dict[str | Link, set[Port]] = defaultdict(set)
        for near, far in self._cables.items():
            for element in (near[0], far[0], link_between(near[0], far[0])):
                self._ports_of[element].add(near)
        self._labelled = {
            (port, label.vlan)
            for label in scheme.labels
            for link in label.links
            for port in self._ports_of[link]
        }
        self._model = TableModel(self._rules(on_backups), self._cables)

    def run(self) -> None:
        reachable = defaultdict(list)
        classed = self._scheme.blueprint.request.protection == "connectivity"
        for (source, target), needs in self._scheme.needs.items():
            if frozenset() in needs:
                continue
            reachable[source].append(target)
            for dscp in _ONE_OF_EACH_CLASS if classed else (0,):
                frame = Frame(self._macs[source], self._macs[target], dscp=dscp)
                consulted = self._send(source, [target], frame, ())
            for failure in self._promised(consulted, source, target):
                self._send(source, [target], frame, failure)
        # A broadcast takes the same ways, so it needs no failures of its own.
        for source in self._hosts:
            self._send(source, reachable[source], Frame(self._macs[source], _BROADCAST), ())

    def _rules(self, on_backups: bool) -> dict[str, frozenset[Rule]]:
        rules = defaultdict(frozenset[Rule], self._scheme.transit)
        for switch, held in rules.items():
            for match in (rule.match for rule in held):
                if ((switch, match.in_port), match.vlan) not in self._labelled:
                    raise ModelError(f"{switch} takes frames that are not this network's: {match}")
        for host, edge in self._scheme.edges.items():
            rules[host.switch] |= edge.rules({mac: node for node, mac in self._macs.items()})
        forks: dict[str, set[Failover]] = defaultdict(set)
        for switch, group in self._scheme.forks if on_backups else ():
            forks[switch].add(group)
        return {switch: rewrite(held, forks[switch], set()) for switch, held in rules.items()}

    def _promised(self, consulted: Set[Port], *ends: str) -> Iterator[Failure]:
        """The promised failures that make any difference to a frame."""
        blueprint = self._scheme.blueprint
        request, exposed = blueprint.request, set(blueprint.exposed)
        own = blueprint.endpoint_switches
        links = {link_between(p[0], self._cables[p][0]) for p in consulted if p in self._cables}
        switches = {switch for link in links for switch in link}
        match blueprint.protection:
            case "dedicated":
                # An endpoint with several virtual links may relay the frame.
                degree = Counter(end for e in request.links for end in (e.source, e.target))
                relays = (n for n, s in endpoints(request).items() if degree[n] > 1 and s in own)
                needed = {self._hosts[node][0].switch for node in (*ends, *relays)}
                yield from ((link,) for link in sorted(links - exposed))
                yield from ((switch,) for switch in sorted(switches - needed - exposed))
            case "path" | "detour" if not blueprint.is_rerouted:
                yield from ((link,) for link in sorted(links - exposed))
            case "site":
                primaries = {homes[PRIMARY] for homes in blueprint.embedding.nodes.values()}
                sites = sorted(switches & primaries)
                few = len(sites) <= _MOST_SITES_COMBINED
                for size in range(1, len(sites) + 1) if few else (1, 2, len(sites)):
                    yield from combinations(sites, size)

    def _send(self, source: str, targets: list[str], frame: Frame, failure: Failure) -> set[Port]:
        """From each of the node's hosts. Only the one that serves may be heard."""
        dead = {port for element in failure for port in self._ports_of[element]}
        consulted: set[Port] = set()
        receivers = [self._serving(node, failure) for node in targets]
        for host in self._hosts[source]:
            try:
                walk = self._model.walk(_port(host), _at(host, frame), dead)
                self._judge(
                    walk, frame, receivers if host == self._serving(source, failure) else []
                )
            except ModelError as error:
                failed = (e if isinstance(e, str) else " - ".join(e) for e in failure)
                when = f"with {' and '.join(failed) or 'nothing'} failed"
                raise ModelError(
                    f"from {source} to {', '.join(targets)}, {when}, {error}"
                ) from None
            consulted |= walk.consulted
        return consulted

    def _judge(self, walk: Walk, frame: Frame, receivers: Iterable[Attachment]) -> None:
        for port, carried in walk.carried:
            if len(carried.tags) != 1 or (port, carried.tags[0][0]) not in self._labelled:
                raise ModelError(f"a frame reaches {port[0]} under a label of another network")
        expected = {(_port(host), _at(host, frame)): 1 for host in receivers}
        for (switch, number), _ in walk.delivered.keys() - expected.keys():
            raise ModelError(f"a frame leaks, or comes out changed, at port {number} of {switch}")
        if walk.delivered != expected:
            raise ModelError("a frame is lost, or arrives twice")

    def _serving(self, node: str, failure: Failure) -> Attachment:
        return next(host for host in self._hosts[node] if host.switch not in failure)


def _port(host: Attachment) -> Port:
    return host.switch, host.port


def _at(host: Attachment, frame: Frame) -> Frame:
    return frame if host.vlan is None else frame._replace(tags=((host.vlan, 0),))
