"""The whole experiment: build the map, start the networks, and fail what carries them."""

import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import networkx as nx

from embedding import Embedding, InputError, Request
from embedding.cables import all_links, risk_groups
from embedding.elements import named
from embedding.substrate import as_substrate
from mininet_topos import postgres, sandbox
from mininet_topos.delays import check_delays
from mininet_topos.errors import EmulationError
from mininet_topos.plan import Plan, make_plan
from mininet_topos.prerequisites import check_silent_failures, check_traffic_control
from mininet_topos.report import Installed, Progress, Report
from mininet_topos.sandbox import Emit
from mininet_topos.scaling import fitting_scale, full_load, scaled_embedding, scaled_plan
from mininet_topos.takeover import run_takeover
from mininet_topos.targets import KINDS, find_targets
from mininet_topos.testbed import Conditions, Testbed
from mininet_topos.trials import find_variant, run_baseline, run_load, run_restart, run_trial

# A stream of probes takes 0.9 Mbit/s, and after a reroute its class may get a tenth of a link.
_NARROWEST, _NARROWEST_REROUTED = 1, 10
_SLOWER = (1, 0.5, 0.1)  # What the scale is multiplied by, until the machine keeps up.


def emulate(
    substrate: nx.Graph,
    requests: Sequence[Request],
    *,
    fail: str | None = None,
    limit: int | None = None,
    controller: str = "up",
    silent: bool = False,
    bfd: bool = True,
    rates: bool = False,
    scale: float | None = None,
    delays: bool = False,
    on_event: Emit | None = None,
) -> Report:
    """`fail` is `links`, `groups`, `switches`, `sites`, or None for what each is to survive.

    `controller` is `up`, `stopped`, `restart` or `failover`. `bfd` counts only with `silent`.
    With `rates`, links are limited to their bandwidth and all networks send at theirs. All of
    these are multiplied by `scale`, which by default is what this machine can forward.
    With `delays`, each link takes its `delay_ms` to cross.
    """
    if limit is not None and limit < 1:
        raise InputError(f"the limit is {limit}; give 1 or more.")
    if fail not in (None, *KINDS):
        raise InputError(f"there are no {fail!r} to fail; name one of {', '.join(KINDS)}.")
    if fail == "sites" and not any(request.scheme.in_sites for request in requests):
        raise InputError(
            "no request has site protection, so there are no sites to fail; fail others."
        )
    if fail == "groups" and not risk_groups(as_substrate(substrate)):
        raise InputError("the map has no risk groups to fail; give its links their 'risk_groups'.")
    if scale is not None and not rates:
        raise InputError("--scale is for limited links; add --rates.")
    if scale is not None and not 0 < scale <= 1:
        raise InputError(f"the scale is {scale:g}; give a number above 0, up to 1, such as 0.01.")
    plan, conditions = prepare(substrate, requests, silent, bfd, delays)
    if controller == "failover":
        postgres.programs()
        conditions = replace(conditions, standby=True)
    runs = _scaled_down(plan, conditions, scale) if rates else [(plan, conditions)]
    for run in runs:
        if report := sandbox.run(_experiment, *run, fail, limit, controller, on_event=on_event):
            return report
    raise EmulationError(
        "this machine loses the networks' frames with nothing failed and no link full; "
        "give a smaller --scale, or try again when it is less busy."
    )


def _scaled_down(
    plan: Plan, conditions: Conditions, scale: float | None
) -> Iterator[tuple[Plan, Conditions]]:
    check_traffic_control("--rates")
    for its in [scale] if scale else (float(f"{fitting_scale(plan) * n:.3g}") for n in _SLOWER):
        full_load(smaller := scaled_plan(plan, its))  # It refuses what cannot be measured.
        yield smaller, replace(conditions, meters=True, scale=its)


def prepare(
    substrate: nx.Graph, requests: Sequence[Request], silent: bool, bfd: bool, delays: bool = False
) -> tuple[Plan, Conditions]:
    if silent:
        check_silent_failures()
    if delays:
        check_delays(as_substrate(substrate))
        check_traffic_control("--delays")
    meters = all(map(_has_room_for_probes, requests))
    conditions = Conditions(silent, silent and bfd, meters, delays=delays)
    return make_plan(substrate, requests, tagged=True), conditions


