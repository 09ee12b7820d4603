"""Cables, risk groups and ports in each map format, and GML and GraphML as people save them."""

import json
import re

import networkx as nx
import pytest

from embedding import InputError, load_substrate
from embedding.cables import all_links, in_full
from embedding.maps import node_link
from embedding.substrate import as_substrate

CSV = """source,target,key,bandwidth,Risk groups,source_port,target_port
a,b,north,100,duct,1,2
b,a,south,400,"duct, river",3,4
b,c,,50,,,
"""
YAML = """nodes: [{id: a}, {id: b}, {id: c}]
links:
  - {source: a, target: b, key: north, bandwidth: 100, risk_groups: [duct], ports: {a: 1, b: 2}}
  - {source: b, target: a, key: south, bandwidth: 400, risk_groups: [river, duct],
     source_port: 3, target_port: 4}
  - {source: b, target: c, bandwidth: 50}
"""
GML = """Creator "a hand" graph [
  # The 19" rack
  node [ id 0 label "a" ]
  node [ id 1 label "b" ]
  node [ id 2 label "c" ]
  edge [ source 0 target 1 key "north" bandwidth 1e2 risk_groups "duct"
         source_port 1 target_port 2 ]
  edge [ source 1 target 0 key "south" bandwidth 400 risk_groups "duct" risk_groups "river"
         source_port 3 target_port 4 ]
  edge [ source 1 target 2 LinkSpeedRaw 50000000.0 ]
]
"""
GRAPHML = """<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="0" for="node" attr.name="label" attr.type="string"/>
  <key id="1" for="edge" attr.name="bandwidth" attr.type="double"><default>50</default></key>
  <key id="2" for="edge" attr.name="risk_groups" attr.type="string"/>
  <key id="3" for="edge" attr.name="source_port" attr.type="int"/>
  <key id="4" for="edge" attr.name="target_port" attr.type="int"/>
  <graph edgedefault="undirected">
    <node id="0"><data key="0">a</data></node>
    <node id="1"><data key="0">b</data></node>
    <node id="2"><data key="0">c</data></node>
    <edge id="north" source="0" target="1"><data key="1">100</data><data key="2">duct</data>
      <data key="3">1</data><data key="4">2</data></edge>
    <edge id="south" source="1" target="0"><data key="1">400</data><data key="2">duct;river</data>
      <data key="3">3</data><data key="4">4</data></edge>
    <edge id="7" source="1" target="2"/>
  </graph>
</graphml>
"""
EXPECTED = {
    ("a", "b", "north"): (100, ("duct",), {"a": 1, "b": 2}),
    ("a", "b", "south"): (400, ("duct", "river"), {"b": 3, "a": 4}),
    ("b", "c"): (50, None, None),
}


def cables(substrate):
    return {
        in_full(substrate, link): tuple(map(values.get, ("bandwidth", "risk_groups", "ports")))
        for link, values in all_links(substrate)
    }


@pytest.mark.parametrize(
    ("name", "text"), [("m.csv", CSV), ("m.yaml", YAML), ("m.gml", GML), ("m.graphml", GRAPHML)]
)
def test_each_format_has_keys_groups_and_ports(write, name, text):
    substrate = load_substrate(write(name, text))
    assert (type(substrate), substrate.graph["notices"]) == (nx.Graph, [])
    assert cables(substrate) == EXPECTED
    assert cables(load_substrate(write("again.json", node_link.to_dict(substrate)))) == EXPECTED


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("keys", [("north", "south"), (7, 3)])
def test_a_multigraph_is_the_same_in_python_and_in_each_export(write, kind, keys):
    graph = nx.MultiGraph([("b", "c", {"bandwidth": 50})])
    graph.add_edge("a", "b", keys[0], bandwidth=100, risk_groups="duct")
    graph.add_edge("a", "b", keys[1], bandwidth=400, risk_groups="duct,river")
    graph = kind(graph)
    expected = {
        ("a", "b", str(keys[0])): (100, ("duct",), None),
        ("a", "b", str(keys[1])): (400, ("duct", "river"), None),
        ("b", "c"): (50, None, None),
    }
    assert cables(as_substrate(graph)) == expected
    for name, text in {
        "m.json": json.dumps(nx.node_link_data(graph, edges="edges")),
        "m.gml": "\n".join(nx.generate_gml(graph)),
        "m.graphml": "\n".join(nx.generate_graphml(graph)),
    }.items():
        assert cables(load_substrate(write(name, text))) == expected, name


