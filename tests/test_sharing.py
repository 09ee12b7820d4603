"""Shared backups in `embed`, the ledger, the verifier, `restore` and the simulator."""

from collections import Counter
from dataclasses import replace
from random import Random

import networkx as nx
import pytest

from embedding import CapacityError, Ledger, Request, embed, restore, verify
from embedding.cables import all_links, risk_groups, update_link
from embedding.simulation.run import simulate
from embedding.simulation.study import Choices, load_study
from embedding.substrate import as_substrate
from embedding.verifier.sharing import overloads
from tests.samples import at, circuit, placed, request, request_data, routes, substrate
from tests.test_risks_properties import beside_another, ducted_map, random_case
from tests.test_sharing_running import MIDDLE, two_over_one


def admit(graph, *requests):
    ledger, networks = Ledger(), []
    for asked in requests:
        networks.append((asked, placed(graph, asked, ledger=ledger)))
        ledger.reserve(graph, *networks[-1])
    return ledger, networks


def both(protection="shared"):
    return [circuit(*ends, protection, name=ends) for ends in ("ab", "cd")]


def test_backups_fit_together_where_those_of_path_do_not():
    graph = two_over_one()
    assert admit(graph, *both())[0].reserved(MIDDLE) == 10
    first, second = both("path")
    assert embed(graph, second, ledger=admit(graph, first)[0]).status == "infeasible"


def test_primaries_in_one_duct_do_not_share():
    graph, (first, second) = two_over_one(width=15), both()
    _, networks = admit(graph, first, second)
    for link in ("ab", "cd"):
        update_link(graph, tuple(link), risk_groups=("duct",))
    assert overloads(graph, networks) == [
        "after the failure of risk group duct, link m - n would carry 20 Mbit/s, and has 15"
    ]
    ledger, _ = admit(graph, first)
    assert embed(graph, second, ledger=ledger).embedding is None
    assert not verify(ledger.residual(graph), *networks[1]).valid
    with pytest.raises(CapacityError, match="link m - n has 5 Mbit/s free, not 10"):
        ledger.reserve(graph, *networks[1])


def test_a_ledger_sees_a_change_in_the_map():
    graph = two_over_one()
    ledger, _ = admit(graph, *both())
    graph["m"]["n"]["bandwidth"] = 25
    assert ledger.residual(graph)["m"]["n"]["bandwidth"] == 15


def test_one_failure_costs_nothing_and_two_make_the_backups_compete():
    graph = two_over_one()
    _, networks = admit(graph, *both())

    def delivered(*failed):
        return [its.links[0].delivered for its in restore(graph, networks, failed).values()]

    assert (delivered(("a", "b")), delivered(("a", "b"), ("c", "d"))) == ([10, 10], [5, 5])


def test_the_links_of_one_network_share_with_each_other_wherever_its_nodes_are_placed():
    ring = substrate("ab bc cd da", bandwidth=20)
    asked = request({"x": "a", "y": None, "z": "c"}, "xy yz", protection="shared")
    assert placed(ring, asked).cost == 60
    assert embed(ring, replace(asked, protection="path")).embedding.cost == 80


def test_a_bridge_is_reserved_once_and_named_and_a_wide_link_is_split():
    found = placed(substrate("sa ab ac cb", bandwidth=10), circuit("s", "b", "shared"))
    assert (found.exposed, found.cost) == ((("a", "s"),), 40)
    narrow = substrate("ab bz ac cz ad dz ae ez", bandwidth=6)
    assert len(routes(placed(narrow, circuit("a", "z", "shared")), "primary")) > 1


@pytest.mark.parametrize("is_placed", [False, True], ids=["endpoints", "placed"])
def test_it_has_the_rules_of_path_for_cables_groups_bridges_and_steering(is_placed):
    for seed in range(12 if is_placed else 30):
        graph, asked, ends = random_case(seed, "path", is_placed)
        ledger, _ = beside_another(graph, ends)
        own, shared = (
            embed(graph, Request.from_dict({**asked, "protection": its}), ledger=ledger).embedding
            for its in ("path", "shared")
        )
        assert bool(own) == bool(shared), seed
        if own:
            assert shared.cost <= own.cost and set(shared.exposed) <= set(own.exposed), seed
            assert shared.cost == own.cost or len(asked["links"]) > 1, seed