def bring_up(
    emit: Emit, plan: Plan, conditions: Conditions | None = None
) -> tuple[Testbed, dict[str, Embedding]]:
    """A testbed with the plan's networks running, and their embeddings."""
    switches, links = len(plan.substrate), len(list(all_links(plan.substrate)))
    emit(Progress(f"Starting {switches} Open vSwitch switches and {len(plan.hosts)} hosts"))
    testbed = Testbed(plan, conditions)
    if testbed.lines:
        emit(Progress("Each link takes its delay to cross"))
    if testbed.bfd_ms:
        emit(Progress(f"BFD watches every link, at {testbed.bfd_ms} ms x 3"))
    if scale := testbed.conditions.scale:
        emit(Progress(f"Links are limited, and all bandwidths are scaled by {scale:g}"))
    if not testbed.conditions.meters:
        emit(Progress("Meters are off, as the probes alone would fill a virtual link"))
    emit(Progress(f"The controller ({testbed.framework}) is discovering {links} links over LLDP"))
    testbed.wait_for_discovery()
    embeddings = testbed.add_networks()
    for request in plan.requests:
        emit(Installed(request.name, _unscaled(testbed)[request.name], request.protection))
    testbed.announce_hosts()
    time.sleep(0.2)
    testbed.wait_until_settled()
    testbed.controller.give_way()
    if scale:
        testbed.load = full_load(replace(plan, on_paper=tuple(embeddings.values())))
    if testbed.lines:
        testbed.lines.report()  # The start is no part of the relay's error.
    return testbed, embeddings


def _experiment(
    emit: Emit,
    plan: Plan,
    conditions: Conditions,
    fail: str | None,
    limit: int | None,
    controller: str,
) -> Report | None:
    """Return None if the machine cannot forward the load."""
    testbed, embeddings = bring_up(emit, plan, conditions)
    if testbed.load and not _keeps_up(testbed):
        emit(Progress("The machine cannot forward that much"))
        return None
    if controller == "stopped":
        emit(Progress("Killing the controller: the switches are on their own"))
        testbed.controller.kill()

    targets = find_targets(plan, embeddings, fail)[:limit]
    if not targets:
        crossed = f"{fail} of the map" if fail else "link that their protection covers"
        raise EmulationError(f"the networks cross no {crossed}; name others with --fail.")
    restart_lost = takeover = None
    streams = list(dict.fromkeys(stream for target in targets for stream in target.streams))
    if controller == "restart":
        emit(Progress("Killing the controller under traffic, and starting it again"))
        restart_lost = run_restart(testbed, streams).lost
    if controller == "failover":
        emit(Progress("Killing the leading controller under traffic: its standby takes over"))
        takeover = run_takeover(testbed, streams)
    baseline = run_baseline(testbed, max((target.streams for target in targets), key=len))
    emit(baseline)
    trials = []
    for target in targets:
        hashed = target.split and not testbed.load  # A load has frames for every part.
        variant = find_variant(testbed, target.failed[0], target.streams) if hashed else 0
        if variant is None:
            emit(Progress(f"Leaving out {named(target.failed[0])}: no probe takes its small share"))
            continue
        trials.append(run_trial(testbed, target.failed, target.streams, variant))
        emit(trials[-1])
    size = len(plan.substrate), plan.substrate.number_of_edges()
    return Report(
        testbed.framework,
        *size,
        controller,
        _unscaled(testbed),
        baseline,
        tuple(trials),
        conditions.silent,
        restart_lost,
        len(list(all_links(plan.substrate))),
        conditions.scale,
        testbed.lines.report() if testbed.lines else None,
        takeover,
    )


def _keeps_up(testbed: Testbed) -> bool:
    """Frames that a full link or a meter drops are a finding. Other losses are the machine's."""
    rates, links = run_load(testbed)
    if all(rate.kept for rate in rates) or any(link.dropped for link in links):
        return True
    meters = "".join(testbed.switch(name).ofctl("meter-stats") for name in testbed.plan.wiring)
    return bool(re.search(r"\d: packet_count:[1-9]", meters))  # That is, in a meter's band.


def _unscaled(testbed: Testbed) -> dict[str, Embedding]:
    if not (scale := testbed.conditions.scale):
        return dict(testbed.embeddings)
    return {name: scaled_embedding(its, 1 / scale) for name, its in testbed.embeddings.items()}


def _has_room_for_probes(request: Request) -> bool:
    least = _NARROWEST_REROUTED if request.scheme.reroutes_over_virtual_links else _NARROWEST
    return all(link.bandwidth >= least for link in request.links)
