"""The delay of each link for which the map has none.

A sample is a frame over the link each way, and an echo of each switch. Queues only ever add time,
so the delay is half of the quickest crossings less the quickest echoes.
"""

import heapq
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ryu_apps.topology.cabling import Cable
from ryu_apps.topology.discovery import Discovery
from ryu_apps.topology.flights import Flight, Flights

_FEWEST, _KEPT = 8, 16  # Samples.
# Between two samples of a link: at first, while they disagree, and once it has its delay.
_ROUND_SECONDS, _UNSURE_SECONDS, _SETTLED_SECONDS = 0.2, 0.5, 5
_LOST_SECONDS = 5
_PER_TICK = 2
# Less than this is lost in the controller's own jitter. It reads as 0, or as no change.
_RESOLUTION_MS, _RESOLUTION_SHARE = 0.5, 0.05


class Sample(NamedTuple):
    """Milliseconds, each the sum of two frames."""

    crossings: float
    echoes: float


@dataclass
class _Series:
    samples: deque[Sample] = field(default_factory=lambda: deque(maxlen=_KEPT))
    due: float = 0


class Delays:
    def __init__(self, discovery: Discovery, flights: Flights) -> None:
        self._discovery, self._flights = discovery, flights
        self._series: dict[tuple[object, ...], _Series] = {}  # By a cable's ends.
        self._under_way: list[tuple[Cable, list[Flight]]] = []
        self._round: list[Cable] = []
        self._round_at = 0.0

    def tick(self, now: float) -> None:
        self._under_way = [its for its in self._under_way if not self._is_over(*its, now)]
        if now >= self._round_at and not self._round:
            self._round_at = now + _ROUND_SECONDS
            cables = self._discovery.links.cabling.cables.values()
            wanted = [its for its in cables if "delay_ms" not in its.values and self._is_up(its)]
            # A link that was down may be back over other fibre, so its samples are forgotten.
            known = self._series
            self._series = {its.ends: known.get(its.ends) or _Series() for its in wanted}
            self._round = [its for its in wanted if self._series[its.ends].due <= now]
        for cable in filter(self._is_up, self._round[:_PER_TICK]):
            series, shown = self._series[cable.ends], self._discovery.links.cabling.delays
            if len(series.samples) == _KEPT:
                series.due = now + (_SETTLED_SECONDS if cable.link in shown else _UNSURE_SECONDS)
            echoes = [self._flights.echo(switch) for switch, _ in cable.ends]
            self._under_way.append((cable, [*map(self._flights.send, cable.ends), *echoes]))
        del self._round[:_PER_TICK]

    def _is_up(self, cable: Cable) -> bool:
        discovery, (near, far) = self._discovery, cable.ends
        is_up = discovery.cables.get(near) == far and discovery.is_up(near)
        return is_up and all(self._flights.answers(switch) for switch, _ in cable.ends)

    def _is_over(self, cable: Cable, flights: Sequence[Flight], now: float) -> bool:
        times = [its.seconds * 1000 for its in flights if its.seconds is not None]
        if len(times) < len(flights):
            return now >= flights[0].sent + _LOST_SECONDS
        if self._is_up(cable) and (series := self._series.get(cable.ends)):
            series.samples.append(Sample(sum(times[:2]), sum(times[2:])))
            shown = self._discovery.links.cabling.delays.get(cable.link)
            if (delay := steady_delay(series.samples, shown)) is not None and delay != shown:
                self._discovery.set_delay(cable.link, delay)
        return True


def steady_delay(samples: Sequence[Sample], shown: float | None) -> float | None:
    """Return the delay to show. That is the one shown so far, unless the samples clearly differ.

    >>> quiet, busy = Sample(22.0, 2.0), Sample(61.0, 9.0)
    >>> [steady_delay([quiet] * n + [busy] * 7, None) for n in (0, 1, 2)]
    [None, None, 10.0]
    >>> [steady_delay([quiet] * 8, shown) for shown in (10.3, 12)]
    [10.3, 10.0]
    """
    if len(samples) < _FEWEST:
        return shown
    crossings, echoes = (heapq.nsmallest(2, its) for its in zip(*samples, strict=True))
    delay = (crossings[0] - echoes[0]) / 2
    resolution = max(_RESOLUTION_MS, delay * _RESOLUTION_SHARE)
    # The quickest is taken to have met no queue only once another has come close to it.
    is_sure = all(second - first <= 2 * resolution for first, second in (crossings, echoes))
    if not is_sure or (shown is not None and abs(delay - shown) <= resolution):
        return shown
    return round(delay, 1) if delay >= _RESOLUTION_MS else 0.0
