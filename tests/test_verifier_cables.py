"""The verifier on a map with parallel cables."""

import networkx as nx
import pytest

from embedding import Embedding, Request, verify
from embedding.verifier.exposure import exposure


def double(thin=100):
    """Two cables from a to b, and one on to c."""
    graph = nx.MultiGraph()
    graph.add_edge("a", "b", "wide", bandwidth=1000, cost=1)
    graph.add_edge("a", "b", "thin", bandwidth=thin, cost=3)
    graph.add_edge("b", "c", bandwidth=1000)
    return graph


def circuit(protection, far="b"):
    nodes = [{"id": end, "attach": {"switch": end, "port": 9}} for end in ("a", far)]
    links = [{"source": "a", "target": far, "bandwidth": 10}]
    return Request.from_dict(
        {"name": "n", "protection": protection, "nodes": nodes, "links": links}
    )


def over(asked, *keys, **stated):
    roles = ("primary", asked.scheme.spare_role)
    paths = [
        {"role": role, "nodes": ["a", "b"], "cables": [key]}
        | ({"bandwidth": 0, "borrows": 10} if role == "detour" else {"bandwidth": 10})
        for role, key in zip(roles, keys, strict=False)
    ]
    nodes = {end: dict.fromkeys(asked.scheme.node_roles, end) for end in "ab"}
    links = [{"source": "a", "target": "b", "paths": paths}]
    return Embedding.from_dict({"nodes": nodes, "links": links, **stated})


@pytest.mark.parametrize("protection", ["path", "dedicated", "connectivity", "detour"])
def test_one_cable_protects_another_and_not_itself(protection):
    asked = circuit(protection)
    verdict = verify(double(), asked, over(asked, "wide", "thin"))
    assert (verdict.violations, verdict.exposed) == ((), ())
    for same in ("wide", None):
        verdict = verify(double(), asked, over(asked, "wide", same))
        assert verdict.to_dict()["broken_by"] == [["a", "b", "wide"]]
        assert "cable wide of link a - b" in verdict.violations[0]


@pytest.mark.parametrize("protection", ["path", "detour"])
def test_each_cable_has_its_own_bandwidth(protection):
    asked = circuit(protection)
    (violation,) = verify(double(thin=5), asked, over(asked, "wide", "thin")).violations
    assert "cable thin of link a - b" in violation


def test_each_cable_has_its_own_cost():
    asked = circuit("path")
    assert verify(double(), asked, over(asked, "wide", "thin", cost=40)).valid
    assert not verify(double(), asked, over(asked, "wide", "thin", cost=20)).valid


def test_an_unknown_key_is_a_violation():
    asked = circuit("path")
    (violation,) = verify(double(), asked, over(asked, "wide", "other")).violations
    assert "uses cable other of link a - b, which does not exist" in violation


@pytest.mark.parametrize(
    ("stated", "valid"),
    [(["a", "b"], True), (["b", "a", "wide"], True), (["a", "b", "thin"], False)],
)
def test_a_stated_exposure_may_name_the_link_or_its_cable(stated, valid):
    asked = circuit("none")
    verdict = verify(double(), asked, over(asked, None, exposed=[stated]))
    assert (verdict.valid, verdict.exposed) == (valid, (("a", "b", "wide"),))


def test_exposure_names_groups_without_a_map():
    asked = circuit("path")
    groups = {"both": {("a", "b", "x"), ("a", "b", "y")}, "one": {("a", "b", "x")}}
    assert [group.name for group in exposure(asked, over(asked, "x", "y"), groups)] == ["both"]
