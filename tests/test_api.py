import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from ryu_apps.api.routes import create_api
from ryu_apps.service import Service
from tests.fake_network import FakeNetwork, here
from tests.samples import request_data, substrate


@pytest.fixture
def net():
    """Two ways from A to B, with switches that answer from a thread of their own."""
    net = FakeNetwork(substrate("Aa Ae ad eh dB hB", bandwidth=100))
    done = threading.Event()

    def answer():
        while not done.wait(0.002):
            net.settle()

    thread = threading.Thread(target=answer)
    thread.start()
    yield net
    done.set()
    thread.join()


def client_of(net, work=here, **options):
    return create_api(Service(net.core, work, **options), "fake").test_client()


@pytest.fixture
def client(net):
    return client_of(net)


def body(port=1, **values):
    hosts = {node: {"attach": {"switch": s, "port": port}} for node, s in ("xA", "yB")}
    return request_data(hosts, **values)


def assert_untouched(net, client):
    net.settle()
    assert client.get("/v1/networks").json == {"networks": []}
    assert {link["reserved"] for link in client.get("/v1/topology").json["links"]} == {0}
    assert all(switch.is_empty for switch in net.switches.values())


@pytest.mark.parametrize("name", ["net", "<b>/é ?#%", "/a//b/"])
def test_a_network_is_added_shown_and_removed(net, client, name):
    added = client.post("/v1/networks", json=body(name=name))
    assert (added.status_code, added.json["name"], added.json["state"]) == (201, name, "protected")
    assert added.json["embedding"]["cost"] == 60
    assert len(net.switches["a"].rules) > 1
    assert {link["reserved"] for link in client.get("/v1/topology").json["links"]} == {10}
    assert client.get(added.location).json == added.json
    assert client.get("/v1/networks").json == {"networks": [net.status(name)]}
    assert client.get("/v1/events").json["events"][-1]["network"] == name

    assert client.delete(added.location).status_code == 204
    assert client.get(added.location).status_code == 404
    assert_untouched(net, client)


@pytest.mark.parametrize(
    ("sent", "status", "message"),
    [
        ({"json": body(bandwidth=101)}, 409, "has 100 Mbit/s free"),
        ({"json": body(bandwidth=-1)}, 400, "positive number"),
        ({"json": body(port=100)}, 400, "leads to switch 'a'"),
        ({"json": request_data({"x": "aq", "y": None})}, 400, "unknown switch 'q'"),
        ({"json": {**body(), "protection": "site"}}, 400, "needs sites"),
        ({"data": '{"name": '}, 400, "not valid JSON"),
        ({"data": b" " * 2**21}, 413, "1 MiB"),
        ({"json": body(), "headers": {"Origin": "http://other.example"}}, 403, "other origins"),
        ({"json": body(), "headers": {"Host": "other.example"}}, 403, "Host header"),
    ],
)
def test_a_refusal_says_why_and_reserves_nothing(net, client, sent, status, message):
    answer = client.post("/v1/networks", **sent)
    assert answer.status_code == status
    assert message in answer.json["error"]
    assert_untouched(net, client)


def test_a_name_and_a_port_serve_one_network(client):
    client.post("/v1/networks", json=body())
    assert client.post("/v1/networks", json=body(port=2)).status_code == 409
    assert "network 'net' uses" in client.post("/v1/networks", json=body(name="2")).json["error"]


def test_a_preview_reserves_nothing(net, client):
    assert client.post("/v1/preview", json=body()).json["cost"] == 60
    assert_untouched(net, client)


def test_a_node_with_no_host_is_pointed_out(client):
    added = client.post("/v1/networks", json=request_data({"x": "ae", "y": "dh"}))
    assert (added.status_code, len(added.json["notices"])) == (201, 2)


@pytest.mark.parametrize(("fault", "message"), [("rejecting", "table full"), ("silent", "answer")])
def test_a_switch_that_does_not_take_the_rules_undoes_the_request(net, fault, message):
    getattr(net, fault).add("d")
    client = client_of(net, patience=1)
    answer = client.post("/v1/networks", json=body())
    assert answer.status_code == 502
    assert "switch d" in answer.json["error"]
    assert message in answer.json["error"]
    assert_untouched(net, client)


def test_a_link_that_fails_during_the_solve_is_heard_and_not_used(net):
    def solve(function, *args):
        with ThreadPoolExecutor() as events:  # This would hang if a solve held the lock.
            events.submit(net.set_carrier, ("a", "d"), up=False).result(10)
        return function(*args)

    client = client_of(net, solve)
    assert client.post("/v1/networks", json=body()).json["status"] == "infeasible"
    assert_untouched(net, client)


def test_requests_at_once_never_overbook(net):
    api = create_api(Service(net.core, here), "fake")

    def post(n):
        return api.test_client().post("/v1/networks", json=body(n, name=f"n{n}", bandwidth=30))

    with ThreadPoolExecutor(8) as pool:
        statuses = sorted(answer.status_code for answer in pool.map(post, range(1, 9)))
    assert statuses == [201] * 3 + [409] * 5
