"""Named tokens, TLS for the API, and a command line that knows several controllers."""

import json
import socket
import threading
from contextlib import contextmanager

import flask
import pytest
from werkzeug.serving import make_server

from benchmarks.deployment import Deployment, free_port
from benchmarks.switches import SimulatedNetwork
from embedding.errors import InputError
from mininet_topos.errors import wait_until
from ryu_apps.settings import Access, read_settings
from ryu_apps.tokens import NamedTokens
from survnet.client import Client, Unreachable
from tests.certificates import make_certificates
from tests.fake_network import FakeNetwork
from tests.samples import at, request_data, substrate
from tests.test_api import client_of
from tests.test_config_text import SAVED

ADA, BO, VIEWER, ONE = (letter * 20 for letter in "abvo")
TOKENS = f"""# Who may use the API.
ada  read-write  {ADA}

bo\tRead-Write\t{BO}  # until May
grafana read-only {VIEWER}
"""
RING = substrate("ab bc cd da", bandwidth=100)


def circuit(**keys):
    return request_data({"x": at("a"), "y": at("c")}, **keys)


@pytest.fixture
def call(write):
    net = FakeNetwork(RING)
    client = client_of(net, access=Access(ONE, named=NamedTokens(write("tokens", TOKENS))))

    def call(token, method, path, body=None):
        headers = {"Authorization": f"Bearer {token}"}
        return client.open(path, method=method, json=body, headers=headers)

    call.routes = client.application.url_map
    with net.answering():
        yield call


def test_the_event_of_each_change_has_the_name_of_its_token_and_no_other_event_has_one(call):
    call(ADA, "POST", "/v1/networks", circuit())
    call(BO, "PUT", "/v1/networks/net", circuit(bandwidth=7))
    drain = call(ONE, "POST", "/v1/drains", {"link": ["a", "b"], "force": True})
    call(BO, "DELETE", drain.location)
    call(ADA, "DELETE", "/v1/networks/net")
    events = call(VIEWER, "GET", "/v1/events").json["events"]
    assert [(event["kind"], event["by"]) for event in events if event["by"]] == [
        ("added", "ada"),
        ("changed", "bo"),
        ("drained", "default"),
        ("undrained", "bo"),
        ("removed", "ada"),
    ]


def test_a_read_only_token_may_call_only_the_routes_that_change_nothing(call):
    refused, allowed = set(), set()
    for rule in call.routes.iter_rules():
        path = rule.build(dict.fromkeys(rule.arguments, "x"))[1]
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            answer = call(VIEWER, method, path)
            (refused if answer.status_code == 403 else allowed).add((method, rule.endpoint))
    posts = {endpoint for method, endpoint in allowed if method != "GET"}
    assert posts == {"preview", "ping", "trace", "web.preview"}
    assert {method for method, _ in refused} == {"POST", "PUT", "DELETE"}
    assert "grafana is read-only" in call(VIEWER, "POST", "/v1/networks", circuit()).json["error"]
    assert call(VIEWER, "GET", "/v1/networks").json == {"networks": []}


def test_a_running_controller_follows_the_file_and_leaves_out_a_bad_line(call, tmp_path, caplog):
    def admitted():
        return [
            its
            for its in (ADA, BO, VIEWER, ONE)
            if call(its, "GET", "/v1/drains").json.get("drains") == []
        ]

    assert admitted() == [ADA, BO, VIEWER, ONE]
    (tmp_path / "tokens").write_text(f"ada read-write {ADA}\nread-only {VIEWER}\n")
    assert admitted() == [ADA, ONE]
    assert ("line 2" in caplog.text, VIEWER in caplog.text) == (True, False)
    (tmp_path / "tokens").unlink()
    assert admitted() == [ONE]


