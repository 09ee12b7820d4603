"""One emulation for the outage benchmark: bring it up, soak it, and fail it many times."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import cycle, islice
from pathlib import Path

import networkx as nx

from embedding import Request
from mininet_topos import sandbox
from mininet_topos.emulation import bring_up
from mininet_topos.plan import Plan, make_plan
from mininet_topos.probes import Probes, Stream
from mininet_topos.report import Trial
from mininet_topos.targets import find_targets
from mininet_topos.testbed import Conditions, Testbed
from mininet_topos.trials import once_flowing, run_baseline, run_trial

_BASELINES = 5


@dataclass(frozen=True)
class Method:
    trials: int
    controllers: tuple[str, ...] = ("up", "stopped")
    fail: str | None = None
    cuts: int | None = None  # Only the failures of so many elements at once.
    silent: bool = False
    per_second: int | None = None
    soak_seconds: int = 0


@dataclass
class Series:
    start_seconds: float  # From the map and the requests until probes flow.
    memory_gb: float  # What the machine has less to give by then, the kernel's share included.
    false_alarms: int = 0  # Links and switches that the controller gave up on during the soak.
    gaps_ms: list[float] = field(default_factory=list)  # With nothing failed.
    trials: dict[str, list[Trial]] = field(default_factory=dict)  # By the controller's state.


def run_series(substrate: nx.Graph, requests: Sequence[Request], method: Method) -> Series:
    before = time.time(), _available_gb()
    return sandbox.run(_series, make_plan(substrate, requests), method, *before)


def _series(emit: sandbox.Emit, plan: Plan, method: Method, began: float, free: float) -> Series:
    testbed, embeddings = bring_up(emit, plan, Conditions(method.silent, bfd=method.silent))
    targets = find_targets(plan, embeddings, method.fail)
    targets = [target for target in targets if method.cuts in (None, len(target.failed))]
    busiest = max((target.streams for target in targets), key=len)
    with Probes(testbed, busiest, per_second=method.per_second) as probes:
        once_flowing(probes)
        series = Series(time.time() - began, free - _available_gb())
    series.false_alarms = _soak(testbed, busiest, method.soak_seconds)
    for _ in range(_BASELINES):
        series.gaps_ms.append(run_baseline(testbed, busiest, method.per_second).gap_ms)
    for controller in method.controllers:
        if controller == "stopped":
            testbed.controller.kill()
        series.trials[controller] = [
            run_trial(testbed, target.failed, target.streams, per_second=method.per_second)
            for target in islice(cycle(targets), max(method.trials, len(targets)))
        ]
    return series


def _soak(testbed: Testbed, streams: Sequence[Stream], seconds: int) -> int:
    last = testbed.events()[-1]["id"]
    with Probes(testbed, streams) as probes:
        for _ in range(seconds):
            time.sleep(1)
            probes.flowing(since=0)  # This empties the sockets.
    messages = (event["message"] for event in testbed.events() if event["id"] > last)
    return sum(bool(re.match("link .* is down|switch .* disconnected", m)) for m in messages)


def _available_gb() -> float:
    (kibibytes,) = re.findall(r"MemAvailable: +(\d+)", Path("/proc/meminfo").read_text())
    return int(kibibytes) * 1024 / 1e9
