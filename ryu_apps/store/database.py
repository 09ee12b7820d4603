"""The store's file: SQLite, one table of JSON records, and a checksum on each.

It has a rollback journal and no write-ahead log, so that the one file holds every change that was
acknowledged.
"""

import fcntl
import json
import os
import shutil
import sqlite3
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from embedding.errors import InputError
from ryu_apps.errors import StoreFailure

VERSION = 1

Key = tuple[str, str]  # A record's kind and name.
Records = Mapping[str, Mapping[str, Any]]  # By kind and by name, the oldest first.

_APPLICATION_ID = int.from_bytes(b"SVNT")
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {VERSION};
    CREATE TABLE records (
        kind TEXT NOT NULL, name TEXT NOT NULL, body TEXT NOT NULL, checksum INTEGER NOT NULL,
        UNIQUE (kind, name)
    );
"""
_PUT = """INSERT INTO records VALUES (?, ?, ?, ?)
    ON CONFLICT (kind, name) DO UPDATE SET body = excluded.body, checksum = excluded.checksum"""
_DELETE = "DELETE FROM records WHERE kind = ? AND name = ?"


def damaged(cause: object) -> InputError:
    return InputError(
        f"the store is damaged ({cause}), and was left as it is; "
        "put a backup in its place, or move it away to start with no networks."
    )


class Database:
    """Nothing is written to a file that exists until `write` is called."""

    def __init__(self, path: str) -> None:
        self.path = Path(os.path.realpath(path))
        self._connection: sqlite3.Connection | None = None
        try:
            if not self.path.exists():
                self._create()
            self._lock = os.open(self.path, os.O_RDWR)
            if not os.access(self.path.parent, os.W_OK):  # The journal goes there.
                os.close(self._lock)
                raise PermissionError(0, "its folder is read-only")
        except (OSError, sqlite3.Error) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(f"cannot open the store ({cause}); check the path.") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise InputError(
                "another controller has this store open; stop it, or name another file."
            ) from None

    def read(self) -> Records:
        """From a copy, since SQLite would finish an interrupted write in a file that we refuse."""
        try:
            with tempfile.TemporaryDirectory() as folder:
                copy = shutil.copyfile(self.path, f"{folder}/store")
                for suffix in ("-journal", "-wal"):
                    with suppress(FileNotFoundError):
                        shutil.copyfile(f"{self.path}{suffix}", f"{copy}{suffix}")
                with closing(sqlite3.connect(copy)) as connection:
                    return _read(connection)
        except OSError as error:
            raise InputError(f"cannot copy the store ({error.strerror}); check $TMPDIR.") from None
        except (sqlite3.Error, UnicodeError) as error:
            raise damaged(error) from None

    def write(self, changes: Mapping[Key, str | None]) -> None:
        """All or none, and on the disk when this returns. None deletes a record."""
        try:
            if self._connection is None:
                address = f"{self.path.as_uri()}?mode=rw"
                self._connection = sqlite3.connect(address, uri=True, check_same_thread=False)
                self._connection.execute("PRAGMA synchronous = EXTRA")
            with self._connection as connection:
                for key, body in changes.items():
                    if body is None:
                        connection.execute(_DELETE, key)
                    else:
                        connection.execute(_PUT, (*key, body, _checksum(*key, body)))
        except sqlite3.Error as error:
            raise StoreFailure(f"cannot write the store {self.path} ({error})") from None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        os.close(self._lock)

    def _create(self) -> None:
        """It appears whole or not at all, so an empty file is always a damaged one."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=self.path.parent, prefix=".new-store") as new:
            with closing(sqlite3.connect(new.name)) as connection:
                connection.executescript(_SCHEMA)
            with suppress(FileExistsError):
                os.link(new.name, self.path)


def _read(connection: sqlite3.Connection) -> Records:
    def ask(pragma: str) -> Any:
        return connection.execute(f"PRAGMA {pragma}").fetchone()[0]

    if not ask("page_count"):
        raise damaged("it is empty")
    if ask("application_id") != _APPLICATION_ID:
        raise InputError("it is not a survnet store, and was left as it is; name another file.")
    if (version := ask("user_version")) > VERSION:
        raise InputError(
            f"the store has format {version}, and this survnet reads up to {VERSION}; "
            "it was left as it is, so upgrade survnet."
        )
    if version < 1:
        raise damaged("it has no format version")
    if (verdict := ask("integrity_check(1)")) != "ok":
        raise damaged(verdict.splitlines()[-1])
    records: dict[str, dict[str, Any]] = defaultdict(dict)
    for kind, name, body, checksum in connection.execute("SELECT * FROM records ORDER BY rowid"):
        if checksum != _checksum(kind, name, body):
            raise damaged(f"the record of {kind} {name!r} fails its checksum")
        records[kind][name] = json.loads(body)
    return records


def _checksum(kind: str, name: str, body: str) -> int:
    return zlib.crc32(f"{kind}\n{name}\n{body}".encode())
