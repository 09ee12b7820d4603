"""Planners' files: SNDlib's maps and demands, and demands from spreadsheets."""

import pytest

from embedding import InputError, load_substrate
from embedding.cables import all_links
from embedding.maps import sndlib
from embedding.planning.demands import brings_demands, load_demands
from embedding.substrate import as_substrate
from tests.samples import substrate

NATIVE = """?SNDlib native format; type: network; version: 1.0
# network north

NODES (
  Oslo ( 10.75 59.91 )
  Bergen ( 5.32 60.39 )
  Bodo ( 14.40 67.28 )
)

LINKS (
  L1 ( Oslo Bergen ) 155.00 0.00 0.00 0.00 ( 155.00 156.00 622.00 468.00 )
  L2 ( Bergen Bodo ) 0.00 0.00 0.00 0.00 ( )
  L3 ( Bodo Oslo ) 0.00 0.00 0.00 0.00 ( )
)

DEMANDS (
  D1 ( Oslo Bergen ) 1 40.00 UNLIMITED
  D2 ( Bergen Oslo ) 1 55.50 UNLIMITED
  D3 ( Oslo Bodo ) 1 7.00 UNLIMITED
)

ADMISSIBLE_PATHS (
  D1 ( P_0 ( L1 ) P_1 ( L3 L2 ) )
)
"""
XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Oslo"><coordinates><x>10.75</x><y>59.91</y></coordinates></node>
   <node id="Bergen"><coordinates><x>5.32</x><y>60.39</y></coordinates></node>
   <node id="Bodo"><coordinates><x>14.40</x><y>67.28</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1"><source>Oslo</source><target>Bergen</target>
    <preInstalledModule><capacity>155.0</capacity><cost>0.0</cost></preInstalledModule></link>
   <link id="L2"><source>Bergen</source><target>Bodo</target></link>
   <link id="L3"><source>Bodo</source><target>Oslo</target></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>Oslo</source><target>Bergen</target>
   <demandValue> 40.0 </demandValue></demand>
  <demand id="D2"><source>Bergen</source><target>Oslo</target>
   <demandValue>55.5</demandValue></demand>
  <demand id="D3"><source>Oslo</source><target>Bodo</target>
   <demandValue>7</demandValue></demand>
 </demands>