@pytest.mark.parametrize("way", SAVED)
def test_the_file_may_be_saved_in_any_way(write, way):
    tokens = NamedTokens(write("tokens", SAVED[way](f"ada read-write {ADA}\nbo read-only {BO}\n")))
    found = [(name.lower(), *rest) for name, *rest in tokens.current()]
    assert found == [("ada", True, ADA), ("bo", False, BO)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nobody yet", "has no token"),
        (ADA, "line 1: write a name"),
        (f"ada admin {ADA}", "line 1: write a name"),
        (f"<b> read-only {ADA}", "a name has"),
        ("ada read-only short", "at least 16"),
        (f"ada read-only {ADA}\nbo read-write {ADA}", "line 2: an earlier line has the same"),
    ],
)
def test_a_bad_file_stops_the_start_and_no_secret_is_shown(write, text, cause):
    with pytest.raises(InputError, match=cause) as raised:
        read_settings({"api_tokens_file": write("tokens", text)})
    assert ADA not in str(raised.value)


def test_a_certificate_needs_its_key():
    with pytest.raises(InputError, match="both 'api_cert' and 'api_key'"):
        read_settings({"api_cert": "api.pem"})


@pytest.mark.slow
@pytest.mark.parametrize("way", ["ryu-manager", "os-ken"])
def test_the_api_over_tls(tmp_path, way, write, survnet, monkeypatch):
    files = make_certificates(tmp_path)
    keys = {"api_cert": files["ctl_cert"], "api_key": files["ctl_privkey"]}
    controller = Deployment(tmp_path, RING, way, api_tokens_file=write("tokens", TOKENS), **keys)
    url, trust = f"https://{controller.api}", ("--ca-file", str(files["ca_certs"]))
    controller.client = Client(url, VIEWER, trust[1])
    monkeypatch.setenv("SURVNET_TOKEN", ADA)
    with controller, SimulatedNetwork(RING, controller.port):
        controller.wait_until_ready()
        host, port = controller.api.split(":")
        with socket.create_connection((host, port)) as stalled:
            stalled.sendall(b"\x16")
            status, shown, _ = survnet(
                "network", "add", write("net.json", circuit()), "--api", url, *trust
            )
        assert (status, "was added (by ada)" in shown) == (0, True)
        assert "is not trusted" in survnet("network", "list", "--api", url)[2]
        assert "speaks TLS" in survnet("network", "list", "--api", controller.api)[2]
        controller.kill()
        controller.start()
        wait_until(controller.is_in_sync, 60, "the restart")
        shown = json.loads(survnet("network", "show", "net", "--api", url, *trust, "--json")[1])
        assert shown["history"][0]["by"] == "ada"
    assert "Traceback" not in controller.log.read_text()


@contextmanager
def controller_in(role):
    """Yield its address, and the changes that it has been sent."""
    api, changes = flask.Flask(role), []
    api.add_url_rule("/healthz", "health", lambda: {"role": role})
    api.add_url_rule("/v1/networks", "list", lambda: {"networks": []})
    api.add_url_rule("/v1/drains", "add", lambda: changes.append(1) or {}, methods=["POST"])
    server = make_server("127.0.0.1", 0, api)
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    try:
        yield f"127.0.0.1:{server.port}", changes
    finally:
        server.shutdown()


def test_of_several_addresses_the_leader_gets_a_change_and_else_a_standby(survnet):
    dead = f"127.0.0.1:{free_port()}"
    with socket.create_server(("127.0.0.1", 0)) as paused, controller_in("standby") as standby:
        others = [f"127.0.0.1:{paused.getsockname()[1]}", dead, standby[0]]
        with controller_in("leader") as leader:
            client = Client([*others, leader[0]])
            client.call("POST", "/v1/drains")
        assert (leader[1], standby[1]) == ([1], [])
        assert client.call("GET", "/v1/networks") == {"networks": []}
        assert (
            survnet("network", "list", "--api", dead, "--api", f"{leader[0]},{standby[0]}")[0] == 0
        )
    with pytest.raises(Unreachable) as raised:
        client.call("POST", "/v1/drains")
    assert str(raised.value).count("no controller answers") == 4