def most_carried(graph, networks):
    """What each cable carries in its worst failure, by trying each. No sum is the package's."""
    failures, most = [{link} for link, _ in all_links(graph)], Counter()
    for down in (set(), *failures, *risk_groups(graph).values()):
        load = Counter()
        for asked, embedding in networks:
            for link in embedding.links:
                primary, *backups = (set(path.links) for path in link.paths)
                is_needed = asked.protection == "path" or down & primary.difference(*backups)
                spare = set().union(*backups) - (down if asked.protection == "shared" else set())
                used = primary | spare if is_needed else primary
                load.update(dict.fromkeys(used, link.paths[0].bandwidth))
        most |= load
    return most


@pytest.mark.parametrize("seed", range(6))
def test_as_networks_come_and_go_a_link_reserves_just_its_worst_failure(seed):
    rng, ledger, running = Random(seed), Ledger(), {}
    graph = ducted_map(rng, 7)
    nx.set_edge_attributes(graph, 24, "bandwidth")
    graph = as_substrate(graph)
    for step in range(25):
        if running and rng.random() < 0.3:
            ledger.release(name := rng.choice(sorted(running)))
            del running[name]
        nodes = dict(zip("xyz", map(at, rng.sample(sorted(graph), 3)), strict=True))
        kind = rng.choice(["shared", "shared", "shared", "path", "none"])
        data = request_data(nodes, "xy yz", f"n{step}", rng.choice([1, 2, 4]), kind)
        asked = Request.from_dict({**data, "partial": True})
        found = embed(graph, asked, ledger=ledger, quick=True).embedding
        if found and all(len(link.paths) == 1 + (kind != "none") for link in found.links):
            ledger.reserve(graph, asked, found)
            running[asked.name] = asked, found
        reserved = Counter({link: ledger.on_cable(link) for link, _ in all_links(graph)})
        assert reserved == most_carried(graph, running.values())
        assert max(reserved.values()) <= 24 and not overloads(graph, running.values())
    for name in running:
        ledger.release(name)
    assert ledger.is_empty


class TestSimulator:
    @pytest.fixture
    def figures(self, write):
        def figures(rows, circuits, protection, **study):
            write("map.csv", "\n".join(["source,target,key,risk_groups", *rows]))
            files = [write(f"{e}.json", circuit(*e).to_dict()) for e in circuits]
            study |= {"substrate": {"map": "map.csv", "bandwidth": 10}, "runs": 1}
            study["requests"] = {"files": files, "protection": protection}
            (run,) = load_study(write("study.yaml", study), Choices()).runs
            return simulate(run).figures

        return figures

    def test_shared_reservations_count_once(self, figures):
        rows = [f"{a},{b},," for a, b in two_over_one().edges]
        load = {"warm_up": 20, "arrivals": 5}
        shared, own = (figures(rows, ["ab", "cd"], its, load=load) for its in ("shared", "path"))
        assert (shared["revenue"], own["revenue"]) == pytest.approx((20, 10))
        assert (shared["utilisation"], shared["backup_use"]) == pytest.approx((1, 5 / 7))

    @pytest.mark.parametrize(("protection", "restored"), [("shared", 1), ("none", 2 / 3)])
    def test_each_cable_and_each_group_fails(self, figures, protection, restored):
        rows = ["a,b,one,duct;bank", "a,b,two,duct"] + ["a,b,three,"] * (protection == "shared")
        study = {"load": {"arrivals": 2, "alone": True}, "failures": {"drills": 9}}
        found = figures(rows, ["ab"], protection, **study)
        assert found["restored"] == pytest.approx(restored)
