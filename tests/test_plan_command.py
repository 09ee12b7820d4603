"""`survnet plan`, and the files that it writes."""

import csv
import json
import sys
from pathlib import Path

import pytest

from embedding import load_request
from embedding.request import check_ports
from survnet import plans

# Two cables join the first two switches, and the last hangs on a bridge.
LINKS = [("=1+1", "no", "x"), ("=1+1", "no", "y"), ("no", "../007", None), ("../007", "=1+1", None)]
LINKS += [("../007", "Łódź $x$", None)]
DEMANDS = "source,target,bandwidth\n=1+1,no,10\nno,=1+1,4\nno,Łódź $x$,2.5\n"


@pytest.fixture
def files(write):
    nodes = [{"id": name} for name in dict.fromkeys(end for link in LINKS for end in link[:2])]
    links = [{"source": a, "target": b, "key": key, "cost": 2} for a, b, key in LINKS]
    graph = {"multigraph": True, "nodes": nodes, "links": links}
    return write("map.json", graph), write("demands.csv", DEMANDS)


def test_the_json_is_the_contract_and_the_notes_name_the_rest(survnet, files):
    status, out, err = survnet("plan", *files, "--protection", "path", "--json")
    plan = json.loads(out)
    assert (status, list(plan)) == (0, ["total", "bound", "links", "demands"])
    assert plan["total"] == plan["bound"] == 2 * (20 + 4 * 2.5)
    assert plan["total"] == sum(2 * (link["working"] + link["spare"]) for link in plan["links"])
    assert {tuple(link) for link in plan["links"]} == {
        ("source", "target", "working", "spare"),
        ("source", "target", "key", "working", "spare"),
    }
    first = plan["demands"][0]
    assert sorted(path.pop("cables") for path in first["paths"]) == [["x"], ["y"]]
    paths = [{"role": r, "bandwidth": 10, "nodes": ["=1+1", "no"]} for r in ("primary", "backup")]
    assert first == {"source": "=1+1", "target": "no", "bandwidth": 10, "paths": paths}
    assert "the larger counts" in err
    assert "the loss of link ../007 - Łódź $x$ cuts off no - Łódź $x$" in err


def test_the_files_keep_names_as_text(survnet, files, tmp_path):
    table, picture, folder = (tmp_path / "out" / name for name in ("a.csv", "a.svg", "requests"))
    flags = "--csv", table, "--plot", picture, "--requests", folder
    status, out, _ = survnet("plan", *files, *map(str, flags))
    assert (status, out.partition(":")[0]) == (0, "2 demands with shared protection")
    assert "cuts off no - Łódź $x$" in out
    rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert len(rows) == 5 and "'=1+1" in {row["source"] for row in rows}
    assert "the widest link needs" in picture.read_text()

    written = sorted(folder.iterdir())
    assert [file.name for file in written] == ["d1-1_1-no.yaml", "d2-no-d_x.yaml"]
    check_ports([(n.id, n.attach) for file in written for n in load_request(file).nodes])
    for file in written:
        assert survnet("embed", files[0], str(file))[0] == 0
    assert "has requests already" in survnet("plan", *files, "--requests", str(folder))[2]


def test_a_terminal_gets_a_bar_and_a_log_gets_lines(survnet, files, monkeypatch):
    monkeypatch.setattr(plans, "_SECONDS_A_LOG_LINE", 0)
    assert "s: total " in survnet("plan", *files)[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "| 0 s of at most 60" in survnet("plan", *files)[2]


def test_a_plan_that_does_not_fit_names_a_link(survnet, files):
    status, out, _ = survnet("plan", *files, "--fit", "--default-bandwidth", "2", "--json")
    assert status == 1
    assert "../007 - Łódź $x$ needs 2.5 Mbit/s and has 2" in json.loads(out)["reason"]


def test_an_sndlib_map_needs_no_demands_and_another_does(survnet):
    assert "total 21,192" in survnet("plan", "sndlib:polska", "--protection", "none")[1]
    assert survnet("plan", "att")[::2] == (
        2,
        "survnet: att brings no demands; name a file of demands after it.\n",
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--time-limit 0", "positive number of seconds"),
        ("--time-limit nan", "time limit"),
        ("--protection site", "invalid choice"),
        ("--plot plan.doc", "names no kind of picture"),
        ("--csv demands.csv", "is an input"),
        ("--csv .", "is a folder"),
        ("--port 7", "add --requests"),
        ("--port 0 --requests out", "the port"),
    ],
)
def test_bad_flags_are_refused(survnet, files, monkeypatch, flags, message):
    monkeypatch.chdir(Path(files[0]).parent)
    status, out, err = survnet("plan", *files, *flags.split())
    assert (status, out) == (2, "")
    assert message in err
