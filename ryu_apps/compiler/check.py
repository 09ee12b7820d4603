"""Put a flow program's rules through the failures that its protection promises to survive.

Each frame has to arrive once, at its own host alone, with no change but that host's tags. On the
way it has to bear one of the program's own labels, and the rules may match no others. As no two
networks hold the same label on a link, nothing can then leak from one into another.
"""

from collections import defaultdict
from collections.abc import Iterable, Set
from functools import partial
from typing import Protocol

from embedding.attachments import ANY, vlan_spans
from embedding.backups import has_many_backups
from embedding.cables import both_ways
from embedding.request import Attachment
from embedding.substrate import Link
from ryu_apps.compiler.expected_ways import expected_ways
from ryu_apps.compiler.failure_sets import Together
from ryu_apps.compiler.probe_check import check_probes
from ryu_apps.compiler.probes import BFD_ADDRESS
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.compiler.table_model import Arrival, Frame, TableModel, Walk
from ryu_apps.errors import ModelError
from ryu_apps.openflow.rewriting import rewrite
from ryu_apps.openflow.rules import Failover, Port, Rule

Failure = tuple[str | Link, ...]
Tags = tuple[tuple[int, int], ...]

_BROADCAST = "ff:ff:ff:ff:ff:ff"
_ONE_OF_EACH_CLASS = (0, 26, 46)
_PRIORITY, _OUTER_PRIORITY, _OWN_TAG = 6, 1, (77, 4)


class Promises(Protocol):
    """What the check asks of a protection. protections/base.py says what each means."""

    has_backups: bool
    has_classes: bool

    def failures(self, spec: NetworkSpec, links: Set[Link], *ends: str) -> Iterable[Failure]: ...


def check_program(program: FlowProgram, protection: Promises) -> None:
    """Raise `ModelError` unless the rules keep the promise, whichever path is the active one."""
    for active in range(max(map(len, program.protection_groups.values()), default=1)):
        _Check(program, active).run(protection)


