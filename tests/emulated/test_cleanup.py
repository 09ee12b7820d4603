"""An emulation leaves nothing behind, however it ends, and does not mind another."""

import json
import os
import signal
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from mininet_topos.errors import wait_until
from mininet_topos.nodes import run
from mininet_topos.prerequisites import environment
from tests.samples import ACME, SCRIPTS

pytestmark = pytest.mark.emulated


def start(*arguments):
    return subprocess.Popen(
        [SCRIPTS / "survnet", "emulate", "att", ACME, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A background job ignores Ctrl-C, and would hand that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def living():
    """The parent of every process that is not a zombie."""
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent = stat.read_text().rpartition(")")[2].split()[:2]
            if state != "Z":
                parents[int(stat.parent.name)] = int(parent)
    return parents


def descendants(pid):
    parents, found = living(), [pid]
    for ancestor in found:
        found += [child for child, parent in parents.items() if parent == ancestor]
    return found[1:]


def machine():
    folders = ("/dev/shm", "/run/netns", "/run/openvswitch")
    files = [sorted(Path(folder).glob("*")) for folder in folders]
    return socket.if_nameindex(), Path("/proc/self/mounts").read_text(), files


@pytest.fixture
def witness(monkeypatch):
    """A process in a namespace of its own. A veth from it dies with the namespace it leads to."""
    monkeypatch.setenv("PATH", environment()["PATH"])
    with subprocess.Popen(["unshare", "--net", "cat"], stdin=subprocess.PIPE) as process:
        wait_until(lambda: namespace(process.pid) != namespace(os.getpid()), 10, "the witness")
        yield process.pid


def namespace(pid):
    return os.readlink(f"/proc/{pid}/ns/net")


def veths(pid):
    return Path(f"/proc/{pid}/net/dev").read_text().count("witness")


@pytest.mark.parametrize("ending", ["Ctrl-C", "kill -9"])
def test_nothing_is_left(witness, ending):
    before = machine()
    with start() as command:
        assert any("baseline" in line for line in command.stdout)
        processes, spaces = descendants(command.pid), {}
        for pid in processes:
            with suppress(OSError):
                spaces.setdefault(namespace(pid), pid)
        assert namespace(os.getpid()) not in spaces
        for number, pid in enumerate(spaces.values()):
            ends = f"name witness{number} netns {witness}", f"name witness netns {pid}"
            run(*f"ip link add {ends[0]} type veth peer {ends[1]}".split())
        assert veths(witness) == len(spaces) == 1 + 25 + 2 + 2  # Controller, map, access, hosts.

        if ending == "Ctrl-C":
            os.killpg(command.pid, signal.SIGINT)
            assert command.wait(30) == 130
            assert living().keys().isdisjoint(processes)
            assert command.stderr.read().strip() == "survnet: interrupted."
        else:
            command.kill()
    wait_until(lambda: living().keys().isdisjoint(processes), 30, "every process to end")
    wait_until(lambda: veths(witness) == 0, 60, "every namespace to go")
    assert machine() == before


def test_ctrl_c_while_starting_leaves_nothing():
    before = machine()
    with start() as command:
        wait_until(lambda: len(descendants(command.pid)) > 20, 60, "the first switches")
        processes = descendants(command.pid)
        os.killpg(command.pid, signal.SIGINT)
        assert command.communicate(timeout=30)[1].strip() == "survnet: interrupted."
    assert living().keys().isdisjoint(processes)
    assert machine() == before


def test_two_emulations_run_at_once():
    commands = [start("--json") for _ in range(2)]
    for command in commands:
        assert any("baseline" in line for line in command.stderr)
    assert [command.poll() for command in commands] == [None, None]
    for command in commands:
        out, err = command.communicate(timeout=200)
        assert command.returncode == 0, err
        assert [trial["recovered"] for trial in json.loads(out)["trials"]] == [True] * 5
