"""Links that are limited and booked full, with every network sending at its rate."""

import networkx as nx
import pytest

from embedding import Request
from embedding.elements import RiskGroup
from embedding.substrate import as_substrate
from mininet_topos import sandbox
from mininet_topos.emulation import bring_up
from mininet_topos.plan import make_plan
from mininet_topos.scaling import scaled_plan
from mininet_topos.targets import find_targets
from mininet_topos.testbed import Conditions
from mininet_topos.trials import run_trial
from tests.samples import at, request_data

pytestmark = pytest.mark.emulated

SCALE = 0.01
NETWORKS = {"path": 100, "dedicated": 100, "shared": 100, "shared too": 50}


def booked_full():
    """Three ways from a to z. The second is a cable beside the first, and the third is spare.

    Three networks fill the first and the last fills the second. Their backups come to 350 Mbit/s,
    and fit the spare way's 300 only by sharing.
    """
    graph = nx.MultiGraph()
    graph.add_edge("a", "z", "wide", bandwidth=300, backup_bandwidth=0, risk_groups=["duct"])
    graph.add_edge("a", "z", "thin", cost=3, bandwidth=50, backup_bandwidth=0)
    nx.add_path(graph, "asz", bandwidth=300, backup_bandwidth=200)
    graph.add_edge("a", "y", risk_groups=["duct"])
    requests = [
        request_data(
            {"x": at("a", port), "y": at("z", port)},
            name=name,
            protection=name.split()[0],
            bandwidth=mbits,
        )
        for port, (name, mbits) in enumerate(NETWORKS.items(), 1)
    ]
    return make_plan(as_substrate(graph), list(map(Request.from_dict, requests)))


def cut_and_then_overbook(emit, plan):
    testbed, embeddings = bring_up(emit, plan, Conditions(scale=SCALE))
    links = testbed.controller.call("GET", "/v1/topology")["links"]
    cables = [cable for link in links for cable in link.get("cables", [link])]
    booked = [cable["reserved"] / cable["bandwidth"] for cable in cables if cable["reserved"]]
    targets = {target.failed[0]: target for target in find_targets(plan, embeddings)}

    def cut(element):
        return run_trial(testbed, targets[element].failed, targets[element].streams)

    trials = [cut(RiskGroup("duct"))]
    testbed.controller.kill()
    trials.append(cut(("a", "z", "thin")))
    testbed.limit({("s", "z"): 200 * SCALE})
    return booked, list(targets), trials, cut(("a", "z", "wide"))


def test_a_cut_costs_no_network_its_bandwidth_unless_a_link_is_overbooked():
    plan = scaled_plan(booked_full(), SCALE)
    booked, targets, (duct, thin), overbooked = sandbox.run(cut_and_then_overbook, plan)
    assert booked == pytest.approx([1] * 4)
    assert targets == [("a", "z", "wide"), ("a", "z", "thin"), RiskGroup("duct")]
    for trial, spare_load in ((duct, 1), (thin, 50 / 300)):
        assert trial.recovered
        assert [(r.network, r.offered, r.kept, r.promised) for r in trial.rates] == [
            (name, mbits, True, True) for name, mbits in NETWORKS.items()
        ]
        loads = {its.link: its.load for its in trial.link_loads}
        assert loads["s", "z"] == pytest.approx(spare_load, rel=0.1)

    assert not overbooked.bandwidth_kept
    assert (overbooked.link_loads[0].link, overbooked.link_loads[0].dropped > 0) == (
        ("s", "z"),
        True,
    )
    *moved, untouched = overbooked.rates
    assert sum(rate.before for rate in moved) == pytest.approx(300, rel=0.02)
    assert sum(rate.after for rate in moved) < 220
    assert untouched.kept