class _Check:
    def __init__(self, program: FlowProgram, active: int) -> None:
        self._program, self._hosts, self._active = program, program.spec.hosts, active
        self._macs = {
            node: (2 << 40 | n).to_bytes(6).hex(":") for n, node in enumerate(self._hosts)
        }
        self._cables: dict[Port, Port] = {}
        self._link_at: dict[Port, Link] = {}
        self._ports_of: dict[str | Link, set[Port]] = defaultdict(set)
        for link in program.links:
            near, far = ((way[0], program.ports[way]) for way in both_ways(link))
            self._cables |= {near: far, far: near}
            self._link_at |= {near: link, far: link}
            for element in (near[0], far[0], link):
                self._ports_of[element] |= {near, far}
        self._labelled = {
            (port, label.vlan)
            for label in program.labels
            for link in label.links
            for port in self._ports_of[link]
        }
        self._model = TableModel(self._rules(), self._cables)

    def run(self, protection: Promises) -> None:
        reachable, spec = defaultdict(list), self._program.spec
        for (source, target), needs in self._program.needs.items():
            if frozenset() in needs:
                continue
            reachable[source].append(target)
            for dscp in _ONE_OF_EACH_CLASS if protection.has_classes else (0,):
                frame = Frame(self._macs[source], self._macs[target], dscp=dscp)
                links = self._links_met(source, target, frame, ())
            is_timed = protection.has_backups and not self._active
            expected = expected_ways(spec, source, target) if is_timed else None
            for failure in protection.failures(spec, set(links), source, target):
                walks = self._send(source, [target], frame, failure)
                if expected:
                    self._judge_way(walks[0], expected(failure), source, target, failure)
            if protection.has_backups and has_many_backups(spec.request):
                send = partial(self._links_met, source, target, frame)
                Together(spec, source, target).try_each(send, links)
        # A broadcast takes the same ways, so it needs no failures of its own.
        for source in self._hosts:
            frame = Frame(self._macs[source], _BROADCAST)
            self._send(source, reachable[source], frame, ())
            like_a_probe = self._send(source, [], frame._replace(eth_dst=BFD_ADDRESS), ())
            if any(walk.carried or walk.to_controller for walk in like_a_probe):
                raise ModelError(f"a frame from {source} could be taken for BFD, or for a probe")
            self._try_other_tags(source, reachable[source], frame)
        if not self._active:
            check_probes(self._program.transit, self._model, self._cables)

    def _links_met(self, source: str, target: str, frame: Frame, failure: Failure) -> list[Link]:
        """Send a frame, and return the links that it depends on, in the order that it meets them.

        The loss of a link whose ports no rule looked at would change nothing.
        """
        walks = self._send(source, [target], frame, failure)
        ports = [port for walk in walks for port, _ in walk.carried]
        ports += (port for walk in walks for port in walk.consulted & self._cables.keys())
        return list(dict.fromkeys(map(self._link_at.__getitem__, ports)))

    def _judge_way(
        self, walk: Walk, expected: list[Link] | None, source: str, target: str, failure: Failure
    ) -> None:
        if expected is not None and [self._link_at[port] for port, _ in walk.carried] != expected:
            taken = " > ".join([walk.crossed[0][0], *(switch for _, switch in walk.crossed)])
            raise ModelError(
                f"{_case(source, [target], failure)}, a frame goes {taken}, "
                "which is not the way that its outage was predicted for"
            )

    def _try_other_tags(self, source: str, targets: list[str], frame: Frame) -> None:
        """The ingress takes all frames that its attachment names, and no others."""
        host, ends = self._hosts[source][0], self._program.spec.ends
        own, spans = self._tags(host), vlan_spans(host.vlan)
        taken: list[Tags] = []
        refused: list[Tags] = [] if host.vlan == ANY else [((0, _PRIORITY),)]
        if host.vlan == ANY:
            taken = [(), ((0, _PRIORITY),), (*own, _OWN_TAG), (*own, _OWN_TAG, _OWN_TAG)]
        elif isinstance(host.vlan, str):
            taken = [
                ((vlan, _PRIORITY), _OWN_TAG) for span in spans for vlan in (span[0], span[-1])
            ]
            refused += (((vlan, 0),) for span in spans for vlan in (span.start - 1, span.stop))
        elif host.inner_vlan or (host.vlan and not any(end.inner_vlan for end in ends)):
            taken = [(*own, _OWN_TAG)]
        refused.append(() if host.vlan else (_OWN_TAG,))
        for tags in taken:
            self._send(source, targets, frame, (), tags)
        # Another node of the network may have those on the same port.
        if host.vlan != ANY and sum(_port(end) == _port(host) for end in ends) == 1:
            for tags in refused:
                self._send(source, [], frame, (), tags)

    def _rules(self) -> dict[str, frozenset[Rule]]:
        rules = defaultdict(frozenset[Rule], self._program.transit)
        for switch, held in rules.items():
            for match in (rule.match for rule in held):
                if ((switch, match.in_port), match.vlan) not in self._labelled:
                    raise ModelError(f"{switch} takes frames that are not this network's: {match}")
        for host, ingress in self._program.ingress.items():
            rules[host.switch] |= ingress.rules({mac: node for node, mac in self._macs.items()})
        swapped: dict[str, dict[Failover, Failover]] = defaultdict(dict)
        for (switch, group), sides in self._program.protection_groups.items():
            if first := sides[min(self._active, len(sides) - 1)].bucket:
                swapped[switch][group] = group.switched_over(first)
        return {switch: rewrite(held, swapped[switch], set()) for switch, held in rules.items()}

    def _send(
        self,
        source: str,
        targets: list[str],
        frame: Frame,
        failure: Failure,
        tags: Tags | None = None,
    ) -> list[Walk]:
        """From each of the node's hosts. Only the one that serves may be heard."""
        dead = {port for element in failure for port in self._ports_of[element]}
        walks = []
        receivers = [self._serving(node, failure) for node in targets]
        for host in self._hosts[source]:
            sent = frame._replace(tags=self._tags(host) if tags is None else tags)
            heard_by = receivers if host == self._serving(source, failure) else []
            try:
                walk = self._model.walk(_port(host), sent, dead)
                self._judge(walk, {(_port(to), _translated(sent, host, to)) for to in heard_by})
                if any(copy[1].eth_src != frame.eth_src for copy in walk.to_controller):
                    raise ModelError("the controller would learn an address that no host has")
            except ModelError as error:
                raise ModelError(f"{_case(source, targets, failure)}, {error}") from None
            walks.append(walk)
        return walks

    def _judge(self, walk: Walk, arrivals: Set[Arrival]) -> None:
        for port, carried in walk.carried:
            if not carried.tags or (port, carried.tags[0][0]) not in self._labelled:
                raise ModelError(f"a frame reaches {port[0]} under a label of another network")
        expected = dict.fromkeys(arrivals, 1)
        for (switch, number), _ in walk.delivered.keys() - expected.keys():
            raise ModelError(f"a frame leaks, or comes out changed, at port {number} of {switch}")
        if walk.delivered != expected:
            raise ModelError("a frame is lost, or arrives twice")

    def _tags(self, host: Attachment) -> Tags:
        """Return those of an ordinary frame from a host."""
        if host.vlan is None:
            return ()
        outer = next((span[0] for span in vlan_spans(host.vlan)), _OWN_TAG[0])
        if host.inner_vlan:
            return (outer, _OUTER_PRIORITY), (host.inner_vlan, _PRIORITY)
        return ((outer, 0 if self._program.spec.is_outdated else _PRIORITY),)

    def _serving(self, node: str, failure: Failure) -> Attachment:
        return next(host for host in self._hosts[node] if host.switch not in failure)


def _case(source: str, targets: list[str], failure: Failure) -> str:
    failed = (e if isinstance(e, str) else " - ".join(e) for e in failure)
    return f"from {source} to {', '.join(targets)}, with {' and '.join(failed) or 'nothing'} failed"


def _port(host: Attachment) -> Port:
    return host.switch, host.port


def _translated(frame: Frame, source: Attachment, target: Attachment) -> Frame:
    """Return a frame as it has to come out. A tag that is added gets the other's priority."""
    if isinstance(source.vlan, str):
        return frame
    count = bool(source.vlan) + bool(source.inner_vlan)
    priorities = [pcp for _, pcp in frame.tags[:count]] or [0]
    tags = [(int(target.vlan), priorities[0 if target.inner_vlan else -1])] if target.vlan else []
    tags += [(target.inner_vlan, priorities[-1])] if target.inner_vlan else []
    return frame._replace(tags=(*tags, *frame.tags[count:]))