</network>
"""
BOTH_WAYS = "pairs given in both directions, of which the larger counts"
TRIANGLE = substrate("ab bc ca")


def listed(traffic):
    return [(its.source, its.target, its.bandwidth) for its in traffic.demands]


@pytest.mark.parametrize(("name", "text"), [("north.txt", NATIVE), ("north.xml", XML)])
def test_an_sndlib_file_is_a_map_and_brings_its_demands(write, name, text):
    graph = load_substrate(path := write(name, text))
    assert (len(graph), graph.nodes["Oslo"]["pos"]) == (3, (10.75, 59.91))
    assert graph.edges["Oslo", "Bergen"]["delay_ms"] == pytest.approx(1.5, abs=0.1)
    assert sorted((e["cost"], e["bandwidth"]) for _, e in all_links(graph)) == [
        (1, 155),
        (1, 10_000),
        (1, 10_000),
    ]
    traffic = load_demands(path, graph)
    assert brings_demands(path) and not brings_demands("att")
    assert listed(traffic) == [("Oslo", "Bergen", 55.5), ("Oslo", "Bodo", 7)]
    assert traffic.notices == (f"{BOTH_WAYS}: 1, such as Oslo - Bergen",)


@pytest.mark.parametrize(
    "text", [NATIVE.replace("59.91", "459.00"), XML.replace("geographical", "pixel")]
)
def test_pixels_give_no_delay(write, text):
    graph = load_substrate(write("north.xml" if "<" in text else "north.txt", text))
    assert not any("delay_ms" in values for _, values in all_links(graph))


def test_a_second_link_between_two_nodes_is_a_cable(write):
    text = NATIVE.replace("  L2", "  L4 ( Bergen Oslo ) 0 0 0 0 ( )\n  L2")
    cables = [its.get("key") for _, its in all_links(load_substrate(write("north.txt", text)))]
    assert sorted(filter(None, cables)) == ["L1", "L4"]


def test_a_file_of_demands_alone_has_its_unit(write):
    head = "META (\n unit = GBITPERSEC\n)\nDEMANDS (\n D ( a b ) 1 2.5 3\n)\n"
    traffic = load_demands(write("noon.txt", head), TRIANGLE)
    assert listed(traffic) == [("a", "b", 2500)]
    assert traffic.notices == ("its limits on the length of paths are not read",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NATIVE.replace("( Bergen Bodo )", "( Bergen Bod )"), "line 12 .* did you mean 'Bodo'"),
        (NATIVE.replace("1 7.00", "1 -7.00"), "line 19"),
        (NATIVE.replace("L2 ( Bergen Bodo )", "L2 Bergen Bodo"), "line 12 is no entry of LINKS"),
        (NATIVE[: NATIVE.index("  D3")], "DEMANDS is never closed"),
        (NATIVE.replace("type: network", "type: solution"), "an SNDlib solution"),
        (XML[:-30], "not valid XML"),
    ],
)
def test_a_faulty_sndlib_file_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        load_substrate(write("north.xml" if "<" in text else "north.txt", text))


def test_all_of_sndlibs_maps_load_with_their_demands():
    pairs, on_earth = {}, set()
    for name in sndlib.names():
        graph = load_substrate(f"sndlib:{name}")
        pairs[name] = len(load_demands(f"sndlib:{name}", graph).demands)
        assert {its["cost"] for _, its in all_links(graph)} == {1}
        delays = [its["delay_ms"] for _, its in all_links(graph) if "delay_ms" in its]
        assert max(delays, default=0) < 40, name
        on_earth |= {name} if delays else set()
    assert (len(pairs), pairs["polska"], pairs["geant"], pairs["brain"]) == (26, 66, 231, 7467)
    assert len(sndlib.by_name("brain").demands) == 14_311
    assert {"polska", "geant", "germany50", "abilene"} <= on_earth
    assert on_earth.isdisjoint({"atlanta", "newyork", "sun", "ta1", "ta2", "di-yuan", "zib54"})
    with pytest.raises(InputError, match="did you mean 'polska'"):
        load_substrate("sndlib:polsk")


@pytest.mark.parametrize(
    "text",
    [
        "source,target,bandwidth\na,b,1500\nb,c,2.5\n",
        "a,b,1500\nb,c,2.5\n",
        "\ufeffIn 2030;;\r\n;;\r\nFrom;To;Mbit/s\r\nA;B;1500\r\nb;c;2,5\r\nTotal;;1502,5\r\n",
        "Demand (Gbit/s)\tZ end\tA end\n1.5\tb\ta\n0.0025\tc\tb\n".encode("utf-16"),
        'src,dst,rate\na,b,"1,500.00"\nb,c,2500 kbit/s\nc,a,0\n',
        ",a,b,c\na,0,1500,0\nb,0,0,2.5\nc,0,0,0\n",
        "from \\ to;a;b;c;Total\na;x;1500;;1500\nb;;x;2,5;2,5\nc;-;;x\nTotal;0;1500;2,5\n",
        "a,b,c\na,,1500,\nb,,,2.5\nc,,,\n",
    ],
)
def test_lists_and_matrices_as_spreadsheets_save_them(write, text):
    traffic = load_demands(write("demands.csv", text), TRIANGLE)
    assert (listed(traffic), traffic.notices) == ([("a", "b", 1500), ("b", "c", 2.5)], ())


def test_a_matrix_of_numbered_switches_is_not_taken_for_a_list(write):
    graph = as_substrate(substrate("12 23 31"))
    traffic = load_demands(write("m.csv", ",1,2,3\n1,0,5,0\n2,8,0,0\n3,0,4,0\n"), graph)
    assert listed(traffic) == [("1", "2", 8), ("3", "2", 4)]
    assert traffic.notices == (f"{BOTH_WAYS}: 1, such as 1 - 2",)


def test_a_matrix_may_have_a_column_of_remarks(write):
    traffic = load_demands(
        write("m.csv", ",a,b,Remarks\n,-,-,-\na,0,5,checked\nb,0,0,\n"), TRIANGLE
    )
    assert (listed(traffic), traffic.notices) == ([("a", "b", 5)], ("columns not read: Remarks",))


def test_what_is_merged_or_left_out_has_a_note(write):
    text = "source,target,bandwidth,owner\na,b,1,x\na,b,2,y\nc,c,3,z\nb,c,,z\n"
    traffic = load_demands(write("demands.csv", text), TRIANGLE)
    assert listed(traffic) == [("a", "b", 3)]
    for word, notice in zip(
        ("owner", "line 5", "added up", "itself"), traffic.notices, strict=True
    ):
        assert word in notice


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,bandwidth\na,q,1\n", "line 2 names the unknown switch 'q'"),
        ("source,target,bandwidth\na,b,-1\n", "line 2"),
        ("source,target,bandwidth\na,b,lots\n", "line 2"),
        ("source,target,bandwidth\na,,1\n", "line 2 has no target"),
        ("source,target,bandwidth\na,b,1,500\n", "more columns"),
        ("source;target;bandwidth\na;b;1.500\n", "thousands or a fraction"),
        ("source,target,MB/s\na,b,1\n", "may mean bytes"),
        ("source,target\na,b\n", "no column for the bandwidth"),
        ("source,target,bandwidth\n", "holds no demands"),
        (",a,b,q\na,0,1,2\n", "unknown switch 'q'"),
        ("hello\n", "no list of demands"),
    ],
)
def test_faulty_demands_are_refused_with_their_line(write, text, message):
    with pytest.raises(InputError, match=message):
        load_demands(write("demands.csv", text), TRIANGLE)
