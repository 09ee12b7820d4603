"""From one controller with a file to two with PostgreSQL, on switches that were set up by hand."""

import json
import re
import signal
import subprocess
import time
from contextlib import suppress

import pytest

from mininet_topos import sandbox
from mininet_topos.errors import wait_until
from mininet_topos.nodes import run
from mininet_topos.postgres import PrivatePostgres
from mininet_topos.sandbox import SCRATCH
from survnet.client import Client, Unreachable
from tests.emulated.by_hand import HandBuilt
from tests.emulated.test_by_hand import add, cut_off
from tests.samples import SCRIPTS, at

pytestmark = [pytest.mark.emulated, pytest.mark.unhurried]

SWITCHES = "abc"


class Controller:
    def __init__(self, number, state):
        self.address, self.port = f"127.0.0.1:{8080 + number}", 6653 + number
        flags = f"--state={state}", f"--api={self.address}", f"--openflow=127.0.0.1:{self.port}"
        command = [SCRIPTS / "survnet", "controller", "--config-file=survnet.conf", *flags]
        with (SCRATCH / f"{number}.log").open("a") as log:
            self.process = subprocess.Popen(command, stderr=log, cwd=SCRATCH)
        self.call = Client(self.address).call

    def is_ready_as(self, role):
        wanted = {"role": role, "in_sync": True, "switches": len(SWITCHES)}
        with suppress(Unreachable):
            return wanted.items() <= self.call("GET", "/healthz").items()

    def left_alone(self):
        with suppress(Unreachable):
            return [its["name"] for its in self.call("GET", "/v1/switches/left-alone")["switches"]]


def flows(*flags):
    dumps = (run("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", s, *flags) for s in SWITCHES)
    return sorted("".join(dumps).splitlines())


def masters(lab):
    listed = lab.vsctl("--bare --columns=target find Controller role=master")
    return [int(target.rpartition(":")[2]) for target in listed.split()]


def moving_house(_emit):
    lab = HandBuilt("ab bc ca", "lease_seconds = 3")
    networks = {"lab": add(lab, "lab", "path", {"x": at("a"), "y": at("b")})[0]}
    lab.wait_until_home("lab")
    lab.kill_controller()
    tables, since = flows("--no-stats"), time.monotonic()

    def is_untouched():
        passed = time.monotonic() - since
        ages = re.findall(r"duration=([\d.]+)", "".join(flows()))
        return flows("--no-stats") == tables and min(map(float, ages)) > passed - 1

    with PrivatePostgres() as postgres:
        assert lab.survnet("store", "copy", SCRATCH / "state.db", postgres.url)[0] == 0
        both = [Controller(number, postgres.url) for number in (1, 2)]
        for switch in SWITCHES:
            flags = (f"--controller=127.0.0.1:{its.port}" for its in both)
            said = lab.survnet("switch", "setup", switch, *flags, "--apply")
            assert lab.vsctl(f"get-controller {switch}").count("tcp:") == 2, said

        def are_ready():
            both.sort(key=lambda its: not its.is_ready_as("leader"))
            return both[0].is_ready_as("leader") and both[1].is_ready_as("standby")

        wait_until(are_ready, 90, "a leader and a standby")
        old, new = both
        old.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: new.is_ready_as("leader"), 60, "the takeover")
        assert is_untouched()

        lab.set_link("a", "b", up=False)
        wait_until(lambda: new.call("GET", "/v1/networks/lab")["active"] == "backup", 30, "the cut")
        assert cut_off(networks, 10) == []
        old.process.send_signal(signal.SIGCONT)
        wait_until(lambda: old.is_ready_as("standby"), 60, "the old leader to rejoin")
        wait_until(lambda: masters(lab) == [new.port] * 3, 30, "Open vSwitch to show its master")
        lab.set_link("a", "b", up=True)
        lab.api = Client(old.address)
        lab.wait_until_home("lab")
        for controller in both:
            controller.process.kill()
            controller.process.wait()

    tables, since = flows("--no-stats"), time.monotonic()
    stranger = Controller(1, "empty.db")
    wait_until(lambda: stranger.left_alone() == [*SWITCHES], 90, "the switches to be left alone")
    adopt = "switch", "adopt", f"--api={stranger.address}"
    assert (
        "switch c is left alone, as it carries another store's networks" in lab.survnet(*adopt)[1]
    )
    assert (is_untouched(), cut_off(networks, 10)) == (True, [])
    assert json.loads(lab.survnet(*adopt, "--all", "--json")[1])["adopted"] == [*SWITCHES]
    wait_until(lambda: stranger.is_ready_as("leader"), 30, "the adoption")
    assert not any("in_port" in flow for flow in flows())
    return "".join(log.read_text() for log in SCRATCH.glob("?.log"))


def test_a_store_moves_to_two_controllers_and_a_stranger_waits_to_adopt_its_switches():
    assert "Traceback" not in sandbox.run(moving_house)
