"""A store in PostgreSQL, which any number of controllers read and the holder of a lease writes."""

import json
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from embedding.errors import InputError
from ryu_apps.errors import StoreFailure
from ryu_apps.store import statements
from ryu_apps.store.failures import CannotConnect, Fenced, OutcomeUnknown, StoreAway
from ryu_apps.store.format import (
    OWN_KEY,
    VERSION,
    Key,
    OwnRecord,
    Records,
    Row,
    check,
    check_version,
    damaged,
    decode,
    records_of,
    row_of,
)
from ryu_apps.store.session import ConnectionLost, Session

_LEASE_SECONDS, _WRITE_SECONDS, _READ_SECONDS = 2, 3, 60  # How long to wait for an answer.
_BYTES_A_SECOND = 1e6  # A large write gets more time.
_RETRY_SECONDS = 0.1
_KEPT_REVISIONS = 1000  # A follower that is further behind reads the whole store.


@dataclass(frozen=True)
class Lease:
    term: int
    holder: str
    address: str  # Of the holder's API.
    seconds_left: float  # By the database's clock. With none left, anyone may take it.


class PostgresStore:
    """Its calls give way to eventlet's other threads, and need no thread of their own."""

    is_shared = True
    identity: str
    is_upgraded: bool

    def __init__(self, url: str, name: str, create: bool = True) -> None:
        self.path = name
        self.term: int | None = None  # While this controller may write.
        self._data, self._leases = Session(url, name), Session(url, name)
        self._writing = threading.Lock()
        self._acknowledged = self._attempted = 0  # Revisions.
        self._undo: dict[Key, str | None] = {}
        # What the reader has been told: each record's checksum, as of a revision and a connection.
        self._told: dict[Key, int] = {}
        self._told_revision = self._told_connection = -1
        try:
            self._open(create)
        except BaseException as error:
            self.close()
            cause = str(error).replace(f" {name}", "", 1)
            if isinstance(error, StoreAway):
                advice = "check the address, and that the server runs and lets this user in"
                raise CannotConnect(f"{cause}; {advice}.") from None
            if isinstance(error, StoreFailure):
                raise InputError(f"{cause}; check the user's rights, and the tables.") from None
            raise

    def read(self) -> Records:
        return records_of(_in_turns(self.rows()))

    def rows(self) -> list[Row]:
        """Return every record, the oldest first. `changes` goes on from here."""
        revision, _, rows = self._read_after(-1)
        rows = [check(row) for row in _in_turns(rows) if row[2] is not None]
        own = OwnRecord.of(rows, VERSION)
        self.identity, self.is_upgraded = own.identity, own.is_upgraded
        self._told = {row[:2]: row[3] for row in rows}
        self._told_revision, self._told_connection = revision, self._data.connections
        return rows

    def changes(self) -> dict[Key, Any]:
        """Return what differs from the last `read` or `changes`, with None for what is deleted."""
        revision, horizon, rows = self._read_after(self._told_revision)
        # After a new connection, this may be a backup or a replica with another history.
        is_whole = self._told_connection != self._data.connections
        if is_whole := is_whole or not horizon <= self._told_revision <= revision:
            revision, _, rows = self._read_after(-1)
        try:
            if OwnRecord.of(rows, VERSION).identity != self.identity:
                raise InputError("it has been replaced by another store; restart the controller.")
            changed = {
                row[:2]: None if row[2] is None else decode(row)
                for row in _in_turns(rows)
                if row[:2] != OWN_KEY and (row[2] is not None or row[:2] in self._told)
                if not is_whole or row[3] != self._told.get(row[:2])
            }
        except InputError as error:
            raise StoreFailure(f"{self.path}: {str(error).rstrip('.')}") from None
        if is_whole:
            changed |= dict.fromkeys(self._told.keys() - {row[:2] for row in rows})
            self._told = {}
        for kind, name, body, checksum in rows:
            self._told[kind, name] = checksum
            if body is None:
                del self._told[kind, name]
        self._told_revision, self._told_connection = revision, self._data.connections
        return changed

    @property
    def owes_write(self) -> bool:
        """Whether a commit of unknown outcome has yet to be undone."""
        return bool(self._undo) and self.term is not None

    def write(self, changes: Mapping[Key, str | None]) -> None:
        """All or none, in this controller's term, and committed when this returns."""
        with self._writing:
            if (term := self.term) is None:
                raise Fenced(f"this controller does not hold the lease on {self.path}")
            changes = {**self._undo, **changes}
            rows = json.dumps([k if b is None else row_of(k, b) for k, b in changes.items()])
            seconds = _WRITE_SECONDS + len(rows) / _BYTES_A_SECOND
            # This also finds a dead connection while it is still certain that nothing was written.
            keys = json.dumps([{"kind": kind, "name": name} for kind, name in changes])
            before = self._data.ask(statements.BODIES, {"keys": keys}, seconds)
            try:
                self._commit(term, rows, seconds)
            except ConnectionLost as error:
                if not self._commit_again(term, rows, seconds):
                    self._undo = {(kind, name): body for kind, name, body in before} | self._undo
                    raise OutcomeUnknown(
                        f"{error} in the middle of a commit, so the change may have been stored"
                    ) from None
            self._undo = {}

    def lease(self) -> Lease:
        for row in self._leases.ask(statements.LEASE, {}, _LEASE_SECONDS):
            return Lease(*row)
        raise StoreFailure(f"the table survnet_lease in {self.path} is empty; restore a backup")

    def acquire(self, holder: str, address: str, seconds: float, above: int = 0) -> Lease:
        """Take the lease if it is free, with a term higher than `above`. Return it either way.

        Once it is taken, no write of an earlier term can commit.
        """
        asked = {"holder": holder, "address": address, "seconds": seconds, "above": above}
        for revision, *won in self._leases.ask(statements.ACQUIRE, asked, _LEASE_SECONDS):
            lease, self._undo = Lease(*won), {}
            self.term, self._acknowledged, self._attempted = lease.term, revision, revision
            return lease
        if (lease := self.lease()).term != self.term:
            self.term = None
        return lease

    def renew(self, seconds: float, above: int = 0) -> bool:
        """Return whether this controller still leads. It does until another takes the lease.

        A term that is not higher than `above` is raised.
        """
        if self.term is not None and self.term <= above:
            with self._writing:
                asked = {"term": self.term, "higher": above + 1}
                is_lifted = self._leases.ask(statements.LIFT, asked, _LEASE_SECONDS)
                self.term = above + 1 if is_lifted else None
        if (term := self.term) is None:
            return False
        if self._leases.ask(statements.RENEW, {"term": term, "seconds": seconds}, _LEASE_SECONDS):
            return self.term == term
        self._give_up(term)
        return False

    def release(self) -> None:
        """Let another take over at once. With the database away, the lease just runs out."""
        term, self.term = self.term, None
        if term is not None:
            with suppress(StoreFailure):
                self._leases.ask(statements.RENEW, {"term": term, "seconds": 0}, _LEASE_SECONDS)

    def close(self) -> None:
        self._data.close()
        self._leases.close()

    def _open(self, create: bool) -> None:
        if not self._data.ask(statements.EXISTS, {}, _WRITE_SECONDS)[0][0]:
            if not create:
                raise InputError("this database holds no survnet store; check the address.")
            *_, body, checksum = OwnRecord.new().row
            self._data.ask(
                statements.CREATE.format(body=body, checksum=checksum), {}, _READ_SECONDS
            )
        versions = self._data.ask(statements.FORMAT, {}, _WRITE_SECONDS)
        check_version(versions[0][0] if versions else 0)
        own = OwnRecord.of(self._read_after(2**63 - 1)[2], VERSION)
        self.identity, self.is_upgraded = own.identity, own.is_upgraded

    def _read_after(self, revision: int) -> tuple[int, int, list[Any]]:
        """Return the store's revision and horizon, and the rows that have changed."""
        seconds = _READ_SECONDS if revision < 0 else 3 * _WRITE_SECONDS
        if not (found := self._data.ask(statements.READ, {"after": revision}, seconds)):
            raise damaged("its identity is missing")
        return found[0][0], found[0][1], [row[2:] for row in found]

    def _commit(self, term: int, rows: str, seconds: float) -> None:
        self._attempted = revision = self._attempted + 1
        horizon = 0 if revision % _KEPT_REVISIONS else revision - _KEPT_REVISIONS
        values = {"term": term, "acknowledged": self._acknowledged, "revision": revision}
        if not self._data.run(
            statements.WRITE, values | {"horizon": horizon, "rows": rows}, seconds
        ):
            self._give_up(term)
            raise Fenced(f"this controller has lost the lease on {self.path}")
        self._acknowledged = revision
        if horizon:
            with suppress(StoreFailure):
                self._data.run(statements.CLEAR_AWAY, {}, seconds)

    def _commit_again(self, term: int, rows: str, seconds: float) -> bool:
        """The same rows do no harm a second time, and a success settles the matter."""
        deadline = time.monotonic() + _WRITE_SECONDS
        while time.monotonic() < deadline:
            try:
                self._commit(term, rows, seconds)
            except StoreAway:
                time.sleep(_RETRY_SECONDS)
            except StoreFailure:
                break
            else:
                return True
        return False

    def _give_up(self, term: int) -> None:
        if self.term == term:
            self.term = None


def _in_turns(rows: list[Any]) -> Iterator[Any]:
    """Decoding a large store takes seconds, in which the lease must still be renewed."""
    for number, row in enumerate(rows, 1):
        if not number % 100:
            time.sleep(0)
        yield row
