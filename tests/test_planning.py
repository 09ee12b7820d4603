"""The planner, against brute force on tiny maps, and against the ledger and the verifier."""

import copy
import math
from collections import Counter, defaultdict
from itertools import combinations, product
from random import Random

import networkx as nx
import pytest

from benchmarks.plan import REPLANNED
from embedding import CapacityError, Ledger, Request, embed, load_substrate
from embedding.cables import all_links, meant_by, update_link
from embedding.elements import RiskGroup
from embedding.planning import PLANNED, optimiser
from embedding.planning.demands import Demand, load_demands
from embedding.planning.planner import plan_capacity
from embedding.planning.replanning import can_replan, replan
from embedding.planning.requests import as_requests, refusals
from embedding.protections import protection
from embedding.substrate import as_substrate
from embedding.verifier.plans import plan_faults
from embedding.verifier.sharing import overloads
from tests.samples import at, circuit, request_data, routes, substrate


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(optimiser, "_SWEEPS", 40)
    monkeypatch.setattr(optimiser, "_MOST_STEPS", 250)


def demands(*written):
    return [Demand(*ends, bandwidth) for ends, bandwidth in written]


def paths(plan):
    return [["".join(path.nodes) for path in routed.paths] for routed in plan.demands]


def tiny_map(rng):
    """A ring with chords, of which some are second cables; perhaps a duct, and a spur."""
    graph, size = nx.MultiGraph(), rng.randint(3, 5)
    ends = [(n, (n + 1) % size) for n in range(size)]
    ends += [rng.sample(range(size), 2) for _ in range(rng.randint(0, 2))]
    ends += [(0, size)] * rng.randint(0, 1)
    duct = rng.sample(range(len(ends)), rng.choice((0, 2)))
    for key, (a, b) in enumerate(ends):
        values = {"cost": rng.choice((0, 1, 1, 2, 3.5)), "bandwidth": rng.randint(6, 20)}
        graph.add_edge(str(a), str(b), f"k{key}", risk_groups=["duct"] * (key in duct), **values)
    return graph


def least_by_brute_force(graph, asked, scheme, fit):
    """Try every primary with every backup, among the pairs that have the least in common."""
    cables = {key: its for *_, key, its in graph.edges(keys=True, data=True)}

    def risks(way):
        groups = {group for *_, key in way for group in cables[key]["risk_groups"]}
        return {key for *_, key in way} | groups | {a for a, *_ in way[1:] if scheme == "dedicated"}

    choices = []
    for demand in asked:
        ways = list(nx.all_simple_edge_paths(graph, demand.source, demand.target))
        cuts = set.intersection(*map(risks, ways))
        pairs = [(p, b) for p, b in product(ways, ways) if risks(p) & risks(b) == cuts]
        choices.append([(way, []) for way in ways] if scheme == "none" else pairs)
    if not 0 < math.prod(map(len, choices)) < 3000:
        return None
    least = math.inf
    for chosen in product(*choices):
        needs, moved = Counter(), defaultdict(Counter)
        for demand, (primary, backup) in zip(asked, chosen, strict=True):
            own, spare = ({key for *_, key in way} for way in (primary, backup))
            needs.update(dict.fromkeys(own, demand.bandwidth))
            apart = [hop for hop in primary if hop[2] not in spare]
            for key, failure in product(
                spare - own, risks(apart) if scheme == "shared" else [None]
            ):
                moved[key][failure] += demand.bandwidth * (
                    failure not in cables[key]["risk_groups"]
                )
        needs.update({key: max(its.values()) for key, its in moved.items()})
        if not fit or all(amount <= cables[key]["bandwidth"] for key, amount in needs.items()):
            least = min(least, sum(cables[key]["cost"] * amount for key, amount in needs.items()))
    return least


def booked_exactly(graph, plan):
    """Give each link just what the plan says, and admit its requests. Return the cost."""
    graph, ledger, running = as_substrate(graph), Ledger(), []
    for link, its in plan.links.items():
        update_link(graph, meant_by(graph, link)[0], bandwidth=its.working + its.spare)
    for routed, data in zip(plan.demands, as_requests(plan, 100), strict=True):
        result = embed(graph, request := Request.from_dict(data), ledger=ledger)
        assert result.embedding, result.reason
        assert result.embedding.links[0].paths == routed.paths
        assert result.embedding.exposed == routed.exposed or not plan.scheme.covers_links
        ledger.reserve(graph, request, result.embedding)
        running.append((request, result.embedding))
    assert not overloads(graph, running)
    return sum(its["cost"] * ledger.on_cable(link) for link, its in all_links(graph))


