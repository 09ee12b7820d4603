"""The rules for frames from hosts: meter them, learn their addresses, label and start them."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from embedding.request import Attachment
from ryu_apps.compiler import classes
from ryu_apps.compiler.lsps import ENTRY_TABLE, GENERAL, SPECIFIC, meter
from ryu_apps.openflow.rules import (
    CONTROLLER,
    IN_PORT,
    UNTAGGED,
    Actions,
    Match,
    Meter,
    Output,
    PopVlan,
    PushVlan,
    Rule,
    SetPcp,
    SetVlan,
    packet_in_meter,
)

MAX_MACS_PER_NODE = 256

_HOST_TABLE, _CLASSED_TABLE = 1, 2
# A rule may rewrite a tag only if it matches or pushes one. This one never leaves the switch.
_INTERIM_VLAN = 1


class Onward(NamedTuple):
    """How a frame gets from a host towards another node. With all left out, it gets nowhere."""

    actions: Actions = ()  # They start it on a route.
    meter: Meter | None = None  # For the route's first link.
    beside: Attachment | None = None  # The other node's host, if no link lies between the two.


@dataclass(frozen=True)
class Ingress:
    network: str
    node: str
    host: Attachment
    rate: float  # That of all of the node's links together.
    classed: bool
    ways: Mapping[str, Onward]  # To each other node that has a host.

    def rules(self, macs: Mapping[str, str], meters_packet_ins: bool = True) -> frozenset[Rule]:
        """`macs` has the node at which each address was last seen.

        The controller gets a copy of a frame from a new address. A meter drops a whole frame, so
        to meter the copy alone, it is made in a last table, once the frame itself has gone on.
        """
        known = [mac for mac, seen_at in macs.items() if seen_at == self.node]
        # Between two hosts, a frame has only one place to go.
        learns = len(self.ways) > 1 and len(known) < MAX_MACS_PER_NODE
        tell = (Output(CONTROLLER),) if learns else ()
        limit = meter(self.rate, self.network, "host", self.node)
        admit = Rule(ENTRY_TABLE, GENERAL, self._own(), (), _HOST_TABLE, limit)
        sends = list(self._send(macs))
        if learns and meters_packet_ins:
            last = (_CLASSED_TABLE if self.classed else _HOST_TABLE) + 1
            sends = [replace(r, actions=self._restoring(r.actions), goto=last) for r in sends]
            learn = Rule(last, GENERAL, self._own(), tell, meter=packet_in_meter(self.network))
            sends.append(admit)
        else:
            learn = replace(admit, actions=tell)
        quiet = replace(learn, priority=SPECIFIC, actions=(), meter=limit if learn.goto else None)
        knowing = (replace(quiet, match=self._own(eth_src=mac)) for mac in known)
        return frozenset((learn, *knowing, *self._classify(), *sends))

    def _restoring(self, actions: Actions) -> Actions:
        """Return the actions, and then those that give the frame back the tag that it came with."""
        is_tagged = PopVlan() not in actions and (self.classed or bool(actions))
        if self.host.vlan is None:
            return (*actions, PopVlan()) if is_tagged else actions
        return actions and (
            *actions,
            *(() if is_tagged else (PushVlan(),)),
            SetVlan(self.host.vlan),
        )

    def _classify(self) -> Iterator[Rule]:
        if self.classed:
            yield Rule(_HOST_TABLE, GENERAL, self._own(), self._tag(classes.LOW), _CLASSED_TABLE)
            for eth_type, dscp, pcp in classes.above_low():
                match = Match(self.host.port, self._vlan, eth_type=eth_type, dscp=dscp)
                yield Rule(_HOST_TABLE, SPECIFIC, match, self._tag(pcp), _CLASSED_TABLE)

    def _send(self, macs: Mapping[str, str]) -> Iterator[Rule]:
        """A frame goes to the node that has its address, or else to all the others."""
        table, vlan = _HOST_TABLE, self._vlan
        if self.classed:
            table, vlan = _CLASSED_TABLE, self.host.vlan or _INTERIM_VLAN
        to_all = self._to(self.ways.values())
        yield Rule(table, GENERAL, Match(self.host.port, vlan), to_all, meter=self._flood_meter())
        for mac, node in macs.items():
            way, match = self.ways.get(node, Onward()), Match(self.host.port, vlan, eth_dst=mac)
            yield Rule(table, SPECIFIC, match, self._to([way]), meter=way.meter)

    def _to(self, ways: Collection[Onward]) -> Actions:
        """The untagged hosts on this switch come last, as the tag is gone after that."""
        actions = [action for way in ways for action in way.actions]
        hosts = [way.beside for way in ways if way.beside]
        for host in hosts:
            if host.vlan is not None:
                port = IN_PORT if host.port == self.host.port else host.port
                actions += SetVlan(host.vlan), SetPcp(0), Output(port)
        if untagged := [Output(host.port) for host in hosts if host.vlan is None]:
            actions += PopVlan(), *untagged
        return (*(() if self.classed else self._tag(0)), *actions) if actions else ()

    def _flood_meter(self) -> Meter | None:
        """All copies of a frame together keep to the node's rate, and to each first link's."""
        first_links = Counter(way.meter for way in self.ways.values())
        rates = [its.kbps / 1000 / copies for its, copies in first_links.items() if its]
        rates += [self.rate / len(self.ways)] if len(self.ways) > 1 else []
        return meter(min(rates), self.network, "flood", self.node) if rates else None

    @property
    def _vlan(self) -> int:
        return self.host.vlan or UNTAGGED

    def _own(self, eth_src: str | None = None) -> Match:
        return Match(self.host.port, self._vlan, eth_src=eth_src)

    def _tag(self, pcp: int) -> Actions:
        push = (PushVlan(), SetVlan(_INTERIM_VLAN)) if self.classed else (PushVlan(),)
        return (*push, SetPcp(pcp)) if self.host.vlan is None else (SetPcp(pcp),)
