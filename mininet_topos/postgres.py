"""A private PostgreSQL server for an emulation or a test, on loopback, in a folder of its own."""

import os
import pwd
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Self

from embedding.errors import InputError
from mininet_topos.errors import EmulationError, wait_until

_USER = "survnet"
_SETTINGS = {
    "listen_addresses": "127.0.0.1",
    "unix_socket_directories": "",
    "shared_buffers": "16MB",
    "dynamic_shared_memory_type": "mmap",  # So that nothing is left outside its folder.
    "max_wal_size": "64MB",
    "fsync": "off",  # Its processes may be killed, but its data need not outlive the machine.
    "jit": "off",
}


def programs() -> Path:
    """Return the folder of the server's programs, which Debian keeps off the path."""
    debian = Path("/usr/lib/postgresql").glob("[0-9]*/bin/initdb")
    newest = max(debian, key=lambda path: float(path.parts[-3]), default=None)
    if not (initdb := newest or shutil.which("initdb")):
        raise InputError(
            "PostgreSQL (postgresql) is not installed; install it, or run scripts/setup."
        )
    return Path(initdb).resolve().parent


class PrivatePostgres:
    """The server ends with the thread that started it, however that ends."""

    def __init__(self, parent: Path = Path("/tmp")) -> None:
        """Every user must be able to enter `parent`, which need not hold for $TMPDIR."""
        self._programs, self._parent = programs(), parent
        self._password, self._numbers = secrets.token_hex(12), count(1)
        self._process: subprocess.Popen[bytes] | None = None
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port: int = free.getsockname()[1]
        self.url = self._url_of("postgres")

    def __enter__(self) -> Self:
        self._folder = Path(tempfile.mkdtemp(prefix="survnet-postgres-", dir=self._parent))
        try:
            (self._folder / "password").write_text(self._password)
            if os.geteuid() == 0:
                for path in (self._folder, self._folder / "password"):
                    os.chown(path, *_unprivileged())
            options = "--auth=scram-sha-256 --pwfile=password --encoding=UTF8 --locale=C --no-sync"
            if self._spawn("initdb", "-U", _USER, "--wal-segsize=1", *options.split()).wait():
                raise self._failure()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(crash=True)
        shutil.rmtree(self._folder, ignore_errors=True)

    def new_database(self) -> str:
        """Return the address of an empty database."""
        name = f"survnet{next(self._numbers)}"
        self.sql(f"CREATE DATABASE {name}")
        return self._url_of(name)

    def new_schema(self) -> str:
        """Return the address of an empty schema, which is much quicker to make than a database."""
        name = f"survnet{next(self._numbers)}"
        self.sql(f"CREATE SCHEMA {name}")
        return f"{self.url}?options=-csearch_path%3D{name}"

    def sql(self, statement: str, url: str | None = None) -> list[tuple[object, ...]]:
        import psycopg  # Most emulations have no database.

        with psycopg.connect(url or self.url, autocommit=True, connect_timeout=30) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else []

    def start(self) -> None:
        if self._process:
            return
        settings = (f"--{key}={value}" for key, value in _SETTINGS.items())
        self._process = process = self._spawn("postgres", f"--port={self.port}", *settings)

        def is_ready() -> bool:
            if process.poll() is not None:
                raise self._failure()
            with suppress(FileNotFoundError):
                lines = (self._folder / "data" / "postmaster.pid").read_text().split()
                return lines[:1] == [str(process.pid)] and lines[-1] == "ready"
            return False

        wait_until(is_ready, 60, "PostgreSQL to start")

    def stop(self, crash: bool = False) -> None:
        """With `crash` it writes no checkpoint, and has to recover at its next start."""
        if process := self._process:
            self.resume()
            process.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
            process.wait()
            self._process = None

    def restart(self, crash: bool = False) -> None:
        self.stop(crash)
        self.start()

    def pause(self) -> None:
        """Make it fall silent with its connections open, as behind a broken network."""
        self._signal_all(signal.SIGSTOP)

    def resume(self) -> None:
        self._signal_all(signal.SIGCONT)

    def _signal_all(self, number: int) -> None:
        assert self._process
        self._process.send_signal(number)
        for status in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                if int(status.read_text().rpartition(")")[2].split()[1]) == self._process.pid:
                    os.kill(int(status.parent.name), number)

    def _url_of(self, database: str) -> str:
        return f"postgresql://{_USER}:{self._password}@127.0.0.1:{self.port}/{database}"

    def _spawn(self, program: str, *arguments: str) -> "subprocess.Popen[bytes]":
        """It refuses to run as root, and its user may be unable to enter our working folder."""
        prefix = ["setpriv", "--pdeathsig=QUIT"] if shutil.which("setpriv") else []
        user, group = _unprivileged() if os.geteuid() == 0 else (None, None)
        with (self._folder / "log").open("a") as log:
            return subprocess.Popen(
                [*prefix, self._programs / program, "-D", "data", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self._folder,
                env={"PATH": os.environ.get("PATH", os.defpath)},
                user=user,
                group=group,
                extra_groups=None if user is None else [],
                process_group=0,
            )

    def _failure(self) -> EmulationError:
        last_words = " ".join((self._folder / "log").read_text().splitlines()[-3:])
        return EmulationError(f"PostgreSQL did not start ({last_words}).")


def _unprivileged() -> tuple[int, int]:
    try:
        account = pwd.getpwnam("postgres")
    except KeyError:
        account = pwd.getpwnam("nobody")
    return account.pw_uid, account.pw_gid
