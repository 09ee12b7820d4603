"""Solve and compile in another process, so that neither can hold up an echo or a port event.

The two talk over a socket, because Ryu makes sockets cooperative; `multiprocessing` would block
its event loop. Run as a module, this is the worker. It ends when the socket closes.
"""

import gc
import os
import pickle
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol, TypeVar

from embedding.errors import CapacityError, InputError
from ryu_apps.errors import SolverCrashed, TookTooLong
from ryu_apps.model.tables import ModelError

T = TypeVar("T")

_START_SECONDS = 120


class Work(Protocol):
    def __call__(self, function: Callable[..., T], /, *args: Any) -> T:
        """Call the function elsewhere, and wait for it."""


def here(function: Callable[..., T], /, *args: Any) -> T:
    """The `Work` that needs no other process or thread."""
    return function(*args)


class SolverProcess:
    def __init__(self, niceness: int = 0, seconds: float | None = None) -> None:
        """Work that takes longer than `seconds` is ended, with the process."""
        self._turn, self._niceness, self._seconds = threading.Lock(), niceness, seconds
        self._is_ready = False
        self._start()

    def __call__(self, function: Callable[..., T], /, *args: Any) -> T:
        with self._turn:
            if self.process.poll() is not None:
                self.close()
                self._start()
            try:
                self._await_start()
                self._socket.sendall(pickle.dumps((function, args)))
                answer: T | Exception = pickle.load(self._answers)
            except TimeoutError:
                self.close()
                self._start()
                raise TookTooLong(
                    f"the solve passed the limit of {self._seconds:g} s; "
                    "make the request smaller, or raise the setting 'solve_seconds'."
                ) from None
            except (OSError, EOFError, pickle.UnpicklingError):
                self.close()
                raise SolverCrashed("the solver's process died; see the log.") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        self._answers.close()
        self._socket.close()
        self.process.kill()
        self.process.wait()

    def _await_start(self) -> None:
        """Loading the solvers is slow on a busy machine, and is no part of a solve's time."""
        if not self._is_ready:
            self._is_ready = pickle.load(self._answers)
            self._socket.settimeout(self._seconds)

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair()
        self._socket.settimeout(_START_SECONDS)
        self._is_ready = False
        self._answers = self._socket.makefile("rb")
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), str(self._niceness)],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                # Ctrl-C is for the controller. In a session of its own it would not be nice.
                process_group=0,
            )


def _work(connection: socket.socket, niceness: int) -> None:
    os.nice(niceness)
    for module in ("ryu_apps.remedies", "embedding.restoration.moving"):
        import_module(module)  # Now, and not when the first link fails.
    import_module("embedding.solve").load_solvers()
    gc.freeze()
    connection.setblocking(True)
    connection.sendall(pickle.dumps(True))
    problems = connection.makefile("rb")
    while True:
        function, args = pickle.load(problems)
        try:
            answer = function(*args)
        except (InputError, CapacityError, ModelError) as error:
            answer = error
        connection.sendall(pickle.dumps(answer))


if __name__ == "__main__":
    try:
        _work(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]))
    except (EOFError, ConnectionError):
        sys.exit()
