"""The rules for frames from hosts: meter them, label and start them, and learn their addresses."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from embedding.request import Attachment
from ryu_apps.compiler.admission import Admission, admission_for
from ryu_apps.compiler.carriage import Carriage
from ryu_apps.compiler.lsps import GENERAL, SPECIFIC, meter
from ryu_apps.openflow.rules import (
    CONTROLLER,
    IN_PORT,
    Action,
    Actions,
    Counters,
    Meter,
    Output,
    PopVlan,
    PushVlan,
    Rule,
    Select,
    SetPcp,
    SetVlan,
    Unwrap,
    Wrap,
    packet_in_meter,
)


class Onward(NamedTuple):
    """How a frame gets from a host towards another node. With all left out, it gets nowhere."""

    actions: Actions = ()  # They start it on a route.
    meter: Meter | None = None  # For the route's first link.
    beside: Attachment | None = None  # The other node's host, if no link lies between the two.
    inner_vlan: int | None = None  # That of the other node's host.


@dataclass(frozen=True)
class Ingress:
    network: str
    node: str
    host: Attachment
    rate: float  # That of all of the node's links together.
    classed: bool
    ways: Mapping[str, Onward]  # To each other node that has a host.
    carriage: Carriage

    def rules(self, macs: Mapping[str, str], wants_new: bool = True) -> frozenset[Rule]:
        """`macs` has the node at which each address was last seen."""
        limit = meter(self.rate, self.network, "host", self.node)
        flood = self._send(None, self.ways.values(), self._flood_meter())
        rules = frozenset((*self._admission.rules(limit), *flood))
        if not self.learning_table:
            return rules
        learn = [self._learn(None, packet_in_meter(self.network))] if wants_new else []
        # Each new address brings a call, and all the others' rules stay as they were.
        known = {its: self._known.get(its) or self._for_address(*its) for its in macs.items()}
        self._known.clear()
        self._known.update(known)
        return rules.union(learn, *known.values())

    @property
    def learning_table(self) -> int | None:
        """Between two hosts, a frame has only one place to go, so nothing is learned."""
        return self._admission.table + 1 if len(self.ways) > 1 else None

    def frames_from(self, macs: Iterable[str], counters: Counters) -> dict[str, int]:
        """Return how many frames these addresses have sent, by the learning table's counters."""
        own = self._admission.restored
        return {mac: counters.get(replace(own, eth_src=mac), 0) for mac in macs}

    @property
    def _admission(self) -> Admission:
        to_two_tags = any(way.inner_vlan for way in self.ways.values())
        return admission_for(self.host, self.carriage, self.classed, to_two_tags)

    @cached_property
    def _known(self) -> dict[tuple[str, str], frozenset[Rule]]:
        return {}

    def _for_address(self, mac: str, node: str) -> frozenset[Rule]:
        """Moves have their own meter, which new addresses cannot use up."""
        way = self.ways.get(node, Onward())
        moves = None if node == self.node else packet_in_meter(self.network, "moves")
        return frozenset((*self._send(mac, [way], way.meter), self._learn(mac, moves)))

    def _learn(self, source: str | None, limit: Meter | None) -> Rule:
        """Copy frames to the controller at this rate. With none, the rule only counts them.

        A meter drops a whole frame, so to meter the copy alone, it is made in a last table, once
        the frame itself has gone on.
        """
        assert self.learning_table
        host, match = self.host, replace(self._admission.restored, eth_src=source)
        outer = (PushVlan(), SetVlan(int(host.vlan or 0))) if host.inner_vlan else ()
        tell = (*outer, Output(CONTROLLER)) if limit else ()
        return Rule(self.learning_table, SPECIFIC if source else GENERAL, match, tell, meter=limit)

    def _send(
        self, target: str | None, ways: Collection[Onward], limit: Meter | None
    ) -> Iterator[Rule]:
        """Yield the rules for frames to one address, or with None to any other."""
        entry, priority = self._admission, SPECIFIC if target else GENERAL
        needs_pcp = self.carriage is Carriage.WRAPPED or any(way.inner_vlan for way in ways)
        pcps: Sequence[int | None] = entry.noted_pcps if needs_pcp else ()
        for pcp in pcps or [None]:
            match = replace(entry.admitted, eth_dst=target, noted_pcp=pcp)
            yield Rule(
                entry.table, priority, match, self._to(ways, pcp or 0), self.learning_table, limit
            )

    def _to(self, ways: Collection[Onward], noted_pcp: int) -> Actions:
        """Send a copy on each way. If a learning table follows, leave the frame as it expects."""
        if self.carriage is Carriage.WRAPPED:
            return self._wrapped(ways, noted_pcp)
        entry, actions = self._admission, list[Action]()
        for way in sorted(ways, key=lambda way: bool(way.beside)):
            sending = self._beside(way.beside) if way.beside else way.actions
            if sending and way.inner_vlan:
                outer = PushVlan(), SetPcp(noted_pcp)
                sending = SetVlan(way.inner_vlan), *outer, *sending, PopVlan()
            actions += sending
        # The untagged hosts on this switch come last, as the tag is gone after that.
        if untagged := [Output(w.beside.port) for w in ways if w.beside and w.beside.vlan is None]:
            actions += PopVlan(), *untagged
        is_tagged = not untagged and bool(actions or entry.admitted.vlan)
        if self.learning_table and not entry.restored.vlan:
            actions += [PopVlan()] * is_tagged
        elif self.learning_table and entry.restored.vlan and actions:
            actions += *[PushVlan()] * (not is_tagged), SetVlan(entry.restored.vlan)
        return (*entry.before_sending, *actions) if actions else ()

    def _beside(self, host: Attachment) -> Actions:
        if host.vlan is None:
            return ()
        clear = (SetPcp(0),) if self.carriage is Carriage.PLAIN else ()
        port = IN_PORT if host.port == self.host.port else host.port
        return SetVlan(int(host.vlan)), *clear, Output(port)

    def _wrapped(self, ways: Collection[Onward], pcp: int) -> Actions:
        beside = tuple(Output(way.beside.port) for way in ways if way.beside)
        if not (away := [action for way in ways for action in way.actions]):
            return beside
        wrap = Wrap(hashed=any(isinstance(action, Select) for action in away))
        unwrap = (PopVlan(), Unwrap()) if self.learning_table else ()
        return *beside, wrap, PushVlan(), SetPcp(pcp), *away, *unwrap

    def _flood_meter(self) -> Meter | None:
        """All copies of a frame together keep to the node's rate, and to each first link's."""
        first_links = Counter(way.meter for way in self.ways.values())
        rates = [its.kbps / 1000 / copies for its, copies in first_links.items() if its]
        rates += [self.rate / len(self.ways)] if len(self.ways) > 1 else []
        return meter(min(rates), self.network, "flood", self.node) if rates else None