def check_against_brute_force(seed):
    rng = Random(seed)
    graph, scheme, fit = (
        tiny_map(rng),
        rng.choice(("shared", "shared", *PLANNED)),
        rng.random() < 0.5,
    )
    ends = rng.sample(list(combinations(graph, 2)), 3)
    asked = [Demand(*rng.sample(pair, 2), rng.choice((1, 2.5, 4, 6))) for pair in ends]
    if (least := least_by_brute_force(graph, asked, scheme, fit)) is None:
        return
    if least == math.inf:
        with pytest.raises(CapacityError, match=r"fits? the map"):
            plan_capacity(graph, asked, scheme, fit=fit)
        return
    plan = plan_capacity(graph, asked, scheme, fit=fit)
    assert plan.bound <= least + 1e-6
    assert plan.total == pytest.approx(least) == booked_exactly(graph, plan)


@pytest.mark.parametrize("seed", range(40))
def test_on_tiny_maps_it_finds_the_optimum_and_the_ledger_agrees(seed):
    check_against_brute_force(seed)


def test_polska_meets_the_figures_of_the_trial():
    graph = load_substrate("sndlib:polska")
    asked = load_demands("sndlib:polska", graph).demands
    none, path, shared = (plan_capacity(graph, asked, its) for its in ("none", "path", "shared"))
    assert (none.total, none.bound, path.total, path.bound) == (21_192, 21_192, 53_314, 53_314)
    assert 30_371 <= shared.bound <= shared.total <= REPLANNED["polska"]
    assert shared.gap < 0.02
    assert booked_exactly(graph, shared) == shared.total


def test_the_bound_knows_that_spare_has_to_span_a_full_mesh():
    """Split over all links, the spare would be 3. A plan needs a ring, or longer primaries."""
    graph = nx.relabel_nodes(nx.complete_graph(6), str)
    plan = plan_capacity(graph, [Demand(a, b, 1) for a, b in graph.edges], "shared")
    assert (plan.bound, plan.total) in ((20, 21), (21, 21))


def test_backups_share_only_while_their_primaries_fail_apart():
    graph, asked = substrate("ab cd am cm mn nb nd"), demands(("ab", 10), ("cd", 7))
    assert plan_capacity(graph, asked, "shared").links["m", "n"].spare == 10
    for link in ("ab", "cd"):
        update_link(graph, tuple(link), risk_groups=["duct"], cost=0)
    assert plan_capacity(graph, asked, "shared").links["m", "n"].spare == 17


def test_a_demand_over_a_bridge_is_protected_on_both_sides_of_it():
    graph = substrate("ab bc ca cd de ef fd fg")
    plan = plan_capacity(graph, demands(("ag", 5), ("ab", 1), ("gf", 2)), "path")
    assert paths(plan) == [["acdfg", "abcdefg"], ["ab", "acb"], ["gf", "gf"]]
    assert [its.exposed for its in plan.demands] == [(("c", "d"), ("f", "g")), (), (("f", "g"),)]
    assert vars(plan.links["f", "g"]) == {"working": 7, "spare": 0}
    dedicated = plan_capacity(graph, demands(("ag", 5)), "dedicated")
    assert dedicated.demands[0].exposed[:3] == ("c", "d", "f")


def test_where_any_two_paths_share_a_duct_it_names_one():
    graph = substrate("ax xb ay yb az zb")
    for middle, ducts in zip("xyz", ("12", "23", "13"), strict=True):
        update_link(graph, ("a", middle), risk_groups=list(ducts))
    plan = plan_capacity(graph, demands(("ab", 1)), "shared")
    assert [type(element) for element in plan.demands[0].exposed] == [RiskGroup]
    (refusal,) = refusals(graph, plan, list(as_requests(plan, 1)))
    assert "d1-a-b will be refused" in refusal


def test_it_passes_no_switch_that_carries_no_transit():
    graph = substrate("ab bc ad de ec cf fg")
    graph.nodes["b"]["transit"] = graph.nodes["f"]["transit"] = False
    assert paths(plan_capacity(graph, demands(("ac", 1), ("bf", 1)), "shared")) == [
        ["adec", "adec"],
        ["bcf", "badecf"],
    ]
    with pytest.raises(CapacityError, match="no path joins the switches of demand a - g"):
        plan_capacity(graph, demands(("ag", 1)), "none")


@pytest.mark.parametrize("links", ["ab cd", "ab bx xa cd dy yc"])
def test_a_demand_between_two_islands_is_refused(links):
    with pytest.raises(CapacityError, match="no path joins the switches of demand a - c"):
        plan_capacity(substrate(links), demands(("ab", 1), ("ac", 1)), "shared")


