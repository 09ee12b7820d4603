"""The whole experiment: build the map, start the networks, and fail what carries them."""

import time
from collections.abc import Sequence

import networkx as nx

from embedding import InputError, Request
from mininet_topos import sandbox
from mininet_topos.plan import Plan, make_plan
from mininet_topos.report import Installed, Progress, Report
from mininet_topos.sandbox import Emit
from mininet_topos.targets import find_targets
from mininet_topos.testbed import Testbed
from mininet_topos.trials import run_baseline, run_trial


def emulate(
    substrate: nx.Graph,
    requests: Sequence[Request],
    *,
    fail: str | None = None,
    limit: int | None = None,
    controller: str = "up",
    on_event: Emit | None = None,
) -> Report:
    """`fail` is `links`, `switches`, or None for both. `controller` is `up` or `stopped`."""
    if limit is not None and limit < 1:
        raise InputError(f"the limit is {limit}; give 1 or more.")
    plan = make_plan(substrate, requests)
    return sandbox.run(_experiment, plan, fail, limit, controller, on_event=on_event)


def _experiment(
    emit: Emit, plan: Plan, fail: str | None, limit: int | None, controller: str
) -> Report:
    switches, links = len(plan.substrate), plan.substrate.number_of_edges()
    emit(Progress(f"Starting {switches} Open vSwitch switches and {len(plan.hosts)} hosts"))
    testbed = Testbed(plan)
    emit(Progress(f"The controller ({testbed.framework}) is discovering {links} links over LLDP"))
    testbed.wait_for_discovery()
    embeddings = testbed.add_networks()
    for name, embedding in embeddings.items():
        emit(Installed(name, embedding))
    testbed.announce_hosts()
    time.sleep(0.2)
    testbed.wait_until_settled()
    if controller == "stopped":
        emit(Progress("Killing the controller: the switches are on their own"))
        testbed.controller.kill()

    targets = [
        (element, streams)
        for element, streams in find_targets(plan, embeddings).items()
        if fail in (None, "switches" if isinstance(element, str) else "links")
    ][:limit]
    baseline = run_baseline(testbed, max((streams for _, streams in targets), key=len))
    emit(baseline)
    trials = []
    for element, streams in targets:
        trials.append(run_trial(testbed, [element], streams))
        emit(trials[-1])
    return Report(testbed.framework, switches, links, controller, embeddings, baseline, (*trials,))
