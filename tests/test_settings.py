"""The `[survnet]` section of the config file."""

import re

import pytest

from embedding import InputError
from embedding.substrate import datapath_ids
from ryu_apps.settings import DEFAULTS, REPEATABLE, read_settings
from tests.samples import ROOT

PAIR = ["{id: a, dpid: '1'}", "{id: b, dpid: '2'}"]


def test_its_lines_name_switches_and_size_links_on_top_of_a_map():
    switches = ["{id: NY54, dpid: 'ab', cpu: 8}", "{id: no, dpid: 100}"]
    links = [
        "{source: CHCG, target: NY54, bandwidth: 40G}",
        "{source: no, target: NY54, cost: 7}",
    ]
    known = read_settings({"substrate": "att", "switch": switches, "link": links}).policy.known
    assert (len(known), *map(datapath_ids(known).get, ("NY54", "no"))) == (26, 0xAB, 0x100)
    values = [known.edges["NY54", far] for far in ("CHCG", "no")]
    assert [(link["bandwidth"], link["cost"]) for link in values] == [(40_000, 1), (10_000, 7)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"switch": ["{id: a}"]}, "switch = {id: a}: it has no 'dpid'"),
        ({"switch": ["{id: a, dpdi: '1'}"]}, "did you mean 'dpid'"),
        ({"switch": ["{id: a, dpid: '1'"]}, "switch = {id: a, dpid: '1': "),
        ({"switch": ["berlin"]}, "switch = berlin: "),
        ({"switch": [*PAIR, "{id: c, dpid: '2'}"]}, "dpid"),
        ({"switch": [*PAIR, "{id: b, dpid: '3'}"]}, "'b' has an earlier line"),
        ({"switch": PAIR, "link": ["{source: a, target: c}"]}, "no switch is named 'c'"),
        ({"switch": PAIR, "link": ["{source: a, target: a}"]}, "joins a switch to itself"),
        ({"switch": PAIR, "link": ["{source: a, target: b, bandwidth: lots}"]}, "'lots'"),
        (
            {"switch": PAIR, "link": ["{source: a, target: b}", "{source: b, target: a}"]},
            "has an earlier line",
        ),
        ({"listed_links_only": "true"}, "no link is listed"),
        ({"solve_seconds": "0"}, "'solve_seconds'"),
        ({"audit_seconds": "-1"}, "'audit_seconds'"),
        ({"api_hosts": "survnet.example"}, "set 'api_token_file'"),
        ({"api_token_file": "nowhere"}, "nowhere: no such file"),
    ],
)
def test_a_bad_one_is_named(given, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_settings(given)


def test_a_token_is_long_and_is_never_shown(write):
    with pytest.raises(InputError, match="at least 16") as error:
        read_settings({"api_token_file": write("token", "hunter2\n")})
    assert "hunter2" not in str(error.value)
    given = {"api": "0.0.0.0:8080", "api_token_file": write("token", "\ufeff" + "a" * 16 + "\r\n")}
    assert read_settings(given).access.token == "a" * 16


def test_the_manual_lists_each_with_its_default():
    rows = re.findall(
        r"^\| `(\w+)` \|.*\| (.*) \|$", (ROOT / "docs/controller.md").read_text(), re.M
    )
    defaults = {key: value and f"`{value}`" for key, value in DEFAULTS.items()}
    expected = {key: defaults.get(key) or "none" for key in (*DEFAULTS, *REPEATABLE)}
    assert expected.items() <= dict(rows).items()
