"""Every protection with real packets, on small maps."""

import time
from itertools import combinations

import pytest

from embedding import Embedding, add_sites
from embedding.request import PROTECTIONS
from mininet_topos import sandbox
from mininet_topos.emulation import bring_up, emulate
from mininet_topos.errors import wait_until
from mininet_topos.plan import make_plan
from mininet_topos.probes import Probes
from mininet_topos.report import Progress
from tests.emulated.scenarios import all_streams, copy_of, ping_all
from tests.samples import across_ladder, ladder, narrow_ways, request, substrate

pytestmark = pytest.mark.emulated

IN_THE_SWITCHES = ("dedicated", "path", "detour", "site")


def three_rails():
    """a b c, d e f and g h i, with the ends joined in triangles and a site on each switch."""
    graph = substrate("ab bc de ef gh hi ad dg ag cf fi ci be eh")
    return add_sites(graph, list(graph))


def across_rails(protection):
    return request({"x": "adg", "y": "cfi"}, name=protection, protection=protection)


def kinds(report):
    def kind(element):
        return "link" if isinstance(element, tuple) else "site" if ":" in element else "switch"

    return {" ".join(map(kind, trial.failed)) for trial in report.trials}


@pytest.mark.parametrize(
    ("controller", "protections"), [("up", PROTECTIONS), ("stopped", IN_THE_SWITCHES)]
)
def test_side_by_side_each_survives_what_it_promises(controller, protections):
    report = emulate(three_rails(), list(map(across_rails, protections)), controller=controller)
    assert set(report.networks) == set(protections)
    assert kinds(report) == {"link", "switch", "site", "site site"}
    assert [trial.failed for trial in report.trials if not trial.recovered] == []


@pytest.mark.unhurried
def test_with_no_controller_a_network_with_no_protection_stays_down():
    asked = request({"x": "a", "y": "d"}, protection="none")
    assert not emulate(ladder(), [asked], controller="stopped", limit=1).recovered


def test_each_part_of_a_split_link_carries_traffic_and_has_its_backup():
    asked = request({"x": "a", "y": "z"}, protection="path")
    report = emulate(narrow_ways(), [asked], controller="stopped")
    primaries = copy_of(report.networks["net"], "primary")
    links = [(element,) for element in primaries if isinstance(element, tuple)]
    assert len(links) >= 4
    assert [trial.failed for trial in report.trials if trial.recovered] == links


def test_connectivity_survives_two_cuts():
    complete = substrate(" ".join(map("".join, combinations("abcd", 2))))
    asked = request({"x": "a", "y": "b"}, protection="connectivity", k=2)
    report = emulate(complete, [asked])
    assert kinds(report) == {"link", "link link"}
    assert report.recovered


@pytest.mark.parametrize(("bfd", "controller"), [(True, "stopped"), (False, "up")])
def test_a_silent_failure_is_noticed_by_bfd_alone_or_by_lldp_alone(bfd, controller):
    events = []
    options = {"silent": True, "bfd": bfd, "controller": controller, "on_event": events.append}
    report = emulate(ladder(), [across_ladder()], limit=4 if bfd else 1, **options)
    assert any(isinstance(e, Progress) and "BFD" in e.message for e in events) == bfd
    assert report.recovered
    assert all(trial.lost > 0 for trial in report.trials)


@pytest.mark.unhurried
def test_with_neither_it_goes_unnoticed():
    options = {"silent": True, "bfd": False, "controller": "stopped", "limit": 1}
    assert not emulate(ladder(), [across_ladder()], **options).recovered


def weakest(network):
    """The first link of the primary that carries the network now, or that primary's site."""
    return next(
        element
        for element in copy_of(Embedding.from_dict(network["embedding"]), "primary")
        if isinstance(element, str) == (network["name"] == "site")
    )


def one_failure_after_another(emit, plan):
    testbed, _ = bring_up(emit, plan)
    (asked,) = plan.requests

    def restored():
        (network,) = testbed.networks()
        return network["state"] == "protected" and network["home"] and not network["restoring"]

    with Probes(testbed, all_streams(asked)) as probes:

        def fail():
            testbed.fail(weakest(network))
            failed = time.time()
            wait_until(lambda: probes.flowing(since=failed), 10, "the probes to come back")

        (network,) = testbed.networks()
        fail()
        start = time.time()
        wait_until(restored, 20, "full protection")
        time.sleep(0.3)
        end, (network,), events = time.time(), testbed.networks(), testbed.events()
        testbed.controller.kill()
        fail()
    states = [e["message"].split()[3].rstrip(":") for e in events if e["network"]]
    states = [state for state in states if state in ("degraded", "protected", "down")]
    return (
        probes.window(start, end),
        states,
        ping_all(testbed, asked) if asked.name != "site" else [],
    )


@pytest.mark.parametrize("protection", IN_THE_SWITCHES)
def test_protection_returns_with_no_loss_and_the_switches_survive_a_second_failure(protection):
    plan = make_plan(three_rails(), [across_rails(protection)])
    meanwhile, states, pings = sandbox.run(one_failure_after_another, plan)
    assert (meanwhile.lost, meanwhile.sent > 500) == (0, True)
    assert (set(states[:-1]), states[-1]) == ({"degraded"}, "protected")
    assert all(pings)
