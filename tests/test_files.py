"""Files as people have them, and the limits on any file."""

import json
import os

import pytest

from embedding import InputError, load_request, load_substrate
from embedding.files.text import MAX_FILE_BYTES
from tests.samples import request_data

NOT_UTF_8 = "it is not UTF-8, so it is read as Windows-1252, as in"
LINKS, PLACES = "0,0,1,0,0,5.5,0\n1,1,2,0,0,7,0\n", "0,a,b\n1,c,d\n2,e\n"


class TestTheDroneAuthorsFiles:
    def test_their_sample_is_embedded_as_it_is(self, survnet, shared, write):
        files = [str(shared / f"cases/drone-sample/test_{its}.topo") for its in ("pn", "vn")]
        status, out, err = survnet("embed", *files, "--algorithm", "opt-drone", "--json")
        assert (status, json.loads(out)["cost"], "anywhere" in err) == (0, 16_446, False)
        assert survnet("verify", *files, write("e.json", out))[0] == 0

    @pytest.mark.parametrize(
        "saved",
        [
            str.encode,
            lambda text: text.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
            lambda text: text.replace(",", "\t").replace("\n", " \r\n\r\n").encode("utf-16"),
        ],
    )
    def test_the_locations_are_beside_the_links_or_named(self, write, saved):
        write("x_location.txt", saved(PLACES))
        asked = load_request(write("x_vn.topo", saved(LINKS)))
        assert [(n.id, "".join(n.locations)) for n in asked.nodes] == [
            ("0", "ab"),
            ("1", "cd"),
            ("2", "e"),
        ]
        assert ([link.bandwidth for link in asked.links], asked.protection) == (
            [5.5, 7],
            "dedicated",
        )
        other = load_request(write("vn.txt", saved(LINKS)), locations=write("any", saved(PLACES)))
        assert other.nodes == asked.nodes

    def test_with_no_locations_there_is_a_note(self, survnet, write):
        status, _, err = survnet("embed", "att", write("vn.topo", LINKS))
        assert (status, "note on" in err, "may go anywhere" in err) == (0, True, True)

    @pytest.mark.parametrize(
        ("links", "places", "message"),
        [
            (f"{LINKS}2,0,2,0,0\n", PLACES, "line 3 is not the seven columns"),
            (LINKS.replace("7", "lots"), PLACES, "bandwidth on line 2 is 'lots'"),
            (LINKS, f"{PLACES}3,f\n", "places: line 4 names the unknown node '3'"),
            (LINKS, f"{PLACES}2,f\n", "places: line 4 repeats node '2'"),
            (LINKS, "0,a\n2,b\n", "places: it has no row for node '1'"),
            (json.dumps(request_data({"x": "a", "y": "b"})), PLACES, "its own locations"),
        ],
    )
    def test_a_fault_is_named(self, write, links, places, message):
        with pytest.raises(InputError, match=f"vn.topo: .*{message}"):
            load_request(write("vn.topo", links), locations=write("places", places))


class TestCodePages:
    def test_western_text_is_read_with_a_note(self, survnet, write):
        path = write("m.csv", "source,target\nZürich,São Paulo\nÅlesund,Gießen\n".encode("cp1252"))
        status, out, err = survnet("topology", path, "--json")
        assert (status, json.loads(out)["switches"]) == (
            0,
            ["Zürich", "São Paulo", "Ålesund", "Gießen"],
        )
        assert err == f"survnet: note on {path}: {NOT_UTF_8} 'Zürich'\n"

    @pytest.mark.parametrize(
        "name",
        [
            "Łódź".encode("cp1250"),
            "Уфа".encode("cp1251"),
            "東京".encode("shift_jis"),
            "Köln,".encode() + "Zürich".encode("cp1252"),
        ],
    )
    def test_any_other_is_refused_with_its_line(self, write, name):
        with pytest.raises(InputError, match=r"m\.csv: line 2 is in an unmarked encoding"):
            load_substrate(write("m.csv", b"source,target\na," + name))


@pytest.mark.parametrize(
    ("link", "bandwidth", "notices"),
    [
        ('LinkSpeed "2.5" LinkSpeedUnits "G"', 2500, 0),
        ('LinkLabel "622 Mbit/s"', 622, 0),
        ('LinkLabel "< 155 Mbps"', 10_000, 1),
        ("bandwith 5", 10_000, 1),
        ('Bandwidth 5 LinkLabel "622 Mbit/s"', 5, 0),
    ],
)
def test_a_speed_is_read_if_it_is_plain_and_pointed_out_if_not(write, link, bandwidth, notices):
    text = f"graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 {link} ] ]"
    graph = load_substrate(write("m.gml", text))
    assert (graph["0"]["1"]["bandwidth"], len(graph.graph["notices"])) == (bandwidth, notices)


def test_a_misspelt_heading_or_a_city_gets_a_suggestion(survnet, write):
    path = write("m.csv", "source,target,Bandwith\na,b,5\n")
    assert "did you mean 'bandwidth'?" in survnet("topology", path)[2]
    path = write("r.json", request_data({"x": ["New York"], "y": None}))
    assert "did you mean 'NY54', in New York?" in survnet("embed", "att", path)[2]


class TestLimits:
    @pytest.mark.parametrize(
        ("name", "nested"),
        [
            ("r.yaml", lambda n: f"a: {'[' * n}{']' * n}"),
            ("r.yaml", lambda n: f"{'- ' * n}- a"),
            ("m.json", lambda n: "[" * (n + 1) + "]" * (n + 1)),
            ("m.gml", lambda n: f"graph [ {'a [ ' * n}{'] ' * n}]"),
            ("m.graphml", lambda n: f"<graphml>{'<a>' * n}{'</a>' * n}</graphml>"),
        ],
    )
    def test_a_hundred_levels(self, write, name, nested):
        for levels, too_deep in ((99, False), (100, True), (300_000, True)):
            with pytest.raises(InputError) as caught:
                (load_request if name == "r.yaml" else load_substrate)(write(name, nested(levels)))
            assert ("over the limit of 100 levels" in str(caught.value)) == too_deep

    @pytest.mark.parametrize(
        ("text", "message"),
        [
            (
                f"nodes:\n- &n {{locations: [{'a,' * 2000}]}}\n" + "- *n\n" * 2000,
                "1,000,000 values",
            ),
            ("nodes: &loop [*loop]", "100 levels"),
        ],
        ids=["wide", "endless"],
    )
    def test_each_use_of_an_alias_counts(self, write, text, message):
        with pytest.raises(InputError, match=message):
            load_request(write("r.yaml", text))

    @pytest.mark.parametrize(
        "text",
        [
            '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>',
            '<!DOCTYPE g [<!ATTLIST a x CDATA "b">]><graphml/>',
            f'<graphml xmlns="{"a" * 2000}"/>',
        ],
        ids=["entity", "default", "namespace"],
    )
    def test_xml_that_repeats_itself(self, write, text):
        with pytest.raises(InputError, match="line 2 defines XML entities"):
            load_substrate(write("m.graphml", f'<?xml version="1.0"?>\n{text}'))

    def test_size(self, write):
        os.truncate(path := write("m.csv", "a,b\n"), MAX_FILE_BYTES + 1)
        with pytest.raises(InputError, match="over the limit of 32 MiB"):
            load_substrate(path)
