"""The config file and the token file, as people and their editors save them."""

import re
import subprocess
import sys

import pytest
from oslo_config import cfg

from embedding import InputError
from ryu_apps import config_text
from ryu_apps.settings import read_settings
from ryu_apps.tokens import read_token
from tests.samples import SCRIPTS

CLEAN = """\
[DEFAULT]
ofp_listen_host = 127.0.0.1
# Zürich's switches
[survnet]
state = State.db
switch = {id: Zürich, dpid: "1"}
switch = {id: "b #2", dpid: "2"}
hold_down = 2
"""
MEANT = {
    "DEFAULT": {"ofp_listen_host": ["127.0.0.1"]},
    "survnet": {
        "state": ["State.db"],
        "switch": ['{id: Zürich, dpid: "1"}', '{id: "b #2", dpid: "2"}'],
        "hold_down": ["2"],
    },
}
SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "two files joined": lambda text: "\ufeff" + text.replace("[survnet]", "\ufeff[survnet]"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "case": lambda text: re.sub(r"(?m)^\[?\w+", lambda word: word[0].swapcase(), text),
    "indented": lambda text: re.sub(r"(?m)^(?=.)", " \t", text),
    "trailing spaces": lambda text: text.replace("\n", " \t\xa0\n"),
    "padded sections": lambda text: text.replace("[", "[ ").replace("]", " ]"),
    "hard spaces": lambda text: re.sub("(?<=[=:,]) ", "\xa0", text),
    "comments": lambda text: text.replace("\n", "  # checked\n"),
}


def parsed(path):
    config_text.install()
    cfg.ConfigParser(path, sections := {}).parse()
    return sections


@pytest.mark.parametrize("way", SAVED)
def test_a_config_file_means_the_same(write, way):
    assert parsed(write("survnet.conf", SAVED[way](CLEAN))) == MEANT


@pytest.mark.parametrize("way", ["crlf", "cr", "bom", "utf-16", "indented", "trailing spaces"])
def test_a_token_file_means_the_same(write, way):
    assert read_token(write("token", SAVED[way]("0123456789abcDEF\n"))) == "0123456789abcDEF"


def test_a_token_in_an_unmarked_encoding_is_refused_by_name(write):
    with pytest.raises(InputError, match="unmarked encoding"):
        read_token(write("token", ("a" * 16).encode("utf-16-le")))


@pytest.mark.parametrize("lines", ['{id: a,\n  # x\n  dpid: "1"}', 'id: a\n  dpid: "1"'])
def test_a_value_may_still_go_on_in_an_indented_line(write, lines):
    given = parsed(write("c", f"[survnet]\nswitch = {lines}\n  meters = false\n"))["survnet"]
    known = read_settings({"switch": given["switch"]}).policy.known
    assert (int(known.nodes["a"]["dpid"], 16), given["meters"]) == (1, ["false"])


def test_a_store_that_has_a_comment_in_its_name_is_still_found(write):
    store = write("state.db # ours", "")
    assert parsed(write("c", f"[survnet]\nstate = {store}\n")) == {"survnet": {"state": [store]}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.encode("utf-16-le"), "unmarked encoding"),
        (CLEAN.replace("hold_down =", "hold_down"), "line 8: no ':' or '='"),
        ("# x\nstate = a\n\n", "section must be started"),
    ],
)
def test_what_cannot_be_read_is_named(write, capsys, content, cause):
    with pytest.raises(SystemExit, match="2"):
        parsed(write("survnet.conf", content))
    assert re.search(f"survnet.conf: .*{cause}", capsys.readouterr().err)


@pytest.mark.parametrize(
    "command",
    [
        [SCRIPTS / "ryu-manager", "ryu_apps.controller"],
        [sys.executable, "-m", "survnet", "controller"],
    ],
)
def test_both_ways_to_start_read_such_a_file(write, command):
    """The bad value stops the controller before it listens."""
    text = "[default]\r\n ofp_listen_hots = x\r\n[SURVNET]\r\n  Solve_Seconds = soon\r\n"
    path = write("survnet.conf", text.encode("utf-16"))
    done = subprocess.run(
        [*command, f"--config-file={path}"], capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, "'solve_seconds' is 'soon'" in done.stderr) == (2, True), done.stderr
    assert "did you mean 'ofp_listen_host'?" in done.stderr
