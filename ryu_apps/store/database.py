"""The store's file: SQLite, one table of JSON records, and a checksum on each.

It has a rollback journal and no write-ahead log, so that the one file holds every change that was
acknowledged.
"""

import logging
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from embedding.errors import InputError
from ryu_apps.errors import StoreFailure
from ryu_apps.store.format import (
    VERSION,
    Key,
    OwnRecord,
    Records,
    Row,
    check,
    check_version,
    damaged,
    records_of,
    row_of,
)
from ryu_apps.store.journal import Fit, fit
from ryu_apps.store.lock import lock

log = logging.getLogger("survnet")

__all__ = ["Database", "InUse", "Key", "Records", "create", "damaged", "read_in_use"]

_Contents = tuple[int, list[Row]]  # The format, and the records.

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


class InUse(InputError):
    """A controller has the file open."""


class Database:
    """Nothing is written to a file that exists until `write` is called."""

    is_shared = False
    identity: str  # This and the next are known after a read.
    is_upgraded: bool

    def __init__(self, path: str) -> None:
        self.path = Path(os.path.realpath(path))
        self._journal = Path(f"{self.path}-journal")
        self._connection: sqlite3.Connection | None = None
        self._migration: OwnRecord | None = None
        try:
            if is_new := not self.path.exists():
                with suppress(FileExistsError):
                    create(self.path, [OwnRecord.new().row])
            if not os.access(self.path.parent, os.W_OK):  # The journal goes there.
                raise PermissionError(0, "its folder is read-only")
            self._lock = lock(self.path)
        except BlockingIOError:
            raise InUse(
                "another controller has this store open; stop it, or name another file."
            ) from None
        except (OSError, sqlite3.Error) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(f"cannot open the store ({cause}); check the path.") from None
        if is_new and self._journal.exists():
            self._set_journal_aside()

    @property
    def owes_write(self) -> bool:
        """Whether the file has an earlier format, which the next write brings up to date."""
        return self._migration is not None

    def read(self) -> Records:
        return records_of(self.rows())

    def rows(self) -> list[Row]:
        """Return every record as the present format has it, the oldest first."""
        version, rows = self._contents()
        own = OwnRecord.of(rows, version)
        self.identity, self.is_upgraded = own.identity, own.is_upgraded
        self._migration = own if version < VERSION else None
        return [*rows, own.row] if self._migration else rows

    def _contents(self) -> _Contents:
        """Undo a write that a crash cut short, unless it was a write to another file."""
        try:
            its_fit = fit(self._journal, self.path)
        except OSError as error:
            raise InputError(f"cannot read {self._journal} ({error.strerror}); mend it.") from None
        undone = None if its_fit is Fit.FOREIGN else self._read_copy("-journal")
        if undone is not None and its_fit is Fit.OWN and not isinstance(undone, InputError):
            return undone
        alone = self._read_copy()
        if undone is None or isinstance(undone, InputError):
            if isinstance(alone, InputError):
                raise undone or alone
            self._set_journal_aside()
            return alone
        if not isinstance(alone, InputError) and alone != undone:
            raise InputError(
                f"a crash has left {self._journal.name}, which may be another file's, and both "
                "were left as they are; if you have put a backup in place, delete the journal, "
                f"and otherwise have sqlite3 run 'PRAGMA integrity_check' on {self.path.name}."
            )
        return undone

    def write(self, changes: Mapping[Key, str | None]) -> None:
        """All or none, and on the disk when this returns. None deletes a record."""
        try:
            if self._connection is None:
                address = f"{self.path.as_uri()}?mode=rw"
                self._connection = sqlite3.connect(address, uri=True, check_same_thread=False)
                self._connection.execute("PRAGMA synchronous = EXTRA")
                # So that the file changes only in a commit, whose journal `fit` can tell.
                self._connection.execute("PRAGMA cache_spill = OFF")
            with self._connection as connection:
                if self._migration:
                    connection.execute(_PUT, self._migration.row)  # It begins the transaction.
                    connection.execute(f"PRAGMA user_version = {VERSION}")
                for key, body in changes.items():
                    if body is None:
                        connection.execute(_DELETE, key)
                    else:
                        connection.execute(_PUT, row_of(key, body))
            self._migration = None
        except sqlite3.Error as error:
            raise StoreFailure(f"cannot write the store {self.path} ({error})") from None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._lock.close()

    def _read_copy(self, *beside: str) -> _Contents | InputError:
        """From a copy, since SQLite would finish an interrupted write in a file that we refuse."""
        try:
            with tempfile.TemporaryDirectory() as folder:
                copy = shutil.copyfile(self.path, f"{folder}/store")
                for suffix in (*beside, "-wal"):
                    with suppress(FileNotFoundError):
                        shutil.copyfile(f"{self.path}{suffix}", f"{copy}{suffix}")
                with closing(sqlite3.connect(copy)) as connection:
                    return _read(connection)
        except OSError as error:
            raise InputError(f"cannot copy the store ({error.strerror}); check $TMPDIR.") from None
        except (sqlite3.Error, UnicodeError) as error:
            return damaged(error)
        except InputError as error:
            return error

    def _set_journal_aside(self) -> None:
        try:
            aside = self._journal.replace(f"{self._journal}.stale")
        except OSError as error:
            raise InputError(
                f"cannot move {self._journal}, which is another file's ({error.strerror}); "
                "delete it."
            ) from None
        log.warning("the journal beside the store was another file's, and is now %s", aside)


def create(path: Path, rows: Sequence[Row]) -> None:
    """It appears whole or not at all, so an empty file is always a damaged one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".new-store") as new:
        with closing(sqlite3.connect(new.name)) as connection, connection:
            connection.executescript(_SCHEMA)
            connection.executemany(_PUT, rows)
        os.link(new.name, path)
    folder = os.open(path.parent, os.O_RDONLY)
    with suppress(OSError):  # Not every file system can do this for a folder.
        os.fsync(folder)
    os.close(folder)


def read_in_use(path: Path) -> list[Row]:
    """Return the records as of one moment, from a file that a controller may be writing."""
    try:
        with (
            closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as source,
            closing(sqlite3.connect(":memory:")) as copy,
        ):
            source.execute("BEGIN")
            source.execute("SELECT count(*) FROM sqlite_master")  # A backup would wait for ever.
            source.backup(copy)
            source.rollback()
            version, rows = _read(copy)
    except (sqlite3.Error, UnicodeError) as error:
        raise InputError(f"cannot read the store ({error}); try again.") from None
    return rows if version == VERSION else [*rows, OwnRecord.of(rows, version).row]


def _read(connection: sqlite3.Connection) -> _Contents:
    def ask(pragma: str) -> Any:
        return connection.execute(f"PRAGMA {pragma}").fetchone()[0]

    if not ask("page_count"):
        raise damaged("it is empty")
    if ask("application_id") != _APPLICATION_ID:
        raise InputError("it is not a survnet store, and was left as it is; name another file.")
    check_version(version := ask("user_version"))
    if (verdict := ask("integrity_check(1)")) != "ok":
        raise damaged(verdict.splitlines()[-1])
    return version, list(map(check, connection.execute("SELECT * FROM records ORDER BY rowid")))
