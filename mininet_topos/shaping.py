"""Links that carry no more than their bandwidth, by `tc`, and what they carried and dropped."""

import json
import math
import time
from collections.abc import Mapping
from typing import NamedTuple

from embedding.substrate import Link
from mininet_topos.errors import EmulationError
from mininet_topos.nodes import NamespaceNode, run
from mininet_topos.report import LinkLoad

# Open vSwitch deletes a port's queueing discipline if its handle is 1:, and so we use others.
_ROOT, _QUEUE = "5:", "6:"
# A switch that waited for a core sends its backlog at once. Meters allow the same burst.
_BURST_SECONDS, _LEAST_BURST_BYTES = 0.1, 1600
# All ports of a switch send on one socket, whose buffer holds the queued frames. With long queues,
# one congested link would fill it and block the others.
_QUEUE_FRAMES = 8
# LLDP, BFD and the controller's test frames are not scaled down with the links, so they bypass the
# limit. Customers' frames have a label, and match none of these. A test frame is known by its
# source, 02:53:56:00:00:03 or :04, and kernels differ in whether offsets count from after its tags.
_UNLIMITED = (
    ("0x88cc", "u32 0 0"),
    ("ip", "u32 0 0"),
    *(
        ("802.1q", f"u32 0x02535600 0xffffffff at {at} match u16 {last} 0xffff at {at + 4}")
        for at in (-8, -12, -16)
        for last in (3, 4)
    ),
)


class End(NamedTuple):
    """A link's interface on one of its two switches."""

    link: Link  # With the key, if it is one of several cables.
    switch: NamespaceNode
    interface: str


class Count(NamedTuple):
    time: float
    bytes: int
    drops: int


class Shaper:
    def __init__(self) -> None:
        self._mbits: dict[End, float] = {}

    def limit(self, mbits: Mapping[End, float]) -> None:
        """Set the rate at which each of these interfaces sends, or change it."""
        scripts: dict[NamespaceNode, list[str]] = {}
        queues = {switch: _queues(switch) for switch in {end.switch for end in mbits}}
        for end, rate in mbits.items():
            lines = _commands(end.interface, rate, is_new=end.interface not in queues[end.switch])
            scripts.setdefault(end.switch, []).extend(lines)
        for switch, lines in scripts.items():
            try:
                run(*switch.inside("tc", "-batch", "-"), text="\n".join(lines) + "\n")
            except EmulationError as error:
                needs = "--rates needs the kernel's sch_htb and cls_u32"
                raise EmulationError(f"{needs}, and {error}") from None
        self._mbits.update(mbits)

    def limit_again(self, switch: NamespaceNode) -> None:
        """Put back the limits that a switch's daemon removed as it started."""
        self.limit({end: rate for end, rate in self._mbits.items() if end.switch is switch})

    def counts(self, link: Link | None = None) -> dict[End, Count]:
        """Return the counters of customers' frames on all links, or on one."""
        ends = [end for end in self._mbits if link in (None, end.link)]
        queues = {switch: _queues(switch) for switch in {end.switch for end in ends}}
        for end in ends:
            if end.interface not in queues[end.switch]:
                raise EmulationError(f"{end.interface} has lost its rate limit; try again.")
        return {end: queues[end.switch][end.interface] for end in ends}

    def loads_since(self, before: Mapping[End, Count]) -> list[LinkLoad]:
        """Return each link that had traffic. Those that dropped most come first, then the full."""
        shares: dict[Link, float] = {}
        drops: dict[Link, int] = {}
        for end, now in self.counts().items():
            seconds, sent, dropped = (a - b for a, b in zip(now, before[end], strict=True))
            if sent or dropped:
                share = sent / seconds / _bytes_a_second(self._mbits[end])
                shares[end.link] = max(shares.get(end.link, 0), round(share, 3))
                drops[end.link] = drops.get(end.link, 0) + int(dropped)
        loads = (LinkLoad(link, shares[link], drops[link]) for link in shares)
        return sorted(loads, key=lambda its: (-its.dropped, -its.load, its.link))


def _bytes_a_second(mbits: float) -> int:
    return max(100, math.ceil(mbits * 1e6 / 8))


def _commands(interface: str, mbits: float, is_new: bool) -> list[str]:
    rate = _bytes_a_second(mbits)
    burst = min(max(_LEAST_BURST_BYTES, round(rate * _BURST_SECONDS)), 2**30)
    at = f"dev {interface} parent {_ROOT}"
    sizes = f"rate {rate}bps burst {burst} cburst {burst} quantum 1518"
    limit = f"class replace {at} classid {_ROOT}1 htb {sizes}"
    if not is_new:
        return [limit]
    return [
        f"qdisc add dev {interface} root handle {_ROOT} htb default 1",
        limit,
        f"qdisc add {at}1 handle {_QUEUE} pfifo limit {_QUEUE_FRAMES}",
        *(
            f"filter add {at} protocol {protocol} prio {rank} u32 match {match} flowid {_ROOT}0"
            for rank, (protocol, match) in enumerate(_UNLIMITED, 1)
        ),
    ]


def _queues(switch: NamespaceNode) -> dict[str, Count]:
    found, now = json.loads(run(*switch.inside("tc", "-s", "-j", "qdisc", "show"))), time.time()
    return {q["dev"]: Count(now, q["bytes"], q["drops"]) for q in found if q["handle"] == _QUEUE}
