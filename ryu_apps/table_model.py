"""A model of OpenFlow tables and groups, to follow a frame through rules with no network.

It knows OpenFlow, and nothing of routes or labels, so it checks the compiler from outside.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field, replace

from ryu_apps.rules import (
    CONTROLLER,
    IN_PORT,
    UNTAGGED,
    Action,
    Failover,
    Output,
    PopVlan,
    Port,
    PushVlan,
    Rule,
    SetPcp,
    SetVlan,
)


class ModelError(Exception):
    """The rules loop, or ask for something that OpenFlow leaves undefined."""


@dataclass(frozen=True)
class Frame:
    eth_src: str
    eth_dst: str
    eth_type: int = 0x0800
    tags: tuple[tuple[int, int], ...] = ()  # (VLAN id, priority), outermost first


@dataclass
class Walk:
    delivered: list[tuple[Port, Frame]] = field(default_factory=list)  # Left by a host's port.
    to_controller: list[tuple[Port, Frame]] = field(default_factory=list)
    crossed: list[tuple[str, str]] = field(default_factory=list)


class TableModel:
    def __init__(self, rules: Mapping[str, Iterable[Rule]], cables: Mapping[Port, Port]) -> None:
        """`cables` gives the far end of each port between switches; all others lead to hosts."""
        self._cables = cables
        self._rules: dict[tuple[str, int, int | None], list[Rule]] = defaultdict(list)
        for switch, held in rules.items():
            for rule in held:
                self._rules[switch, rule.table, rule.match.in_port].append(rule)

    def walk(self, entry: Port, frame: Frame, dead: Set[Port] = frozenset()) -> Walk:
        """Follow a frame and all its copies from a port, while the `dead` ports have no carrier."""
        walk = Walk()
        arrivals: list[tuple[Port, Frame, frozenset[object]]] = [(entry, frame, frozenset())]
        while arrivals:
            at, frame, history = arrivals.pop()
            if (at, frame) in history:
                raise ModelError(f"a frame loops through port {at[1]} of {at[0]}")
            for number, sent in self._pipeline(at, frame, dead):
                out = (at[0], number)
                if number == CONTROLLER:
                    walk.to_controller.append((at, sent))
                elif out in dead:
                    continue
                elif out in self._cables:
                    walk.crossed.append((at[0], self._cables[out][0]))
                    arrivals.append((self._cables[out], sent, history | {(at, frame)}))
                else:
                    walk.delivered.append((out, sent))
        return walk

    def _pipeline(self, at: Port, frame: Frame, dead: Set[Port]) -> list[tuple[int, Frame]]:
        outputs: list[tuple[int, Frame]] = []
        table: int | None = 0
        while table is not None and (rule := self._look_up(at, table, frame)):
            frame = _apply(rule.actions, at, frame, dead, outputs)
            table = rule.goto
        return outputs

    def _look_up(self, at: Port, table: int, frame: Frame) -> Rule | None:
        best = sorted(self._matching(at, table, frame), key=lambda rule: -rule.priority)[:2]
        if len(best) == 2 and best[0].priority == best[1].priority:
            raise ModelError(f"two rules of one priority match on {at[0]}: {best}")
        return best[0] if best else None

    def _matching(self, at: Port, table: int, frame: Frame) -> Iterator[Rule]:
        vlan, pcp = frame.tags[0] if frame.tags else (UNTAGGED, None)
        values = {**vars(frame), "in_port": at[1], "vlan": vlan, "pcp": pcp}
        for in_port in (at[1], None):
            for rule in self._rules.get((at[0], table, in_port), ()):
                if all(want in (None, values[key]) for key, want in vars(rule.match).items()):
                    yield rule


def _apply(
    actions: Iterable[Action],
    at: Port,
    frame: Frame,
    dead: Set[Port],
    outputs: list[tuple[int, Frame]],
) -> Frame:
    switch, in_port = at
    for action in actions:
        match action:
            case Output(port):
                if port != in_port:  # Only IN_PORT sends a frame back the way it came.
                    outputs.append((in_port if port == IN_PORT else port, frame))
            case Failover(buckets):
                if live := [bucket for bucket in buckets if (switch, bucket.watch) not in dead]:
                    _apply(live[0].actions, at, frame, dead, outputs)
            case PushVlan():
                frame = replace(frame, tags=(*(frame.tags[:1] or [(0, 0)]), *frame.tags))
            case _ if not frame.tags:
                raise ModelError(f"{switch} applies {action} to a frame with no tag")
            case PopVlan():
                frame = replace(frame, tags=frame.tags[1:])
            case SetVlan(vlan):
                frame = replace(frame, tags=((vlan, frame.tags[0][1]), *frame.tags[1:]))
            case SetPcp(pcp):
                frame = replace(frame, tags=((frame.tags[0][0], pcp), *frame.tags[1:]))
    return frame
