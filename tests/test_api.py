import io
import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

from ryu_apps.api.routes import create_api
from ryu_apps.service.networks import Service
from ryu_apps.settings import Access
from tests.fake_network import FakeNetwork, here, timeless
from tests.samples import request_data, substrate

TOKEN = "0123456789abcdef"


@pytest.fixture
def net():
    """Two ways from A to B."""
    net = FakeNetwork(substrate("Aa Ae ad eh dB hB", bandwidth=100))
    with net.answering():
        yield net


def client_of(net, work=here, access=None, **options):
    return create_api(Service(net.owner, work, **options), "fake", access).test_client()


@pytest.fixture
def client(net):
    return client_of(net)


def body(port=1, **values):
    hosts = {node: {"attach": {"switch": s, "port": port}} for node, s in ("xA", "yB")}
    return request_data(hosts, **values)


def many_aliases():
    """A few hundred bytes that stand for a billion values."""
    lines = (f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]" for n in range(9))
    return "\n".join(["a0: &a0 x", *lines])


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
    assert timeless(client.get(added.location).json) == timeless(added.json)
    assert list(map(timeless, client.get("/v1/networks").json["networks"])) == [net.status(name)]
    assert client.get("/v1/events").json["events"][-1]["network"] == name

    assert client.delete(added.location).status_code == 204
    assert client.get(added.location).status_code == 404
    assert_untouched(net, client)


