"""A model of OpenFlow tables and groups.

It knows OpenFlow, and nothing of routes or labels, so it checks the compiler from outside.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from ryu_apps.errors import ModelError
from ryu_apps.openflow.rules import (
    CONTROLLER,
    IN_PORT,
    UNTAGGED,
    Actions,
    Failover,
    Meter,
    Output,
    PopVlan,
    Port,
    PushVlan,
    Rule,
    Select,
    SetPcp,
    SetVlan,
    Unwrap,
    Wrap,
)

_TAGS_SEEN = 2  # Open vSwitch keeps track of no more, and loses the second if a third is pushed.
_WRAPPER = "02:53:56:01:00:00", "02:53:56:00:00:02", 0x894F


class Frame(NamedTuple):
    eth_src: str
    eth_dst: str
    eth_type: int = 0x0800
    tags: tuple[tuple[int, int], ...] = ()  # (VLAN id, priority), outermost first
    dscp: int = 0
    inside: "Frame | None" = None  # What is wrapped in it.


Arrival = tuple[Port, Frame]


@dataclass
class Walk:
    # What left by a host's port, with the share of all connections for which it does.
    delivered: dict[Arrival, float] = field(default_factory=dict)
    to_controller: list[Arrival] = field(default_factory=list)
    carried: list[Arrival] = field(default_factory=list)  # Over a cable, to this port.
    crossed: list[tuple[str, str]] = field(default_factory=list)
    matched: list[tuple[str, Rule]] = field(default_factory=list)
    consulted: set[Port] = field(default_factory=set)  # The loss of any other changes nothing.

    @property
    def metered(self) -> list[tuple[str, Meter]]:
        return [(switch, rule.meter) for switch, rule in self.matched if rule.meter]


@dataclass
class _Passage:
    """A frame's way through one switch."""

    at: Port
    dead: Set[Port]
    unseen: int  # The frame's innermost tags, which the switch takes for payload.
    outputs: list[tuple[Port, Frame, float]] = field(default_factory=list)
    matched: list[tuple[str, Rule]] = field(default_factory=list)
    consulted: set[Port] = field(default_factory=set)

    def apply(self, actions: Actions, frame: Frame, share: float = 1) -> Frame:
        switch, in_port = self.at
        for action in actions:
            match action:
                case Output(port):
                    out = switch, in_port if port == IN_PORT else port
                    # Only IN_PORT sends a frame back the way it came.
                    if port != in_port and self._is_up(out):
                        self.outputs.append((out, frame, share))
                case Failover(buckets):
                    if live := next((b for b in buckets if self._is_up((switch, b.watch))), None):
                        self.apply(live.actions, frame, share)
                case Select(shares):
                    total = sum(bucket.weight for bucket in shares)
                    for bucket in shares:
                        self.apply(bucket.actions, frame, share * bucket.weight / total)
                case Wrap():
                    frame = Frame(*_WRAPPER, inside=frame)
                case Unwrap():
                    if frame.tags or frame.inside is None:
                        raise ModelError(f"{switch} unwraps a frame that is not wrapped")
                    frame = frame.inside
                case PushVlan():
                    if len(frame.tags) - self.unseen >= _TAGS_SEEN:
                        raise ModelError(f"{switch} pushes a third tag, and so loses one")
                    frame = frame._replace(tags=(*(frame.tags[:1] or [(0, 0)]), *frame.tags))
                case _ if not frame.tags:
                    raise ModelError(f"{switch} applies {action} to a frame with no tag")
                case PopVlan():
                    frame = frame._replace(tags=frame.tags[1:])
                case SetVlan(vlan):
                    frame = frame._replace(tags=((vlan, frame.tags[0][1]), *frame.tags[1:]))
                case SetPcp(pcp):
                    frame = frame._replace(tags=((frame.tags[0][0], pcp), *frame.tags[1:]))
        return frame

    def _is_up(self, port: Port) -> bool:
        self.consulted.add(port)
        return port not in self.dead


