"""The store in PostgreSQL: its lease, its fence, its feed, and a database that goes away."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from embedding import InputError
from mininet_topos.errors import wait_until
from ryu_apps.errors import StoreFailure
from ryu_apps.store import postgres as backend
from ryu_apps.store import statements
from ryu_apps.store.backends import open_store, shown
from ryu_apps.store.failures import Fenced, OutcomeUnknown, StoreAway
from ryu_apps.store.session import ConnectionLost
from tests.postgres import postgres, postgres_url  # noqa: F401

# ruff: noqa: F811

A, B, C = (("network", name) for name in ("a", "b'; --%s", "Zürich"))


@pytest.fixture
def stores(postgres_url):
    """A leader and a follower, which has read the empty store."""
    with ExitStack() as stack:
        first, second = (stack.enter_context(closing(open_store(postgres_url))) for _ in "12")
        first.acquire("first", "127.0.0.1:1", 600)
        second.read()
        yield first, second


def depose(leader, follower):
    assert leader.renew(0.001)
    wait_until(lambda: follower.acquire("second", "", 600).term == follower.term, 30, "the lease")


def test_records_keep_their_order_and_a_follower_hears_of_each_change(stores):
    leader, follower = stores
    leader.write({C: "1", A: '{"x":"\\u0000"}', B: "3"})
    assert list(follower.changes().items()) == [(C, 1), (A, {"x": "\0"}), (B, 3)]
    assert follower.changes() == {}
    leader.write({C: None, A: "4", ("event", "1"): "5"})
    leader.write({("event", "1"): None})
    assert follower.changes() == {C: None, A: 4}
    leader.write({C: "6"})
    assert list(follower.read()["network"].items()) == [(A[1], 4), (B[1], 3), (C[1], 6)]


def test_a_follower_that_is_far_behind_still_hears_of_a_removal(
    stores, postgres, postgres_url, monkeypatch
):
    leader, follower = stores
    monkeypatch.setattr(backend, "_KEPT_REVISIONS", 2)
    leader.write({A: "1", B: "1"})
    follower.changes()
    for changes in ({A: None}, *({C: str(number)} for number in range(5))):
        leader.write(changes)
    assert not postgres.sql("SELECT 1 FROM survnet_records WHERE body IS NULL", postgres_url)
    assert follower.changes() == {A: None, C: 4}


def test_only_the_holder_of_the_lease_writes(stores):
    old, new = stores
    lease = new.acquire("second", "", 600)
    assert (lease.holder, lease.address, lease.term, new.term) == (
        "first", "127.0.0.1:1", old.term, None,
    )  # fmt: skip
    with pytest.raises(Fenced):
        new.write({A: "1"})
    depose(old, new)
    assert new.term > old.term
    with pytest.raises(Fenced):
        old.write({A: "1"})
    assert (old.term, old.renew(600), new.read()["network"]) == (None, False, {})
    new.release()
    assert old.acquire("first", "", 600, above=2**60).term == old.term == 2**60 + 1
    assert (old.renew(600, above=2**61), old.term, new.lease().term) == (True, *[2**61 + 1] * 2)
    old.write({A: "1"})


def test_of_many_that_start_together_one_leads(postgres_url):
    def start(number):
        with closing(open_store(postgres_url)) as store:
            store.acquire(str(number), "", 600)
            return store.identity, store.term

    with ThreadPoolExecutor(6) as pool:
        identities, terms = zip(*pool.map(start, range(6)), strict=True)
    assert (len(set(identities)), terms.count(None)) == (1, 5)


def test_no_write_commits_after_the_lease_has_changed_hands(stores):
    old, new = stores

    def keep_writing():
        for number in range(100_000):
            try:
                old.write({A: str(number)})
            except Fenced:
                return number - 1
        return None

    with ThreadPoolExecutor() as pool:
        last = pool.submit(keep_writing)
        wait_until(new.changes, 30, "a write")
        depose(old, new)
        assert new.read()["network"]["a"] == last.result()


def test_the_database_goes_away_and_comes_back(stores, postgres):
    leader, follower = stores
    leader.write({A: "1"})
    postgres.stop(crash=True)
    for call in (lambda: leader.write({A: "2"}), lambda: leader.renew(600), follower.changes):
        with pytest.raises(StoreAway, match=r"cannot reach the database postgresql://survnet@127"):
            call()
    postgres.start()
    assert (follower.changes(), leader.renew(600)) == ({A: 1}, True)
    postgres.restart()
    leader.write({A: "3"})
    assert follower.changes() == {A: 3}


def test_a_controller_may_wait_for_its_database_to_start(postgres, postgres_url, caplog):
    postgres.stop()
    with pytest.raises(InputError, match="cannot reach the database"):
        open_store(postgres_url)
    with ThreadPoolExecutor() as pool:
        opened = pool.submit(open_store, postgres_url, wait=True)
        try:
            wait_until(lambda: "waiting for postgresql://survnet@" in caplog.text, 30, "its word")
        finally:
            postgres.start()
        opened.result().close()


def test_a_database_that_hangs_does_not_hang_its_caller(stores, postgres, monkeypatch):
    postgres.pause()
    with monkeypatch.context() as patch, pytest.raises(StoreAway, match="no answer in"):
        patch.setattr(backend, "_WRITE_SECONDS", 0.2)
        stores[0].write({A: "1"})
    postgres.resume()
    stores[0].write({B: "2"})
    assert stores[1].changes() == {B: 2}


def lose_answers(store, patch, then_away):
    """The next commit takes place, but its answer is lost. Return that statement's values."""
    run, sent = store._data.run, []

    def lossy(statement, values, seconds):
        if sent and then_away:
            raise StoreAway("it is away")
        rows = run(statement, values, seconds)
        if statement is statements.WRITE and not sent:
            sent.append(values)
            raise ConnectionLost("it hung up")
        return rows

    patch.setattr(store._data, "run", lossy)
    patch.setattr(backend, "_RETRY_SECONDS", 0)
    return sent


