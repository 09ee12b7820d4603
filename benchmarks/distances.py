"""Emulations on real distances: circuits between random switches, and cuts of their links."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import cycle, islice

import networkx as nx

from benchmarks.congestion import circuits
from embedding import Request, embed
from mininet_topos import sandbox
from mininet_topos.demo import with_outage_limit
from mininet_topos.emulation import bring_up
from mininet_topos.plan import Plan, make_plan
from mininet_topos.report import Delays, Trial
from mininet_topos.targets import Target, find_targets
from mininet_topos.testbed import Conditions
from mininet_topos.trials import run_baseline, run_trial

_BASELINES = 3
_DRAWN_FOR_EACH = 10  # A map's bridges leave some pairs of switches with no protection at all.


@dataclass
class Sample:
    """The same circuits twice. One that cannot have the limit is in neither."""

    free: list[Request] = field(default_factory=list)
    limited: list[Request] = field(default_factory=list)
    refused: int = 0


@dataclass(frozen=True)
class Distances:
    trials: dict[str, list[Trial]]  # By the controller's state.
    gaps_ms: list[float]  # With nothing failed.
    cost: float
    delays: Delays | None


def draw(substrate: nx.Graph, protection: str, count: int, max_outage_ms: float) -> Sample:
    """Return the first circuits of a seeded series that can be protected."""
    sample = Sample()
    drawn = circuits(substrate, protection, count * _DRAWN_FOR_EACH)
    for request in islice((its for its in drawn if embed(substrate, its).embedding), count):
        if embed(substrate, limited := with_outage_limit(request, max_outage_ms)).embedding:
            sample.free.append(request)
            sample.limited.append(limited)
        else:
            sample.refused += 1
    return sample


def run_distances(
    substrate: nx.Graph,
    requests: Sequence[Request],
    trials: int,
    controllers: Sequence[str],
    delays: bool = True,
) -> Distances:
    """All the circuits are installed. Each trial probes one, and fails a part of its primary."""
    return sandbox.run(_distances, make_plan(substrate, requests), trials, controllers, delays)


def _distances(
    emit: sandbox.Emit, plan: Plan, count: int, controllers: Sequence[str], delays: bool
) -> Distances:
    testbed, embeddings = bring_up(emit, plan, Conditions(delays=delays))
    targets = [
        Target(target.failed, streams)
        for target in find_targets(plan, embeddings)
        for name in embeddings
        if (streams := [stream for stream in target.streams if stream.network == name])
    ]
    random.Random(0).shuffle(targets)
    gaps = [run_baseline(testbed, target.streams).gap_ms for target in targets[:_BASELINES]]
    trials = {}
    for controller in controllers:
        if controller == "stopped":
            testbed.controller.kill()
        chosen = islice(cycle(targets), count)
        trials[controller] = [run_trial(testbed, its.failed, its.streams) for its in chosen]
    cost = sum(embedding.cost or 0 for embedding in embeddings.values())
    return Distances(trials, gaps, cost, testbed.lines.report() if testbed.lines else None)
