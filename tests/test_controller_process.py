"""The controller as an operator starts it, on loopback and with no switches."""

import json
import os
import signal
import socket
import subprocess
import threading
import urllib.error
import urllib.request
from contextlib import closing, contextmanager

import pytest

from benchmarks.deployment import free_port
from embedding import InputError, embed
from mininet_topos.errors import wait_until
from ryu_apps.workers import Worker
from tests.samples import ACME, SCRIPTS, across_ladder, ladder, request

HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def ryu_manager(write, settings):
    listener = f"[DEFAULT]\nofp_listen_host = 127.0.0.1\nofp_tcp_listen_port = {free_port()}\n"
    config = write("survnet.conf", f"{listener}[survnet]\n{settings}\n")
    return [SCRIPTS / "ryu-manager", "--config-file", config, "ryu_apps.controller"]


def survnet_controller(api, openflow=None):
    listeners = f"--api={api}", f"--openflow={openflow or f'127.0.0.1:{free_port()}'}"
    return [SCRIPTS / "survnet", "controller", "--substrate=att", *listeners]


@contextmanager
def serving(command, api, framework):
    def answers():
        try:
            return json.load(HTTP.open(f"http://{api}/healthz"))["framework"] == framework
        except OSError:
            return False

    with subprocess.Popen(command, env={**os.environ, "SURVNET_FRAMEWORK": framework}) as process:
        try:
            wait_until(answers, 60, "the controller")
            yield
        finally:
            process.terminate()


@pytest.mark.slow
@pytest.mark.parametrize("how", ["ryu-manager", "ryu", "os-ken"])
def test_it_starts_and_solves(write, how):
    api = f"127.0.0.1:{free_port()}"
    command = survnet_controller(api)
    if how == "ryu-manager":
        command = ryu_manager(write, f"api = {api}\nsubstrate = att")
    with serving(command, api, how.removesuffix("-manager")), open(ACME, "rb") as file:
        with pytest.raises(urllib.error.HTTPError) as refusal:
            HTTP.open(f"http://{api}/v1/networks", file.read())
        assert refusal.value.code == 409
        assert "no path joins" in json.load(refusal.value)["reason"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("substrate = nowhere.gml", "nowhere.gml: no such file"),
        ("hold_down = soon", "the hold-down time is 'soon'"),
        ("meters = some", "the setting 'meters' is 'some'"),
        ("api = 8080", "write HOST:PORT"),
        ("api = 0.0.0.0:8080", "no login"),
        ("state = /dev/null/state.db", "/dev/null/state.db: cannot open the store"),
        ("[DEFAULT]\nctl_cert = controller.pem", "TLS needs both"),
    ],
)
def test_a_bad_setting_stops_it_with_one_sentence(write, setting, message):
    done = subprocess.run(ryu_manager(write, setting), capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert message in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr


def test_it_logs_what_it_did_not_read_of_its_map_and_its_settings(write):
    path = write("map.csv", "source,target,Gbps\na,b,1\n")
    settings = f"substrate = {path}\napi = stop-here\nsate = x.db\n[survent]\nmeters = false"
    done = subprocess.run(ryu_manager(write, settings), capture_output=True, text=True, timeout=60)
    assert "map.csv: columns not read: Gbps" in done.stderr
    assert "'sate' is no setting; did you mean 'state'?" in done.stderr
    assert "'meters' counts only under [survnet]" in done.stderr


def test_it_will_not_share_its_openflow_port():
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as other:
        taken = f"127.0.0.1:{other.getsockname()[1]}"
        command = survnet_controller(f"127.0.0.1:{free_port()}", taken)
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert f"cannot listen for switches on {taken}" in done.stderr


def test_the_solver_is_another_process_and_is_replaced_when_it_dies():
    solve = Worker()
    try:
        with pytest.raises(InputError, match="unknown switch"):
            solve(embed, ladder(), request({"x": "aq", "y": None}))
        solve.process.kill()
        solve.process.wait()
        assert solve(embed, ladder(), across_ladder()).embedding.cost == 60
    finally:
        solve.close()


def test_a_slow_start_of_the_solver_is_no_part_of_a_solve():
    with closing(Worker(seconds=2)) as solve:
        solve.process.send_signal(signal.SIGSTOP)
        threading.Timer(2.5, solve.process.send_signal, [signal.SIGCONT]).start()
        assert solve(abs, -1) == 1
