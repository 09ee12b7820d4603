"""The price on scarce links, and `auto`'s other option."""

from dataclasses import replace

import pytest

from embedding import InputError, Ledger, add_sites, embed, verify
from embedding.request import PROTECTIONS
from mininet_topos.demo import demo_request
from tests.fake_network import FakeNetwork, put
from tests.samples import narrow_ways, request, substrate


def between(ends, name, bandwidth=10):
    nodes = dict(zip("xy", ends, strict=True))
    return request(nodes, name=name, bandwidth=bandwidth, protection="none")


def shortcut():
    """The link a - b holds two networks. The way over c is a little dearer, and roomy."""
    graph = substrate("ac cb", bandwidth=1000, cost=0.6)
    graph.add_edge("a", "b", bandwidth=20, cost=1)
    return graph


def holding(graph, asked):
    (ledger := Ledger()).reserve(graph, asked, embed(graph, asked).embedding)
    return ledger


def test_the_last_slot_of_a_link_is_left_and_the_cost_is_the_true_one():
    graph, second = shortcut(), between("ab", "second")
    ledger = holding(graph, between("ab", "first"))
    plain, sparing = (embed(graph, second, ledger=ledger, sparing=its) for its in (False, True))
    assert (plain.status, plain.embedding.cost) == ("optimal", 10)
    assert (sparing.status, sparing.embedding.cost, sparing.bound) == ("feasible", 12, None)


def test_a_scarce_link_is_still_taken_when_there_is_no_other_way():
    graph = substrate("ab", bandwidth=20)
    ledger = holding(graph, between("ab", "first"))
    assert embed(graph, between("ab", "second"), ledger=ledger, sparing=True).embedding.cost == 10
    too_wide = between("ab", "third", 11)
    assert embed(graph, too_wide, ledger=ledger, sparing=True).status == "infeasible"


def test_of_two_links_with_the_same_room_the_bridge_is_spared():
    graph = substrate("ab ac ad bc bd cd de ef eg eh fg fh gh", bandwidth=10)
    ledger = holding(graph, between("gh", "first"))
    for near in "abc":
        asked = request({"x": "d", "y": ["e", near]}, protection="none")
        graph["d"][near]["cost"] = 1.2
        assert embed(graph, asked, ledger=ledger, sparing=True).embedding.cost == 12


def test_with_room_to_spare_there_is_no_price():
    graph = shortcut()
    ledger = holding(graph, between("ac", "first"))
    result = embed(graph, between("ab", "second"), ledger=ledger, sparing=True)
    assert (result.status, result.embedding.cost) == ("optimal", 10)


@pytest.mark.parametrize("protection", PROTECTIONS)
def test_every_protection_keeps_its_promise_at_the_prices(att, protection):
    graph = add_sites(att, 25)
    asked = demo_request(graph, protection)
    for *_, link in graph.edges(data=True):
        link.update(bandwidth=7 * asked.links[0].bandwidth, backup_bandwidth=250)
    ledger = holding(graph, replace(asked, name="first"))
    result = embed(graph, asked, ledger=ledger, sparing=True, quick=True)
    assert result.bound is None
    assert verify(ledger.residual(graph), asked, result.embedding).valid


def test_the_controller_pays_the_price():
    with FakeNetwork(shortcut()).answering() as service:
        added = [put(service, between("ab", name)) for name in ("first", "second")]
    assert [network["embedding"]["cost"] for network in added] == [10, 12]


def test_a_quick_search_leaves_out_the_integer_program():
    asked = between("az", "net")
    assert embed(narrow_ways(), asked).embedding
    assert embed(narrow_ways(), asked, quick=True).status == "not-found"


@pytest.mark.parametrize("option", ["sparing", "quick"])
def test_the_papers_algorithms_have_neither_option(option):
    with pytest.raises(InputError, match=f"blind has no option '{option}'"):
        embed(shortcut(), between("ab", "net"), algorithm="blind", **{option: True})
