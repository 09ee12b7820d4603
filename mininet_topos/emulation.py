"""The whole experiment: build the map, start the networks, and fail what carries them."""

import time
from collections.abc import Sequence
from dataclasses import replace

import networkx as nx

from embedding import Embedding, InputError, Request
from mininet_topos import sandbox
from mininet_topos.errors import EmulationError
from mininet_topos.plan import Plan, make_plan
from mininet_topos.prerequisites import check_silent_failures
from mininet_topos.report import Installed, Progress, Report
from mininet_topos.sandbox import Emit
from mininet_topos.targets import KINDS, find_targets
from mininet_topos.testbed import Conditions, Testbed
from mininet_topos.trials import find_variant, run_baseline, run_restart, run_trial

# A stream of probes takes 0.9 Mbit/s, and after a reroute its class may get a tenth of a link.
_NARROWEST, _NARROWEST_REROUTED = 1, 10


def emulate(
    substrate: nx.Graph,
    requests: Sequence[Request],
    *,
    fail: str | None = None,
    limit: int | None = None,
    controller: str = "up",
    silent: bool = False,
    bfd: bool = True,
    on_event: Emit | None = None,
) -> Report:
    """`fail` is `links`, `switches`, `sites`, or None for what each network is to survive.

    `controller` is `up`, `stopped` or `restart`. `bfd` counts only with `silent`.
    """
    if limit is not None and limit < 1:
        raise InputError(f"the limit is {limit}; give 1 or more.")
    if fail not in (None, *KINDS):
        raise InputError(f"there are no {fail!r} to fail; name one of {', '.join(KINDS)}.")
    if fail == "sites" and not any(request.scheme.in_sites for request in requests):
        raise InputError(
            "no request has site protection, so there are no sites to fail; fail others."
        )
    plan, conditions = prepare(substrate, requests, silent, bfd)
    return sandbox.run(_experiment, plan, conditions, fail, limit, controller, on_event=on_event)


def prepare(
    substrate: nx.Graph, requests: Sequence[Request], silent: bool, bfd: bool
) -> tuple[Plan, Conditions]:
    if silent:
        check_silent_failures()
    meters = all(map(_has_room_for_probes, requests))
    return make_plan(substrate, requests), Conditions(silent, silent and bfd, meters)


def bring_up(
    emit: Emit, plan: Plan, conditions: Conditions | None = None
) -> tuple[Testbed, dict[str, Embedding]]:
    """A testbed with the plan's networks running, and their embeddings."""
    switches, links = len(plan.substrate), plan.substrate.number_of_edges()
    emit(Progress(f"Starting {switches} Open vSwitch switches and {len(plan.hosts)} hosts"))
    testbed = Testbed(plan, conditions)
    if testbed.bfd_ms:
        emit(Progress(f"BFD watches every link, at {testbed.bfd_ms} ms x 3"))
    if not testbed.conditions.meters:
        emit(Progress("Meters are off, as the probes alone would fill a virtual link"))
    emit(Progress(f"The controller ({testbed.framework}) is discovering {links} links over LLDP"))
    testbed.wait_for_discovery()
    embeddings = testbed.add_networks()
    for request in plan.requests:
        emit(Installed(request.name, embeddings[request.name], request.protection))
    testbed.announce_hosts()
    time.sleep(0.2)
    testbed.wait_until_settled()
    testbed.controller.give_way()
    return testbed, embeddings


def _experiment(
    emit: Emit,
    plan: Plan,
    conditions: Conditions,
    fail: str | None,
    limit: int | None,
    controller: str,
) -> Report:
    testbed, embeddings = bring_up(emit, plan, conditions)
    if controller == "stopped":
        emit(Progress("Killing the controller: the switches are on their own"))
        testbed.controller.kill()

    targets = find_targets(plan, embeddings, fail)[:limit]
    if not targets:
        crossed = f"{fail} of the map" if fail else "link that their protection covers"
        raise EmulationError(f"the networks cross no {crossed}; name others with --fail.")
    restart_lost = None
    if controller == "restart":
        emit(Progress("Killing the controller under traffic, and starting it again"))
        streams = dict.fromkeys(stream for target in targets for stream in target.streams)
        restart_lost = run_restart(testbed, list(streams)).lost
    baseline = run_baseline(testbed, max((target.streams for target in targets), key=len))
    emit(baseline)
    trials = []
    for target in targets:
        variant = find_variant(testbed, target.failed[0], target.streams) if target.split else 0
        if variant is None:
            emit(Progress(f"Leaving out {target.failed[0]}: its share is too small for any probe"))
            continue
        trials.append(run_trial(testbed, target.failed, target.streams, variant))
        emit(trials[-1])
    size = len(plan.substrate), plan.substrate.number_of_edges()
    report = Report(testbed.framework, *size, controller, embeddings, baseline, (*trials,))
    return replace(report, silent=conditions.silent, restart_lost=restart_lost)


def _has_room_for_probes(request: Request) -> bool:
    least = _NARROWEST_REROUTED if request.scheme.reroutes_over_virtual_links else _NARROWEST
    return all(link.bandwidth >= least for link in request.links)
