"""One connection to PostgreSQL, which opens itself again and never waits without an end.

Each statement is a transaction of its own. The server then holds no lock while it waits for us,
so a controller that is paused cannot keep another from taking over.
"""

import os
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

# The default waits in C, where it would stop all of eventlet's threads. It is read on import.
os.environ.setdefault("PSYCOPG_WAIT_FUNC", "wait_selector")

import psycopg
from psycopg.conninfo import conninfo_to_dict

from embedding.errors import InputError
from ryu_apps.errors import StoreFailure
from ryu_apps.store.failures import StoreAway

_DEFAULTS = {
    "connect_timeout": "2",
    "application_name": "survnet",
    "target_session_attrs": "read-write",
}
_SET_UP_SECONDS = 5
# A setting that waits for replicas is kept.
_DURABLE = """SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'"""


class ConnectionLost(StoreAway):
    """The statement may have reached the server."""


class Session:
    def __init__(self, url: str, name: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except (psycopg.Error, UnicodeError):  # Its message quotes the address.
            raise InputError(
                "it has an unknown parameter, or a bare %, & or space; write %25, %26 or %20."
            ) from None
        self._parameters: dict[str, Any] = {**_DEFAULTS, **given, "client_encoding": "UTF8"}
        self._name, self._turn = name, threading.Lock()
        self._connection: psycopg.Connection[Any] | None = None
        self.connections = 0  # How many it has opened.

    def ask(self, statement: str, values: Mapping[str, object], seconds: float) -> list[Any]:
        """Run a statement that may be repeated: the last connection may have died unnoticed."""
        was_open = self._connection is not None
        try:
            return self.run(statement, values, seconds)
        except ConnectionLost as error:
            if not was_open or isinstance(error.__cause__, TimeoutError):
                raise
        return self.run(statement, values, seconds)

    def run(self, statement: str, values: Mapping[str, object], seconds: float) -> list[Any]:
        """Run a statement once, and return its rows."""
        with self._turn:
            connection = self._connection or self._connect()
            with self._watched(connection, seconds):
                cursor = connection.execute(statement, values or None, prepare=False)
                return cursor.fetchall() if cursor.description else []

    def close(self) -> None:
        if connection := self._connection:
            self._connection = None
            connection.close()

    def _connect(self) -> "psycopg.Connection[Any]":
        try:
            connection = psycopg.connect(autocommit=True, **self._parameters)
        except (psycopg.Error, UnicodeError) as error:
            raise StoreAway(self._away(_first_line(error))) from None
        self._connection = connection
        self.connections += 1
        try:
            with self._watched(connection, _SET_UP_SECONDS):
                connection.execute(_DURABLE)
                # The fence counts on a statement seeing the row that it has waited for.
                connection.execute("SET default_transaction_isolation = 'read committed'")
        except StoreFailure as error:
            self.close()
            raise StoreAway(str(error)) from None
        return connection

    @contextmanager
    def _watched(self, connection: "psycopg.Connection[Any]", seconds: float) -> Iterator[None]:
        """The server's own timeouts are of no use when it is the server that hangs."""
        is_late = threading.Event()

        def hang_up() -> None:
            is_late.set()
            with suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)

        line = socket.socket(fileno=os.dup(connection.fileno()))
        timer = threading.Timer(seconds, hang_up)
        timer.daemon = True
        timer.start()
        try:
            yield
        except psycopg.Error as error:
            if is_late.is_set():
                late = self._away(f"no answer in {seconds:.0f} s")
                raise ConnectionLost(late) from TimeoutError()
            if connection.closed:
                raise ConnectionLost(self._away(_first_line(error))) from None
            if isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
                self.close()  # Another of the address's hosts may be the primary now.
            raise StoreFailure(f"the database {self._name} says: {_first_line(error)}") from None
        finally:
            timer.cancel()
            line.close()
            if is_late.is_set() or connection.closed:
                self.close()

    def _away(self, cause: str) -> str:
        return f"cannot reach the database {self._name} ({cause})"


def _first_line(error: Exception) -> str:
    line = str(error).strip().partition("\n")[0]
    return " ".join(line.rpartition("failed: ")[2].removeprefix("FATAL:").split())
