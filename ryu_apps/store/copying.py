"""Copy a store whole to a place that holds none, from and to a file or PostgreSQL."""

import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from embedding.errors import InputError
from embedding.files.text import about
from ryu_apps.errors import StoreFailure
from ryu_apps.store.backends import is_url, open_shared, shown
from ryu_apps.store.database import Database, InUse, create, read_in_use
from ryu_apps.store.format import OWN_KEY, Records, Row, records_of

if TYPE_CHECKING:
    from ryu_apps.store.postgres import PostgresStore

_LEASE_SECONDS = 10  # If it runs out, the fence still keeps the copy from a controller's store.
_RUNNING = (
    "a controller is running on it, and its next change would be missing from the copy; "
    "stop it, or add --live to take a backup."
)


def copy_store(source: str, target: str, live: bool = False) -> Records:
    """Return what was copied. Only with `live` may a controller be running on the source."""
    with _errors_of(source):
        rows = _read_database(source, live) if is_url(source) else _read_file(source, live)
        records = records_of(rows)
    with _errors_of(target):
        written = _fill_database(target, rows) if is_url(target) else _fill_file(target, rows)
        if _in_order(written) != _in_order(rows):
            raise InputError("the copy differs from its source; do not use it.")
    return records


@contextmanager
def _errors_of(state: str) -> Iterator[None]:
    if not state:
        raise InputError("a store's name is empty; give a file, or postgresql://HOST/DATABASE.")
    with about(shown(state)):
        try:
            yield
        except StoreFailure as error:
            raise InputError(f"{error}.") from None
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{getattr(error, 'strerror', error)}; check the path.") from None


def _read_file(name: str, live: bool) -> list[Row]:
    if not (path := Path(name).resolve()).is_file():
        raise InputError("no such file; check the path.")
    if not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
        return read_in_use(path)  # Such as a backup. The lock needs the right to write.
    try:
        with closing(Database(name)) as database:
            return database.rows()
    except InUse:
        if not live:
            raise InputError(_RUNNING) from None
        return read_in_use(path)


def _read_database(url: str, live: bool) -> list[Row]:
    with closing(open_shared(url, create=False)) as store:
        if not live and _is_led(store):
            raise InputError(_RUNNING)
        return store.rows()


def _is_led(store: "PostgresStore") -> bool:
    """The lease of a controller that has just died runs out. A live one is renewed."""
    left = store.lease().seconds_left
    while left:
        time.sleep(0.1)
        before, left = left, store.lease().seconds_left
        if left >= before:
            return True
    return False


def _fill_file(name: str, rows: Sequence[Row]) -> list[Row]:
    path = Path(os.path.realpath(name))
    for taken in (path, Path(f"{path}-journal")):
        if taken.exists():
            raise InputError(f"{taken.name} exists, and was left as it is; name a new file.")
    create(path, rows)
    return read_in_use(path)


def _fill_database(url: str, rows: Sequence[Row]) -> list[Row]:
    def insist_on_empty() -> None:
        if any(row[:2] != OWN_KEY for row in store.rows()):
            raise InputError("it holds a store, which was left as it is; name an empty database.")

    with closing(open_shared(url)) as store:
        insist_on_empty()
        if _is_led(store) or store.acquire("store copy", "", _LEASE_SECONDS).term != store.term:
            raise InputError("a controller is running on it; stop it, and copy before it starts.")
        try:
            insist_on_empty()
            store.write({(kind, name): body for kind, name, body, _ in rows})
            return store.rows()
        finally:
            store.release()


def _in_order(rows: Sequence[Row]) -> list[Row]:
    """Only the order within a kind has a meaning."""
    return sorted(rows, key=lambda row: row[0])
