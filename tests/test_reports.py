"""`embed --plot` and `emulate --report`."""

import csv
import json
from itertools import combinations
from math import dist

import networkx as nx
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

from embedding import add_sites, embed, load_request
from embedding.layout import lay_out
from embedding.substrate import as_substrate
from mininet_topos import emulation
from mininet_topos.report import Report, Trial, Window
from tests.browser import page_at
from tests.samples import ACME, request_data
from tests.test_cli import assert_one_sentence
from tests.test_web import HTML


def pixels(picture, colour):
    wanted = [part / 255 for part in bytes.fromhex(colour)]
    return (abs(picture[..., :3] - wanted).max(axis=2) < 0.01).sum()


@pytest.mark.parametrize(("protection", "has_backup"), [("dedicated", True), ("none", False)])
def test_a_plot_has_the_paths(survnet, write, tmp_path, protection, has_backup):
    homes = {"x": ["NY54", "PHLA"], "y": ["SNFN", "LA03"]}
    asked = write("r.json", request_data(homes, name=r"$\oops$ 東京", protection=protection))
    status, out, err = survnet("embed", "att", asked, "--plot", str(tmp_path / "a.png"), "--json")
    assert (status, "cost" in json.loads(out), err) == (0, True, "")
    picture = imread(tmp_path / "a.png")
    assert (pixels(picture, "2b7bd6") > 5000, pixels(picture, "e59400") > 1000) == (
        True,
        has_backup,
    )


@pytest.mark.parametrize(("name", "start"), [("a.SVG", b"<?xml"), ("new/a.pdf", b"%PDF")])
def test_its_ending_gives_its_format(survnet, tmp_path, name, start):
    assert survnet("embed", "att", ACME, "--plot", str(tmp_path / name))[0] == 0
    assert (tmp_path / name).read_bytes().startswith(start)


def test_there_is_no_plot_of_a_refusal_or_in_an_unknown_format(survnet, tmp_path):
    narrow = ("--default-bandwidth", "1", "--plot", str(tmp_path / "a.png"))
    assert survnet("embed", "att", ACME, *narrow)[0] == 1
    assert_one_sentence(survnet("embed", "att", ACME, "--plot", str(tmp_path / "a")), ".svg")
    assert list(tmp_path.iterdir()) == []


def test_switches_lie_by_geography_and_never_on_each_other(att):
    at = lay_out(add_sites(att, 5))
    assert at["SNFN"][0] < at["DNVR"][0] < at["NY54"][0]
    assert at["STTL"][1] > at["DNVR"][1] > at["ORLD"][1]
    apart = as_substrate(nx.disjoint_union(nx.star_graph(30), nx.path_graph(2)))
    for places in (at, lay_out(apart)):
        distances = [dist(*pair) for pair in combinations(places.values(), 2)]
        assert min(distances) > max(distances) / 60


def test_the_report_needs_no_other_file_and_names_stay_text(survnet, att, monkeypatch, tmp_path):
    trials = (
        Trial((("CHCG", "SNFN"),), 10.0, 1600, 8, True, 0, 412),
        Trial(("=1+1", HTML), 40.0, 6400, 60, False, 0),
    )
    networks = {HTML: embed(att, load_request(ACME)).embedding}
    report = Report("ryu", 25, 56, "up", networks, Window(2, 9, 0), trials)
    monkeypatch.setattr(emulation, "emulate", lambda *_, **__: report)
    status, out, _ = survnet("emulate", "att", ACME, "--report", str(tmp_path / "out"), "--json")
    assert (status, len(json.loads(out)["trials"])) == (1, 2)

    rows = csv.DictReader((tmp_path / "out" / "trials.csv").read_text().splitlines())
    expected = [("CHCG - SNFN", "10.0"), (f"'=1+1; {HTML}", "40.0")]
    assert [(row["failed"], row["outage_ms"]) for row in rows] == expected
    with page_at((tmp_path / "out" / "report.html").as_uri()) as page:
        expect(page.locator(".trial")).to_contain_text(["Chicago - San Francisco", HTML])
        short, long = (bar.bounding_box()["width"] for bar in page.locator(".trial .bar").all())
        assert long == pytest.approx(4 * short, rel=0.02)
        assert page.locator("img").evaluate("its => its.naturalWidth") > 1000


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (("emulate", "att", ACME, "--report", ACME), "cannot write to"),
        (("demo", "--port", "80"), "add --live"),
        (("demo", "--live", "--port", "70000"), "up to 65535"),
        (("demo", "--live", "--report", "out"), "drop --report"),
    ],
)
def test_a_mistake_is_found_before_the_emulation_starts(survnet, argv, message):
    assert_one_sentence(survnet(*argv), message)