@pytest.mark.parametrize(
    ("sent", "status", "message"),
    [
        ({"json": body(bandwidth=101)}, 409, "held to 100 Mbit/s by link"),
        ({"json": body(bandwidth=-1)}, 400, "positive number"),
        ({"json": body(port=100)}, 400, "leads to switch 'a'"),
        ({"json": request_data({"x": "aq", "y": None})}, 400, "unknown switch 'q'"),
        ({"json": {**body(), "protection": "site"}}, 400, "needs sites"),
        ({"data": '{"name": '}, 400, "not valid JSON"),
        ({"data": b" " * 2**21}, 413, "1 MiB"),
        ({"data": "[" * 17 + "]" * 17}, 400, "16 levels"),
        ({"data": "[" * 500_000}, 400, "16 levels"),
        ({"data": "- " * 500_000}, 400, "16 levels"),
        ({"data": "a: &a [*a]"}, 400, "16 levels"),
        ({"data": "- a\n" * 250_000}, 400, "50,000 values"),
        ({"data": many_aliases()}, 400, "50,000 values"),
        ({"json": request_data(dict.fromkeys(map(str, range(201))))}, 400, "201 nodes, over"),
        ({"json": request_data({}, "xy " * 1001)}, 400, "1001 links, over the limit of 1000"),
        ({"json": body(), "headers": {"Origin": "null"}}, 403, "other origins"),
        ({"json": body(), "headers": {"Origin": "http://localhost:81"}}, 403, "other origins"),
        ({"json": body(), "headers": {"Host": "localhost.example"}}, 403, "Host header"),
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
    api = create_api(Service(net.owner, here), "fake")

    def post(n):
        return api.test_client().post("/v1/networks", json=body(n, name=f"n{n}", bandwidth=30))

    with ThreadPoolExecutor(8) as pool:
        statuses = sorted(answer.status_code for answer in pool.map(post, range(1, 9)))
    assert statuses == [201] * 3 + [409] * 5


def test_a_body_with_no_stated_length_has_the_same_limit(net, client):
    def chunked(text):
        sent = {
            "input_stream": io.BytesIO(text.encode()),
            "headers": {"Transfer-Encoding": "chunked"},
        }
        return client.post("/v1/preview", **sent, environ_overrides={"wsgi.input_terminated": True})

    assert chunked(json.dumps(body())).json["cost"] == 60
    assert chunked(json.dumps(body()) + " " * 2**20).status_code == 413


def test_put_adds_or_changes_and_takes_its_name_from_the_path(net, client):
    def put(name, **values):
        return client.put(f"/v1/networks/{name}", json={**body(**values), "name": None})

    assert [put("a/b", bandwidth=n).status_code for n in (10, 10, 100)] == [201, 200, 200]
    assert set(net.reserved().values()) == {100}
    kinds = [event["kind"] for event in client.get("/v1/networks/a/b").json["history"]]
    assert kinds == ["added", "changed"]
    mismatch = client.put("/v1/networks/a/b", json=body())
    assert (mismatch.status_code, "make them agree" in mismatch.json["error"]) == (400, True)


def test_changes_and_adds_at_once_never_overbook(net):
    api = create_api(Service(net.owner, here), "fake")

    def put(n):
        asked = body(1 + n % 4, name=f"n{n % 4}", bandwidth=10 + 5 * n)
        return api.test_client().put(f"/v1/networks/{asked['name']}", json=asked).status_code

    peaks = []
    net.after_each_batch = lambda: peaks.append(max(net.reserved().values()))
    with ThreadPoolExecutor(8) as pool:
        statuses = set(pool.map(put, range(12)))
    total = sum(network.request.links[0].bandwidth for network in net.networks.values())
    assert (statuses, max(peaks) <= 100) == ({200, 201, 409}, True)
    assert set(net.reserved().values()) == {total}


@pytest.mark.parametrize(
    ("sent", "message"),
    [
        ({}, "either 'link' or 'switch'"),
        ({"link": ["a", "d"], "switch": "a"}, "either 'link' or 'switch'"),
        ({"link": ["a"]}, "not a pair"),
        ({"link": ["a", "h"]}, "no link joins a and h"),
        ({"switch": "dd"}, "no switch is named 'dd'"),
        ({"switch": "d", "forse": True}, "did you mean 'force'"),
    ],
)
def test_a_bad_drain_says_why(client, sent, message):
    answer = client.post("/v1/drains", json=sent)
    assert (answer.status_code, client.get("/v1/drains").json) == (400, {"drains": []})
    assert message in answer.json["error"]


def test_a_drain_is_added_listed_and_removed(client):
    first, again = (client.post("/v1/drains", json={"link": [*ends]}) for ends in ("da", "ad"))
    assert (first.status_code, again.status_code, first.json["link"]) == (201, 200, ["a", "d"])
    assert client.get("/v1/drains").json == {"drains": [client.get(first.location).json]}
    assert sum(link["drained"] for link in client.get("/v1/topology").json["links"]) == 1
    assert client.post("/v1/networks", json=body()).status_code == 409
    assert [client.delete(first.location).status_code for _ in range(2)] == [204, 404]
    assert client.post("/v1/networks", json=body()).status_code == 201


def test_with_a_token_every_route_with_data_needs_it(net):
    client = client_of(net, access=Access(TOKEN))
    routes = [
        (method, rule.rule.partition("<")[0] + "x" * ("<" in rule.rule))
        for rule in client.application.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
    ]

    def admitted(header):
        answers = (
            (p, client.open(p, method=m, headers={"Authorization": header})) for m, p in routes
        )
        return [path for path, answer in answers if answer.status_code != 401]

    for wrong in ("", "Bearer", f"Bearer {TOKEN}0", f"Basic {TOKEN}", "Bearer é"):
        assert sorted(admitted(wrong)) == ["/", "/healthz", "/openapi.json", "/view/x"]
    assert len(admitted(f"Bearer {TOKEN}")) == len(routes) > 10
    assert client.get("/metrics").headers["WWW-Authenticate"] == "Bearer"


def test_it_answers_to_its_own_names_alone_even_with_the_token(net):
    client = client_of(net, access=Access(TOKEN, frozenset({"ctl.example"})))

    def status(host, **headers):
        headers = {"Host": host, "Authorization": f"Bearer {TOKEN}", **headers}
        return client.get("/v1/networks", headers=headers).status_code

    assert [status(host) for host in ("CTL.example:8080", "[::1]:80", "x.example")] == [
        200,
        200,
        403,
    ]
    assert status("ctl.example", Origin="https://ctl.example") == 200
    assert status("ctl.example", Origin="https://x.example") == 403


def test_the_metrics_follow_a_failure(net, client):
    def samples():
        families = text_string_to_metric_families(client.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    name = 'a "b"} 1\\n'
    client.post("/v1/networks", json=body(name=name))
    before = samples()
    net.set_carrier(("a", "d"), up=False)
    after = samples()
    for key, values in {
        ("survnet_networks", "protected"): (1, 0),
        ("survnet_network_state", name, "degraded"): (None, 1),
        ("survnet_link_up", "a", "d"): (1, 0),
        ("survnet_link_reserved_bytes_per_second", "a", "d"): (1_250_000, 1_250_000),
        ("survnet_events_total", "link-down"): (0, 1),
        ("survnet_api_request_seconds_count", "add_network", "201"): (1, 1),
    }.items():
        assert (before.get(key), after.get(key)) == values, key


def test_history_and_log_name_the_network_and_the_element(net, client, caplog):
    caplog.set_level("INFO", "survnet")
    client.post("/v1/networks", json=body())
    client.post("/v1/networks", json=body(2, name="other"))
    net.set_carrier(("a", "d"), up=False)
    history = client.get("/v1/networks/net").json["history"]
    assert {event["network"] for event in history} == {"net"}
    line = "network net is degraded: link a - d is down"
    assert line in caplog.messages
    assert line in [event["message"] for event in history]
