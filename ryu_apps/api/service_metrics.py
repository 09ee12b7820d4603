"""The metrics of each network's record of service, and of the drains."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import cast

from prometheus_client.core import GaugeMetricFamily, Metric, Sample

from ryu_apps.networks.uptime import Condition, Uptime
from ryu_apps.service.drains import in_order
from ryu_apps.state.drains import DrainState
from ryu_apps.state.snapshot import Snapshot

_AT_A_TIME = 50


def service_metrics(now: Snapshot) -> Iterator[Metric]:
    """The totals are gauges, as `rate` would take the step back after a crash for a reset."""

    def ratio(record: Uptime) -> float:
        watched, down, _ = record.seconds(now.watch)
        return 1 - down / watched if watched else 1

    def seconds(which: int) -> Callable[[Uptime], float]:
        return lambda record: record.seconds(now.watch)[which]

    yield _of_each(now, "availability_ratio", "The share of the watched time that it was up", ratio)
    yield _of_each(now, "watched_seconds", "Since it first worked", seconds(0))
    yield _of_each(now, "down_seconds", "The part of the watched time that it was down", seconds(1))
    yield _of_each(now, "outages", "Since it first worked", lambda its: its.outage_count)
    yield _of_each(now, "failovers", "They are not outages", lambda its: its.failover_count)
    drains = GaugeMetricFamily("survnet_drains", "Drains in each state", labels=["state"])
    counts = Counter(drain.state for drain in in_order(now))
    for state in DrainState:
        drains.add_metric([state.value], counts[state])
    yield drains


def _of_each(now: Snapshot, name: str, meaning: str, value: Callable[[Uptime], float]) -> Metric:
    """Its samples are made as they are written, and the switches' events come in between."""
    family = GaugeMetricFamily(f"survnet_network_{name}", meaning)

    def samples() -> Iterator[Sample]:
        for count, (network, its) in enumerate(now.networks.items()):
            if not count % _AT_A_TIME:
                time.sleep(0)
            if its.uptime.condition is not Condition.NEW:
                yield Sample(family.name, {"network": network}, value(its.uptime))

    family.samples = cast(list[Sample], samples())
    return family
