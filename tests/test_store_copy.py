"""`survnet store copy`, and the migration of the released stores to the present format."""

import json
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing
from pathlib import Path

import pytest

from mininet_topos.postgres import programs
from ryu_apps.errors import StoreFailure
from ryu_apps.store.backends import open_store
from ryu_apps.store.format import VERSION
from tests.postgres import postgres, postgres_url  # noqa: F401

# ruff: noqa: F811

RELEASED = sorted((Path(__file__).parent / "stores").glob("*.sql"))


def released(path, dump=RELEASED[0]):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(dump.read_text())
    return str(path)


def contents(state):
    with closing(open_store(state)) as store:
        records = {kind: list(its.items()) for kind, its in store.read().items()}
        return store.identity, store.is_upgraded, records


def version(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("dump", RELEASED, ids=lambda path: path.stem)
def test_a_released_store_is_migrated_by_its_first_write_and_by_no_failed_one(store, dump):
    before = contents(released(store, dump))
    with closing(open_store(store)) as database:
        database.read()
        with pytest.raises(StoreFailure):
            database.write({("event", object()): None})
        assert (version(store), database.owes_write) == (1, True)
        database.write({})
        assert (version(store), database.owes_write) == (VERSION, False)
    assert (contents(store), before[1]) == (before, True)


def test_each_new_store_has_its_own_identity(tmp_path, postgres_url):
    states = [str(tmp_path / "a"), str(tmp_path / "b"), postgres_url]
    found = [contents(state) for state in states * 2]
    assert (len({its[0] for its in found}), found[:3]) == (3, found[3:])
    assert not any(its[1] for its in found)


@pytest.mark.parametrize("dump", RELEASED, ids=lambda path: path.stem)
def test_a_released_store_goes_to_postgres_and_back_whole(survnet, store, postgres_url, dump):
    untouched = Path(released(store, dump)).read_bytes()
    status, out, _ = survnet("store", "copy", store, postgres_url, "--json")
    assert (status, json.loads(out)["networks"]) == (0, len(contents(store)[2]["network"]))
    assert survnet("store", "copy", postgres_url, f"{store}.back")[0] == 0
    assert contents(store) == contents(postgres_url) == contents(f"{store}.back")
    assert Path(store).read_bytes() == untouched
    assert postgres_url.split(":")[2].split("@")[0] not in out


def test_a_copy_overwrites_nothing_and_invents_no_source(survnet, store, postgres, postgres_url):
    other = released(f"{store}.other", RELEASED[1])
    survnet("store", "copy", released(store), postgres_url)
    before = contents(store), contents(other)
    for source, target, message in (
        (other, postgres_url, "holds a store"),
        (postgres_url, postgres_url, "holds a store"),
        (postgres_url, other, "exists"),
        (store, store, "exists"),
        (store, f"{store}/below", "check the path"),
        (store, "", "is empty"),
        (f"{store}.none", f"{store}.new", "no such file"),
        (__file__, f"{store}.new", "not a database"),
        (postgres.new_schema(), f"{store}.new", "holds no survnet store"),
    ):
        status, _, said = survnet("store", "copy", source, target)
        assert (status, message in said) == (2, True), said
    assert (contents(postgres_url), contents(other)) == before
    assert len(list(Path(store).parent.iterdir())) == 2


def test_a_file_in_use_is_copied_only_as_a_backup(survnet, store):
    before = contents(released(store))
    with closing(open_store(store)):
        assert "add --live" in survnet("store", "copy", store, f"{store}.new")[2]
        assert survnet("store", "copy", store, f"{store}.new", "--live")[0] == 0
    assert contents(f"{store}.new") == before


def test_a_database_with_a_leader_is_not_copied_to_and_only_backed_up(survnet, store, postgres_url):
    done = threading.Event()

    def lead():
        while not done.wait(0.02):
            leader.renew(600)

    with closing(open_store(postgres_url)) as leader:
        leader.acquire("leader", "", 600)
        (thread := threading.Thread(target=lead)).start()
        try:
            assert "is running on it" in survnet("store", "copy", released(store), postgres_url)[2]
            assert "add --live" in survnet("store", "copy", postgres_url, f"{store}.a")[2]
            assert survnet("store", "copy", postgres_url, f"{store}.a", "--live")[0] == 0
        finally:
            done.set()
            thread.join()
        leader.renew(0.2)  # It has died.
    assert survnet("store", "copy", postgres_url, f"{store}.b")[0] == 0


def test_pg_dump_restores_the_store_and_terms_still_rise(survnet, store, postgres):
    def client(program, *arguments, **options):
        path = shutil.which(program, path=programs())
        return subprocess.run([path, *arguments], check=True, capture_output=True, **options).stdout

    first, second = postgres.new_database(), postgres.new_database()
    survnet("store", "copy", released(store), first)
    dump = client("pg_dump", "--format=custom", "--table=survnet_*", first)
    with closing(open_store(first)) as later:
        for _ in range(3):
            term = later.acquire("later", "", 600).term
            later.release()
    client("pg_restore", f"--dbname={second}", input=dump)
    assert contents(second) == contents(store)
    with closing(open_store(second)) as restored:
        assert restored.acquire("restored", "", 600).term > term
        restored.write({("event", "0"): "0"})