def test_it_keeps_to_the_bandwidths_only_if_it_is_to_fit():
    graph, asked = substrate("ab bc ca", bandwidth=10), demands(("ab", 8))
    graph.edges["a", "b"]["bandwidth"] = 5
    assert paths(plan_capacity(graph, asked, "none")) == [["ab"]]
    assert paths(plan_capacity(graph, asked, "none", fit=True)) == [["acb"]]
    with pytest.raises(CapacityError, match=r"no plan fits.*link a - b needs 8 Mbit/s and has 5"):
        plan_capacity(graph, asked, "shared", fit=True)


def test_with_no_time_it_still_has_a_plan_and_a_true_bound():
    graph = load_substrate("sndlib:polska")
    asked = load_demands("sndlib:polska", graph).demands
    plan = plan_capacity(graph, asked, "shared", time_limit=1e-6)
    assert (plan.bound, plan.was_cut_short) == (21_192, True)


@pytest.mark.parametrize(
    ("place", "value", "fault"),
    [
        (("links", 0, "spare"), 0, "too little spare when link"),
        (("links", 0, "working"), 99, "not 99"),
        (("total",), 1, "not 1"),
        (("bound",), 1e9, "bound is above"),
        (("demands", 0, "bandwidth"), 1, "not those that were asked for"),
        (("demands", 0, "paths", 1, "nodes"), ["a", "b"], "the plan does not say so"),
        (("demands", 0, "paths", 1, "nodes"), ["a", "c", "b"], "does not exist"),
        (("demands", 0, "paths", 1, "nodes"), ["a", "d"], "between other switches"),
    ],
)
def test_the_check_finds_a_plan_that_was_tampered_with(place, value, fault):
    graph, asked = substrate("ab bc cd da"), [("a", "b", 10), ("c", "d", 10)]
    plan = plan_capacity(graph, [Demand(*its) for its in asked], "shared").to_dict()
    part = plan = copy.deepcopy(plan)
    for key in place[:-1]:
        part = part[key]
    part[place[-1]] = value
    assert fault in " ".join(plan_faults(graph, protection("shared"), asked, plan, [(), ()]))


def admitted(graph, requests):
    ledger, networks = Ledger(), {}
    for request in requests:
        if embedding := embed(graph, request, ledger=ledger).embedding:
            ledger.reserve(graph, request, embedding)
            networks[request.name] = request, embedding
    return networks


def ledger_of(graph, networks):
    ledger = Ledger()
    for request, embedding in networks:
        ledger.reserve(graph, request, embedding)
    return ledger


def check_replanning(seed):
    """Networks of all kinds are admitted, some leave, and some stay put. Return the saving."""
    rng, graph = Random(seed), load_substrate("sndlib:polska", default_bandwidth=120)
    requests = []
    for number in range(24):
        a, b, c = rng.sample(sorted(graph), 3)
        scheme = rng.choice(("shared", "shared", "shared", *PLANNED))
        nodes = {"x": at(a), "y": {"locations": [b]} if rng.random() < 0.2 else at(b)}
        data = request_data(nodes, protection=scheme, name=f"n{number}")
        data["links"][0] |= {"bandwidth": rng.randint(5, 30), "max_hops": rng.choice((None, 5))}
        requests.append(Request.from_dict(data | rng.choice(({}, {}, {"avoid": [c]}))))
    running = dict(list(admitted(graph, requests).items())[6:])
    free = {name: its for name, its in list(running.items())[3:] if can_replan(*its)}
    others = ledger_of(graph, (its for name, its in running.items() if name not in free))
    moved = replan(others.residual(graph), free)
    after = [(request, moved.get(name, old)) for name, (request, old) in running.items()]
    assert not overloads(graph, after)
    assert all(
        new != free[name][1] and new.nodes == free[name][1].nodes for name, new in moved.items()
    )
    was, now = (
        sum(map(ledger_of(graph, its).reserved, graph.edges)) for its in (running.values(), after)
    )
    assert now < was if moved else now == was
    return was - now


def test_replanning_saves_capacity_beside_networks_that_stay():
    assert sum(map(check_replanning, range(2))) > 0


def test_replanning_moves_only_what_gains_and_leaves_pinned_networks():
    graph = substrate("ab ac cb ad db xy xz zy")
    blocked = graph.copy()
    blocked.remove_edge("a", "b")
    networks = admitted(blocked, [circuit(*ends, "shared", name=ends) for ends in ("ab", "xy")])
    (name, new), *others = replan(graph, networks).items()
    assert (name, routes(new, "primary"), new.cost, others) == ("ab", ["ab"], 30, [])
    plan = plan_capacity(graph, demands(("ab", 1)), "shared")
    pinned = admitted(graph, map(Request.from_dict, as_requests(plan, 1)))
    assert [can_replan(*its) for its in pinned.values()] == [False]
