from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given

from embedding import CapacityError, InputError, Ledger, embed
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


@given(problems())
def test_releasing_undoes_reserving(problem):
    (graph, asked), ledger = problem, Ledger()
    before = {}
    for name in "123":
        residual = ledger.residual(graph)
        if not place(ledger, graph, replace(asked, name=name)).embedding:
            break
        before[name] = residual
        assert not nx.utils.graphs_equal(ledger.residual(graph), residual)
    for name in reversed(before):
        ledger.release(name)
        assert nx.utils.graphs_equal(ledger.residual(graph), before[name])
    assert nx.utils.graphs_equal(ledger.residual(graph), graph)
