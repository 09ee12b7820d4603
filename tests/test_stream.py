"""The events as server-sent events, over real sockets."""

import http.client
import json
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pytest

from mininet_topos.errors import wait_until
from ryu_apps.api import stream
from ryu_apps.events import EVENTS_KEPT, Event
from ryu_apps.settings import Access
from ryu_apps.tokens import NamedTokens
from tests.fake_network import FakeNetwork
from tests.samples import substrate
from tests.serving import served
from tests.test_access import ADA, TOKENS, VIEWER
from tests.test_api import client_of
from tests.test_deployment import deployed, lab


@contextmanager
def listening(address, last=None, **headers):
    headers |= {"Accept": "text/event-stream"} | ({} if last is None else {"Last-Event-ID": last})
    with closing(http.client.HTTPConnection(address, timeout=60)) as connection:
        connection.request("GET", "/v1/events", headers=headers)
        with connection.getresponse() as answer:
            yield answer


def blocks(answer):
    """Yield each message as its fields. A comment is the field with no name."""
    fields = {}
    for line in map(bytes.decode, answer):
        if line == "\n":
            yield fields
            fields = {}
        else:
            name, _, value = line[:-1].partition(": ")
            fields[name] = json.loads(value) if name == "data" else value


def messages(answer):
    return (block for block in blocks(answer) if "data" in block)


@pytest.fixture
def net(store):
    return FakeNetwork(substrate("ab bc ca"), store=store)


@pytest.fixture
def address(net, monkeypatch):
    monkeypatch.setattr(stream, "KEEP_ALIVE_SECONDS", 0.1)
    with served(net) as (_, server):
        yield f"127.0.0.1:{server.port}"


def test_it_begins_now_or_after_the_last_event_id_and_keeps_alive(net, address):
    known = client_of(net).get("/v1/events", headers={"Accept": "*/*"}).json["events"]
    with listening(address) as fresh, listening(address, "2") as resumed:
        assert fresh.headers["Content-Type"].startswith("text/event-stream")
        news, old = blocks(fresh), messages(resumed)
        assert [next(news), next(news)] == [
            {"retry": "1000", "id": str(known[-1]["id"])},
            {"": "keep-alive"},
        ]
        net.owner.set_drained("a\n\ndata: é", True)
        event = next(block for block in news if "data" in block)
        assert event["data"]["message"] == "switch a\n\ndata: é is drained"
        assert [next(old)["data"] for _ in known[2:]] == known[2:]
        assert (next(old), int(event["id"])) == (event, known[-1]["id"] + 1)


def test_it_says_when_events_are_gone_or_the_log_is_another(net, address, monkeypatch):
    monkeypatch.setattr(stream, "_LAG_POLLS", 1)
    for n in range(EVENTS_KEPT):
        net.owner.set_drained("a", not n % 2)
    first = net.owner.snapshot().events[0].id
    for last, why in (("1", f"from 2 to {first - 1} are no longer"), ("99999", "not in this")):
        with listening(address, last) as answer:
            gap, event = next(told := messages(answer)), next(told)
            assert (gap["event"], why in gap["data"]["message"]) == ("gap", True)
            assert gap["data"]["next"] == event["data"]["id"] == first
    with listening(address, "yesterday") as answer:
        assert (answer.status, "send an event's id" in json.load(answer)["error"]) == (400, True)


def test_an_event_waits_for_the_store_so_that_a_crash_cannot_reuse_its_id(net, monkeypatch):
    monkeypatch.setattr(Event, "age", lambda _: 0)
    net.writer.flush()
    news = stream.EventStreams(net.owner, net.writer)._news(net.writer.last_event)
    net.owner.set_drained("a", True)
    assert next(news) == ""
    net.writer.flush()
    assert "switch a is drained" in next(news)
    net.owner.set_drained("a", False)
    monkeypatch.setattr(Event, "age", lambda _: 2)  # The store must be failing.
    assert "no longer drained" in next(news)


def test_listeners_are_limited_and_one_that_leaves_makes_room(address, monkeypatch):
    def status():
        with listening(address) as answer:
            return answer.status

    monkeypatch.setattr(stream, "MOST_LISTENERS", 2)
    with ExitStack() as stack:
        assert [stack.enter_context(listening(address)).status for _ in range(3)] == [200, 200, 503]
    wait_until(lambda: status() == 200, 30, "room for a listener")


def test_it_ends_when_its_token_is_withdrawn(net, write, monkeypatch):
    monkeypatch.setattr(stream, "KEEP_ALIVE_SECONDS", 0.1)
    path = write("tokens", TOKENS)
    with served(net, Access(named=NamedTokens(path))) as (_, server):
        address = f"127.0.0.1:{server.port}"
        with listening(address) as answer:
            assert answer.status == 401
        with listening(address, Authorization=f"Bearer {VIEWER}") as answer:
            assert "retry" in next(blocks(answer))
            Path(path).write_text(f"ada read-write {ADA}\n")
            assert list(messages(answer)) == []


@pytest.mark.slow
@pytest.mark.parametrize("way", ["ryu-manager", "os-ken"])
def test_a_real_controller_streams_a_drain_that_it_begins_by_itself(tmp_path, way):
    def soon(seconds):
        return datetime.fromtimestamp(datetime.now().timestamp() + seconds, UTC).isoformat()

    def wait_for(kind):
        return next(its["data"] for its in told if its["data"]["kind"] == kind)

    with deployed(tmp_path, way) as (controller, _), listening(controller.api) as answer:
        told, call = messages(answer), controller.client.call
        call("POST", "/v1/networks", lab())
        assert wait_for("added")["network"] == "lab"
        call("POST", "/v1/drains", {"switch": "h", "start": soon(0.5)})
        assert wait_for("drained")["message"] == "switch h is drained"
