"""`survnet network` and `survnet drain`, against the controller that `deploy/` sets up."""

import configparser
import json
import shlex
import subprocess
from pathlib import Path

import networkx as nx
import pytest

from benchmarks.deployment import free_port
from benchmarks.switches import SimulatedNetwork
from embedding.substrate import as_substrate
from mininet_topos.errors import wait_until
from survnet.client import Client, Unreachable
from tests.samples import ROOT, SCRIPTS

DEPLOY, TOKEN = ROOT / "deploy", "0123456789abcdef"
LAB = str(DEPLOY / "lab.yaml")
RING = ["office", "hamburg", "cologne", "plant", "munich", "berlin"]


def command_of_the_unit():
    unit = configparser.ConfigParser()
    unit.read(DEPLOY / "survnet.service")
    line = unit["Service"]["ExecStart"].replace("/opt/survnet/bin", shlex.quote(str(SCRIPTS)))
    return shlex.split(line.replace("/etc/survnet", shlex.quote(str(DEPLOY))))


@pytest.fixture
def controller(tmp_path, write, monkeypatch):
    api, port = f"127.0.0.1:{free_port()}", free_port()
    local = write("local.conf", f"[survnet]\napi_token_file = {write('token', TOKEN)}\n")
    flags = [f"--api={api}", f"--openflow=127.0.0.1:{port}", f"--state={tmp_path / 'state.db'}"]
    wiring = nx.cycle_graph(RING)
    nx.set_node_attributes(wiring, {name: n for n, name in enumerate(RING, 1)}, "dpid")
    monkeypatch.setenv("SURVNET_API", api)
    monkeypatch.setenv("SURVNET_TOKEN", TOKEN)

    def has_the_ring():
        try:
            return len(Client(api, TOKEN).call("GET", "/v1/topology")["links"]) == len(RING)
        except Unreachable:
            return False

    command = [*command_of_the_unit(), "--config-file", local, *flags]
    with subprocess.Popen(command) as process, SimulatedNetwork(as_substrate(wiring), port):
        try:
            wait_until(has_the_ring, 60, "the controller")
            yield
        finally:
            process.terminate()


def test_an_operators_first_day(controller, survnet, write, tmp_path, monkeypatch):
    def says(status, text, *argv):
        done, out, err = survnet(*argv)
        assert (done, text in out + err) == (status, True), out + err

    def lab(old, new):
        return write("lab.yaml", Path(LAB).read_text().replace(old, new))

    says(0, "lab would cost 900. Nothing was reserved.", "network", "preview", LAB)
    says(0, "There are no networks.", "network", "list")
    says(0, "desk - robot  office > hamburg > cologne > plant", "network", "add", LAB)
    says(2, "a network named 'lab' exists", "network", "add", LAB)
    says(0, "lab   dedicated   protected  primary", "network", "list")
    says(1, "cannot be embedded", "network", "preview", lab("100", "950"))
    says(1, "survnet: ", "network", "change", lab("100", "2G"))
    says(0, "network lab was changed", "network", "change", lab("100", "950"))
    shown = json.loads(survnet("network", "show", "lab", "--json")[1])
    assert shown["request"]["links"][0]["bandwidth"] == 950

    link = "--link", "munich", "berlin"
    says(
        1, "cannot leave it: lab; change them, or force the drain.\n  lab: ", "drain", "add", *link
    )
    says(0, "Nothing is drained.", "drain", "list")
    says(0, "berlin - munich is drained; these networks still", "drain", "add", "--force", *link)
    says(0, "is degraded: link berlin - munich is drained", "network", "show", "lab")
    says(0, "link berlin - munich is in service again.", "drain", "remove", *link)
    says(2, "is not drained", "drain", "remove", *link)
    says(2, "did you mean 'munich'?", "drain", "add", "--switch", "munch")

    name = "a/../b?c#d %2F é"
    says(0, "lab was removed.", "network", "remove", "lab")
    says(2, "no network is named 'lab'", "network", "show", "lab")
    says(0, f"{name} (dedicated) is protected", "network", "add", lab("lab", f"'{name}'"))
    monkeypatch.delenv("SURVNET_TOKEN")
    says(2, "give --token-file, or set SURVNET_TOKEN", "network", "remove", name)
    says(0, "was removed.", "network", "remove", name, "--token-file", str(tmp_path / "token"))


@pytest.mark.parametrize(
    ("address", "message"),
    [("127.0.0.1:{port}", "no controller answers at"), ("ftp://127.0.0.1", "write HOST:PORT")],
)
def test_with_no_controller_it_says_so(survnet, address, message):
    address = address.format(port=free_port())
    status, out, err = survnet("network", "list", "--api", address, "--json")
    assert (status, message in err, message in json.loads(out)["error"]) == (2, True, True)
