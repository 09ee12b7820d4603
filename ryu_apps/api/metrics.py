"""Prometheus metrics. All but the API's own are read from snapshots when they are asked for."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

import flask
import prometheus_client as prometheus
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, Sample
from prometheus_client.registry import Collector

from ryu_apps.api import views
from ryu_apps.api.service_metrics import service_metrics
from ryu_apps.networks.status import STATES
from ryu_apps.service.networks import Service
from ryu_apps.state.snapshot import Snapshot
from ryu_apps.supervisor import Supervisor

_MBIT = 125_000  # Bytes.
_AT_A_TIME = 50


def add_metrics(api: flask.Flask, service: Service, tasks: Supervisor) -> None:
    registry = prometheus.CollectorRegistry(auto_describe=False)
    registry.register(_Controller(service, tasks))
    prometheus.ProcessCollector(registry=registry)
    seconds = prometheus.Histogram(
        "survnet_api_request_seconds",
        "Time to answer, solves included",
        ("operation", "status"),
        buckets=(0.01, 0.1, 0.3, 1, 3, 10, 30),
        registry=registry,
    )

    @api.before_request
    def begin() -> None:
        flask.g.began = time.monotonic()

    @api.after_request
    def end(response: flask.Response) -> flask.Response:
        labels = flask.request.endpoint or "none", response.status_code
        seconds.labels(*labels).observe(time.monotonic() - flask.g.began)
        return response

    @api.get("/metrics")
    def metrics() -> flask.Response:
        text = prometheus.generate_latest(registry)
        return flask.Response(text, content_type="text/plain; version=0.0.4; charset=utf-8")


class _Controller(Collector):
    def __init__(self, service: Service, tasks: Supervisor) -> None:
        self._owner, self._writer, self._tasks = service.owner, service.writer, tasks
        self._leadership = service.leadership

    def collect(self) -> Iterator[Metric]:
        for family in (*self._networks(), *self._substrate(), *self._controller()):
            time.sleep(0)  # The switches' events come first.
            yield family

    def _networks(self) -> Iterator[Metric]:
        states = views.states(now := self._owner.snapshot())
        counts = Counter(states.values())
        yield _gauge(
            "networks", "Networks in each state", ["state"], ([s, counts[s]] for s in STATES)
        )
        rows = ([name, state, 1] for name, state in states.items())
        yield _gauge("network_state", "1 for the state that it is in", ["network", "state"], rows)
        meaning, labels = "Tagged frames at a port with no vlan", ["network", "node"]
        dropped = CounterMetricFamily("survnet_tagged_frames_dropped", meaning, labels=labels)
        for name in states:
            for node, count in now.dropped_at(name).items():
                dropped.add_metric([name, node], count)
        yield dropped
        yield from _observed(now)
        yield from service_metrics(now)

    def _substrate(self) -> Iterator[Metric]:
        topology = views.topology(self._owner.map())
        for key, meaning in (("connected", "1 if connected"), ("drained", "1 if drained")):
            rows = ([node["id"], node[key]] for node in topology["nodes"])
            yield _gauge(f"switch_{key}", meaning, ["switch"], rows)
        delays = (
            [*sorted((e["source"], e["target"])), e["delay_ms"] / 1000]
            for e in topology["links"]
            if "delay_ms" in e
        )
        yield _gauge(
            "link_delay_seconds", "From the map, or measured", ["source", "target"], delays
        )
        for name, key, meaning, unit in (
            ("up", "up", "1 if up", 1),
            ("drained", "drained", "1 if drained", 1),
            ("flapping", "flapping", "1 if it is held down for flapping", 1),
            ("capacity_bytes_per_second", "bandwidth", "Its bandwidth", _MBIT),
            ("reserved_bytes_per_second", "reserved", "What the networks hold of it", _MBIT),
        ):
            rows = (
                [*sorted((e["source"], e["target"])), _of_link(e, key) * unit]
                for e in topology["links"]
            )
            yield _gauge(f"link_{name}", meaning, ["source", "target"], rows)
            rows = (
                [*sorted((e["source"], e["target"])), cable["key"], cable[key] * unit]
                for e in topology["links"]
                for cable in e.get("cables", ())
            )
            yield _gauge(f"cable_{name}", meaning, ["source", "target", "cable"], rows)

    def _controller(self) -> Iterator[Metric]:
        now = self._owner.snapshot()
        for name, meaning, label, counts in (
            ("events", "Events since the start", "kind", now.event_counts),
            ("task_failures", "Failures of background tasks", "task", dict(self._tasks.failures)),
        ):
            family = CounterMetricFamily(f"survnet_{name}", meaning, labels=[label])
            for value, count in counts.items():
                family.add_metric([value], count)
            yield family
        leadership = self._leadership
        in_sync = leadership.is_current and now.in_sync
        failing = bool(self._writer.failure or leadership.failure)
        yield _gauge("leader", "1 on the leader, and 0 on a standby", [], [[leadership.leads]])
        yield _gauge("switches_left_alone", "Switches to be adopted", [], [[len(now.left_alone)]])
        yield _gauge("in_sync", "1 if the switches have confirmed all rules", [], [[in_sync]])
        yield _gauge("store_failing", "1 if the last write to the store failed", [], [[failing]])


def _observed(now: Snapshot) -> Iterator[Metric]:
    """What has not been probed or read yet is left out, and so is never taken for 0."""
    verdicts = ((name, now.observed.verdicts.of(its)[0]) for name, its in now.networks.items())
    rows = ([name, state == "failing"] for name, state in verdicts if state != "unknown")
    yield _gauge("network_probes_failing", "1 if a path fails its probes", ["network"], rows)
    for unit in ("packets", "bytes"):
        both = {f"{way}_{unit}": {"direction": way} for way in ("in", "out")}
        yield _traffic(now, unit, "From (in) and to (out) the customer at each end", both)
        meaning = "Dropped by meters, for the node that sent them"
        yield _traffic(now, f"meter_dropped_{unit}", meaning, {f"dropped_{unit}": {}})


def _traffic(
    now: Snapshot, name: str, meaning: str, labels: Mapping[str, dict[str, str]]
) -> Metric:
    """`labels` has the further labels of each count to show. Samples are made as they go out."""
    family = CounterMetricFamily(f"survnet_network_{name}", meaning)

    def samples() -> Iterator[Sample]:
        for count, (network, its) in enumerate(now.networks.items()):
            if not count % _AT_A_TIME:
                time.sleep(0)
            for node, totals in (now.observed.counters(its) or {}).items():
                for key, more in labels.items():
                    all_labels = {"network": network, "node": node, **more}
                    yield Sample(f"{family.name}_total", all_labels, getattr(totals, key))

    family.samples = cast(list[Sample], samples())
    return family


def _of_link(link: Mapping[str, Any], key: str) -> Any:
    """The capacity of a link is that of all its cables, as its reservations are."""
    return sum(its[key] for its in link.get("cables", [link])) if key == "bandwidth" else link[key]


def _gauge(name: str, meaning: str, labels: Sequence[str], rows: Iterable[list[Any]]) -> Metric:
    """A row is the labels' values, and then the metric's."""
    family = GaugeMetricFamily(f"survnet_{name}", meaning, labels=labels)
    for *values, number in rows:
        family.add_metric(values, number)
    return family
