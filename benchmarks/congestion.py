"""One emulation on links that are booked full: every network sends at its rate through each cut."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx

from embedding import Request
from embedding.cables import Link, link_between, meant_by
from mininet_topos import sandbox
from mininet_topos.emulation import bring_up
from mininet_topos.plan import Plan, make_plan
from mininet_topos.report import Trial
from mininet_topos.scaling import fitting_scale, scaled_plan
from mininet_topos.targets import find_targets
from mininet_topos.testbed import Conditions, Testbed
from mininet_topos.trials import run_trial

OVERBOOKED = 1.25


@dataclass(frozen=True)
class Congestion:
    scale: float
    full: list[Trial]  # Each link has just what the controller has reserved on it.
    overbooked: Trial  # The same with less, to show that a shortfall would be seen.


def circuits(substrate: nx.Graph, protection: str, count: int) -> list[Request]:
    """Return circuits of 50 to 200 Mbit/s. Each protection gets the same ends and rates."""
    rng = random.Random(0)

    def circuit(number: int) -> Request:
        ends = zip("xy", rng.sample(sorted(substrate), 2), strict=True)
        nodes = [{"id": node, "attach": {"switch": at, "port": number}} for node, at in ends]
        links = [{"source": "x", "target": "y", "bandwidth": rng.choice([50, 100, 200])}]
        return Request.from_dict(
            {"name": f"c{number}", "protection": protection, "nodes": nodes, "links": links}
        )

    return [circuit(number) for number in range(1, count + 1)]


def run_congested(substrate: nx.Graph, requests: Sequence[Request], cuts: int) -> Congestion:
    """Cut the links that carry the most networks. No controller is left to find other room."""
    scale = fitting_scale(plan := make_plan(substrate, requests))
    return sandbox.run(_congested, scaled_plan(plan, scale), scale, cuts)


def _congested(emit: sandbox.Emit, plan: Plan, scale: float, cuts: int) -> Congestion:
    testbed, embeddings = bring_up(emit, plan, Conditions(scale=scale))
    reserved = _reserved(testbed)
    testbed.controller.kill()
    targets = sorted(find_targets(plan, embeddings, "links"), key=lambda its: -len(its.streams))
    testbed.limit(reserved)
    full = [run_trial(testbed, target.failed, target.streams) for target in targets[:cuts]]
    testbed.limit({link: mbits / OVERBOOKED for link, mbits in reserved.items()})
    return Congestion(scale, full, run_trial(testbed, targets[0].failed, targets[0].streams))


def _reserved(testbed: Testbed) -> dict[Link, float]:
    reserved = {}
    for link in testbed.controller.call("GET", "/v1/topology")["links"]:
        for cable in link.get("cables", [link]):
            name = link_between(link["source"], link["target"], cable.get("key"))
            reserved[meant_by(testbed.plan.wiring, name)[0]] = cable["reserved"]
    return reserved
