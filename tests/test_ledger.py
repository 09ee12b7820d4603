from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from embedding import CapacityError, InputError, Ledger, add_sites, embed
from embedding.request import PROTECTIONS
from tests.samples import across_ladder, ladder, problems, request, substrate


def place(ledger, graph, asked):
    result = embed(graph, asked, ledger=ledger)
    if result.embedding:
        ledger.reserve(graph, asked, result.embedding)
    return result


def test_networks_fill_a_link_exactly_and_then_are_refused():
    graph, ledger = ladder(bandwidth=0.3), Ledger()
    statuses = [place(ledger, graph, across_ladder(name=n, bandwidth=0.1)).status for n in "1234"]
    assert statuses == ["optimal"] * 3 + ["infeasible"]
    assert (len(ledger), ledger.reserved(("b", "a"))) == (3, 0.3)


def test_a_reservation_that_does_not_fit_takes_nothing():
    graph, ledger, asked = ladder(), Ledger(), across_ladder()
    embedding = embed(graph, asked).embedding
    graph["g"]["h"]["bandwidth"] = 9
    with pytest.raises(CapacityError, match="link g - h has 9 Mbit/s free, not 10"):
        ledger.reserve(graph, asked, embedding)
    assert nx.utils.graphs_equal(ledger.residual(graph), graph)


def test_rebooking_holds_room_for_either_embedding_or_changes_nothing():
    graph, ledger = substrate("ab bc cd be ed", bandwidth=15), Ledger()
    asked = request({"x": "a", "y": "d"}, protection="none")
    by_c, by_e = (embed(nx.restricted_view(graph, s, ()), asked).embedding for s in "ec")

    def held():
        return [ledger.reserved(tuple(link)) for link in ("ab", "bc", "be")]

    ledger.reserve(graph, asked, by_c)
    ledger.rebook(graph, asked, [by_c, by_e])
    assert held() == [10, 10, 10]
    assert nx.utils.graphs_equal(ledger.residual(graph, apart_from="net"), graph)
    ledger.rebook(graph, asked, [by_e])
    assert held() == [10, 0, 10]
    place(ledger, graph, request({"x": "b", "y": "c"}, name="other", protection="none"))
    with pytest.raises(CapacityError, match="link b - c has 5 Mbit/s free"):
        ledger.rebook(graph, asked, [by_c])
    assert held() == [10, 10, 10]


def test_both_copies_take_cpu():
    graph, ledger = ladder(), Ledger()
    nx.set_node_attributes(graph, 3, "cpu")
    asked = request({"x": {"locations": ["a", "e"], "cpu": 2}, "y": "dh"})
    first = place(ledger, graph, asked)
    assert (ledger.reserved("a"), ledger.reserved("e")) == (2, 2)
    assert "a has 1 CPU free" in place(ledger, graph, replace(asked, name="2")).reason
    with pytest.raises(CapacityError, match="1 CPU free, not 2"):
        ledger.reserve(graph, replace(asked, name="2"), first.embedding)


def test_an_access_link_carries_all_of_its_nodes_links():
    graph, ledger = substrate("Ab Ae ab bc de ef"), Ledger()
    hub = {"attach": {"switch": "A", "port": 9}}
    result = place(ledger, graph, request({"x": hub, "y": "ad", "z": "cf"}, "xy xz"))
    assert (ledger.reserved(("A", "b")), ledger.reserved(("A", "e"))) == (20, 20)
    assert result.embedding.cost == 80


def test_a_name_is_reserved_once_and_released_once():
    ledger = Ledger()
    place(ledger, ladder(), across_ladder())
    with pytest.raises(InputError, match="exists"):
        place(ledger, ladder(), across_ladder())
    ledger.release("net")
    with pytest.raises(InputError, match="no network"):
        ledger.release("net")


def square(**values):
    return substrate("ab bc cd da", **values)


def neighbours(name, protection, bandwidth, homes="ab"):
    return request({"x": homes[0], "y": homes[1]}, "xy", name, bandwidth, protection)


def test_detours_round_different_links_share_one_quota():
    graph, ledger = square(bandwidth=100), Ledger()
    place(ledger, graph, neighbours("1", "detour", 15, "ab"))
    place(ledger, graph, neighbours("2", "detour", 12, "bc"))
    assert (ledger.reserved(("c", "d")), ledger.residual(graph)["c"]["d"]["bandwidth"]) == (0, 85)
    # Those round one link add up, as far as the quota goes. The network is accepted all the same.
    assert place(ledger, graph, neighbours("3", "detour", 15, "ab")).embedding
    assert ledger.residual(graph)["c"]["d"]["bandwidth"] == 80


def test_no_other_protection_takes_what_is_held_for_detours():
    graph, ledger = square(bandwidth=100), Ledger()
    place(ledger, graph, neighbours("1", "detour", 20, "ab"))
    assert place(ledger, graph, neighbours("2", "connectivity", 81, "cd")).status == "infeasible"
    assert place(ledger, graph, neighbours("2", "connectivity", 80, "cd")).embedding


def test_backups_and_detours_draw_on_the_same_quota():
    graph, ledger = square(bandwidth=100), Ledger()
    place(ledger, graph, neighbours("1", "path", 15))
    # That leaves a quota of 5 on three sides, so each way round can carry 5.
    assert place(ledger, graph, neighbours("2", "detour", 11)).status == "infeasible"
    assert place(ledger, graph, neighbours("2", "detour", 10)).embedding


@pytest.mark.slow
@settings(max_examples=20)
@given(
    problems(switches=(6, 9), nodes=(2, 3)),
    st.permutations(sorted(set(PROTECTIONS) - {"site"})),
    st.integers(0, 5),
)
def test_releasing_undoes_reserving(problem, protections, position):
    (graph, asked), ledger = problem, Ledger()
    graph, before = add_sites(graph, graph), {}
    for name in (*protections[:position], "site", *protections[position:]):
        residual = ledger.residual(graph)
        if place(ledger, graph, replace(asked, name=name, protection=name)).embedding:
            before[name] = residual
            assert not nx.utils.graphs_equal(ledger.residual(graph), residual)
    for name in reversed(before):
        ledger.release(name)
        assert nx.utils.graphs_equal(ledger.residual(graph), before[name])
    assert nx.utils.graphs_equal(ledger.residual(graph), graph)