@pytest.mark.parametrize(
    ("rows", "count", "notice"),
    [
        ("a,b, b,a, b,c, c,b,", 2, "both ways count as one: 2"),
        ("a,b, b,a, b,c, c,b, c,d,", 3, "both ways count as one: 2"),
        ("a,b, a,b, b,a, b,a,", 2, "both ways"),
        ("a,b,p b,a,q b,a,p a,b,q", 2, None),
        ("a,b,p b,a,q", 2, None),
        ("a,b,p b,a,p b,c, c,d,", 3, None),
        ("a,b, a,b, b,c,", 3, "listed again count as parallel cables: 1, such as a - b"),
        ("a,b, b,a, b,c, c,d,", 4, "listed again"),
    ],
)
def test_a_link_listed_both_ways_is_one_cable(write, rows, count, notice):
    substrate = load_substrate(write("m.csv", "\n".join(["source,target,key", *rows.split()])))
    assert len(cables(substrate)) == count
    assert notice in substrate.graph["notices"][0] if notice else not substrate.graph["notices"]


def test_the_two_ways_of_a_link_give_the_wider_bandwidth_and_all_risks(write):
    text = "source;target;bandwidth;SRLG;source port\na;b;10;['x', 'y'];1\nb;a;20;z;2\n"
    expected = {("a", "b"): (20, ("x", "y", "z"), {"a": 1, "b": 2})}
    assert cables(load_substrate(write("m.csv", text))) == expected


def test_groups_that_differ_by_a_slip_get_a_notice(write):
    path = write("m.csv", "source,target,risk_groups\na,b,Duct 1\nb,c,duct1\n")
    assert "count as two risk groups" in load_substrate(path).graph["notices"][0]


def shouted(text):
    """Upper case for all but the map's own names, and what XML itself prescribes."""
    kept = r"\b(?:a|b|c|north|south|duct|river|xmlns)\b|<\?.*\?>"
    return re.sub(rf"({kept})|[a-z]+", lambda word: word[1] or word[0].upper(), text)


def padded(text):
    """Spaces inside each pair of quotes and tags, and at both ends of each line."""
    declaration, _, body = text.rpartition("?>")
    body = re.sub(r'"([\w.;]+)"', r'" \1 "', re.sub(r">([\w;]+)<", ">\n\t\\1 <", body))
    return f"\n {declaration}{'?>' * bool(declaration)}" + body.replace("\n", " \t\n  ")


@pytest.mark.parametrize(("name", "text"), [("m.gml", GML), ("m.GraphML", GRAPHML)])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        shouted,
        padded,
    ],
)
def test_gml_and_graphml_as_people_save_them(write, name, text, saved):
    assert cables(load_substrate(write(name, saved(text)))) == EXPECTED


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.csv", CSV.replace("b,a,south", "a,b,north"), "two cables of link a - b have the key"),
        ("m.yaml", YAML.replace("{a: 1", "{c: 1"), "has a port on 'c'"),
        ("m.yaml", YAML.replace("h: 50", "h:\xa050"), "link 3 has 'bandwidth:.*' on line 6"),
        ("m.yaml", f"protection: path\n{YAML}", "a request, not a map"),
        ("m.gml", GML.replace("target 2", "target 3"), "edge 3 names the unknown node '3'"),
        ("m.gml", GML.replace("id 2", "id 1"), "two nodes have the id '1'"),
        ("m.gml", GML.replace("400", "400,5"), "cannot tokenize ,5.* on line 8"),
        ("m.gml", GML + "]", "not valid GML"),
        ("m.gml", GML + GML, "2 graphs"),
        ("m.graphml", GRAPHML.replace('"2"><', '"X"><').replace('t="2"', 't="x"'), "mean 'X'"),
        ("m.graphml", GRAPHML.replace(">400<", ">4OO<"), "'bandwidth' of link a - b is '4OO'"),
        ("m.graphml", GRAPHML.replace('<key id="2"', '<key id="9"'), "no key has the id '2'"),
    ],
)
def test_a_fault_is_named(write, name, text, message):
    with pytest.raises(InputError, match=message):
        load_substrate(write(name, text))


@pytest.mark.parametrize("port", ["0", "ge-0/0/1"])
def test_a_port_of_another_kind_is_pointed_out_and_the_map_still_opens(write, port):
    graph = load_substrate(write("m.csv", f"source,target,source_port,target_port\na,b,{port},2\n"))
    assert graph.edges["a", "b"]["ports"] == {"b": 2}
    assert graph.graph["notices"][0].endswith(f"1 not read, such as '{port}' of link a - b")


def test_a_port_that_two_cables_claim_is_pointed_out(write):
    graph = load_substrate(write("m.csv", CSV.replace("3,4", "3,1")))
    assert "cable north of link a - b both have port 1 of a" in graph.graph["notices"][0]
    assert not any(its.get("ports") for _, its in all_links(graph))