def test_a_commit_whose_answer_is_lost_is_repeated_and_cannot_land_late(stores, monkeypatch):
    leader, follower = stores
    sent = lose_answers(leader, monkeypatch, then_away=False)
    leader.write({A: "1"})
    leader.write({A: "2"})
    assert leader._data.run(statements.WRITE, sent[0], 30) == []
    assert follower.changes() == {A: 2}


def test_a_commit_of_unknown_outcome_is_undone_by_the_next(stores, monkeypatch):
    leader, follower = stores
    leader.write({A: "1", B: "1"})
    with monkeypatch.context() as patch, pytest.raises(OutcomeUnknown, match="may have been"):
        lose_answers(leader, patch, then_away=True)
        patch.setattr(backend, "_WRITE_SECONDS", 1)
        patch.setattr(backend, "_RETRY_SECONDS", 1)
        leader.write({A: "2", B: None, C: "2"})
    assert (follower.changes(), leader.owes_write) == ({A: 2, C: 2}, True)
    leader.write({})
    assert (follower.changes(), leader.owes_write) == ({A: 1, B: 1, C: None}, False)


def test_a_database_that_has_lost_a_commit_deposes_its_leader(stores, postgres, postgres_url):
    leader, follower = stores
    leader.write({A: "1"})
    follower.changes()
    undo = "UPDATE survnet_store SET revision = 0; DELETE FROM survnet_records WHERE name = 'a'"
    postgres.sql(undo, postgres_url)
    with pytest.raises(Fenced):
        leader.write({B: "1"})
    assert follower.changes() == {A: None}


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        ("UPDATE survnet_store SET format = 99", "format 99"),
        ("UPDATE survnet_records SET body = '2' WHERE name = 'a'", "'a' fails its checksum"),
        ("DELETE FROM survnet_records WHERE kind = 'store'", "identity is missing"),
        ("DROP TABLE survnet_records", "does not exist"),
    ],
)
def test_a_damaged_or_newer_store_is_refused(stores, postgres, postgres_url, harm, message):
    stores[0].write({A: "1"})
    postgres.sql(harm, postgres_url)
    with pytest.raises(InputError, match=message), closing(open_store(postgres_url)) as store:
        store.read()


@pytest.mark.parametrize(
    "state",
    [
        "postgresql://survnet:sesame@{}/postgres",
        "postgresql://survnet@{}/postgres?password=sesame",
        "postgresql://survnet:open@sesame@{}/postgres",
        "postgresql://survnet:open/sesame@{}/postgres",
        "postgresql://survnet:open?sesame@{}/postgres",
        "postgresql://survnet:sesame%zz@{}/postgres",
        "postgresql://survnet:sesame%ff@{}/postgres",
        "postgresql://survnet:open sesame@{}/postgres",
        "postgresql://{}/postgres?password=open&sesame",
        "postgresql://{}/postgres?password=open@sesame",
        "postgresql://survnet:sesame",
        "postgresql:/survnet:sesame@{}",
        "postgresql+psycopg://survnet:sesame@{}",
        "host={} password=sesame",
    ],
)
def test_no_message_has_the_password(postgres, state, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    state = state.format(f"127.0.0.1:{postgres.port}")
    with pytest.raises((InputError, StoreFailure)) as caught:
        open_store(state)
    assert "sesame" not in f"{shown(state)} {caught.value} {caught.value.__cause__}"
    assert not list(tmp_path.iterdir())


def test_a_dollar_in_a_config_file_does_not_give_the_password_away(write):
    config = write("survnet.conf", "[survnet]\nstate = postgresql://u:open$sesame@%2Fnowhere/db\n")
    command = [sys.executable, "-m", "survnet", "controller", "--config-file", config]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (done.returncode, "write $$" in done.stderr, "sesame" in done.stderr) == (2, True, False)


GREEN = """
import json, sys, threading, time
from ryu_apps.openflow import framework
from ryu_apps.store.backends import open_store
store, order = open_store(sys.argv[1]), []
def slow():
    try:
        store._data.run("SELECT pg_sleep(60)", {}, 1)
    except Exception as error:
        order.append(str(error).split("(")[1])
(thread := threading.Thread(target=slow)).start()
time.sleep(0.01)
order.append("awake")
thread.join()
print(json.dumps([*order, store.lease().term]))
"""


def test_a_slow_statement_does_not_stop_the_event_loop(postgres_url):
    printed = subprocess.check_output([sys.executable, "-c", GREEN, postgres_url], timeout=50)
    assert json.loads(printed) == ["awake", "no answer in 1 s)", 0]