class TableModel:
    def __init__(self, rules: Mapping[str, Iterable[Rule]], cables: Mapping[Port, Port]) -> None:
        """`cables` gives the far end of each port between switches; all others lead to hosts."""
        self._cables = cables
        self._rules: dict[tuple[str, int, int | None, int | None], list[Rule]] = defaultdict(list)
        for switch, held in rules.items():
            for rule in held:
                exact = rule.match.vlan if rule.match.vlan_mask is None else None
                self._rules[switch, rule.table, rule.match.in_port, exact].append(rule)
        self._when_all_is_up: dict[Arrival, _Passage] = {}

    def walk(self, entry: Port, frame: Frame, dead: Set[Port] = frozenset()) -> Walk:
        """Follow a frame and all its copies from a port, while the `dead` ports have no carrier."""
        walk = Walk()
        arrivals: list[tuple[Arrival, float, tuple[Arrival, ...]]] = [((entry, frame), 1, ())]
        while arrivals:
            arrival, share, history = arrivals.pop()
            if arrival in history:
                raise ModelError(f"a frame loops through port {arrival[0][1]} of {arrival[0][0]}")
            passage = self._pass(arrival, dead)
            walk.consulted |= passage.consulted
            walk.matched += passage.matched
            for out, sent, part in passage.outputs:
                if out[1] == CONTROLLER:
                    walk.to_controller.append((arrival[0], sent))
                elif far := self._cables.get(out):
                    walk.carried.append((far, sent))
                    walk.crossed.append((out[0], far[0]))
                    arrivals.append(((far, sent), share * part, (*history, arrival)))
                else:
                    total = walk.delivered.get((out, sent), 0) + share * part
                    walk.delivered[out, sent] = round(total) if _whole(total) else total
        return walk

    def _pass(self, arrival: Arrival, dead: Set[Port]) -> _Passage:
        if (usual := self._when_all_is_up.get(arrival)) is None:
            usual = self._when_all_is_up[arrival] = self._pipeline(*arrival, frozenset())
        return usual if usual.consulted.isdisjoint(dead) else self._pipeline(*arrival, dead)

    def _pipeline(self, at: Port, frame: Frame, dead: Set[Port]) -> _Passage:
        passage = _Passage(at, dead, max(0, len(frame.tags) - _TAGS_SEEN))
        table: int | None = 0
        note = 0, 0
        while table is not None and (rule := self._look_up(at, table, frame, note)):
            passage.matched.append((at[0], rule))
            frame, table, note = passage.apply(rule.actions, frame), rule.goto, rule.note or note
        return passage

    def _look_up(self, at: Port, table: int, frame: Frame, note: tuple[int, int]) -> Rule | None:
        vlan, pcp = frame.tags[0] if frame.tags else (UNTAGGED, None)
        # A tag with the VLAN id 0 carries only a priority. It is a tag nonetheless.
        labels = (vlan, None) if vlan or not frame.tags else (None,)
        matching = [
            rule
            for in_port in (at[1], None)
            for label in labels
            for rule in self._rules.get((at[0], table, in_port, label), ())
            if (match := rule.match).pcp in (None, pcp)
            and match.eth_dst in (None, frame.eth_dst)
            and match.eth_src in (None, frame.eth_src)
            and match.eth_type in (None, frame.eth_type)
            and match.dscp in (None, frame.dscp)
            and (match.vlan_mask is None or (frame.tags and vlan & match.vlan_mask == match.vlan))
            and match.noted_vlan in (None, note[0])
            and match.noted_pcp in (None, note[1])
        ]
        best = sorted(matching, key=lambda rule: -rule.priority)[:2]
        if len(best) == 2 and best[0].priority == best[1].priority:
            raise ModelError(f"two rules of one priority match on {at[0]}: {best}")
        return best[0] if best else None


def _whole(share: float) -> bool:
    return abs(share - round(share)) < 1e-9
