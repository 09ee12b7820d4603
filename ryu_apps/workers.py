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
import time
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol, TypeVar

from embedding.errors import CapacityError, InputError
from ryu_apps.errors import ModelError, SolverCrashed, TookTooLong

T = TypeVar("T")

_START_SECONDS = 120
_BRIEF_SECONDS, _IDLE_SECONDS = 0.2, 5


class Work(Protocol):
    def __call__(self, function: Callable[..., T], /, *args: Any) -> T:
        """Call the function elsewhere, and wait for it."""


def here(function: Callable[..., T], /, *args: Any) -> T:
    """The `Work` that needs no other process or thread."""
    return function(*args)


class Worker:
    def __init__(self, niceness: int = 0, seconds: float | None = None) -> None:
        """Work that takes longer than `seconds` is ended, with the process."""
        self.turn, self.niceness, self.seconds = threading.RLock(), niceness, seconds
        self._is_ready = False
        self._start()

    def __call__(self, function: Callable[..., T], /, *args: Any) -> T:
        with self.turn:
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
                    f"the solve passed the limit of {self.seconds:g} s; "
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
            self._socket.settimeout(self.seconds)

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair()
        self._socket.settimeout(_START_SECONDS)
        self._is_ready = False
        self._answers = self._socket.makefile("rb")
        numbers = theirs.fileno(), self.niceness
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *map(str, numbers)],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                # Ctrl-C is for the controller. In a session of its own it would not be nice.
                process_group=0,
            )


class Overflow:
    """Work that must not wait behind a long solve. While that lasts, it has a spare process."""

    def __init__(self, usual: Worker) -> None:
        self._usual, self._used_at, self._turn = usual, 0.0, threading.Lock()
        self._spare: Worker | None = None

    def __call__(self, function: Callable[..., T], /, *args: Any) -> T:
        usual = self._usual
        if usual.turn.acquire(timeout=0 if self._spare else _BRIEF_SECONDS):
            try:
                return usual(function, *args)
            finally:
                usual.turn.release()
        with self._turn:
            self._spare = self._spare or Worker(usual.niceness - 1, usual.seconds)
            try:
                return self._spare(function, *args)
            finally:
                self._used_at = time.monotonic()

    def tick(self) -> None:
        """End the spare process once it is idle, to get its memory back."""
        if time.monotonic() > self._used_at + _IDLE_SECONDS and self._turn.acquire(blocking=False):
            self.close()
            self._turn.release()

    def close(self) -> None:
        if spare := self._spare:
            self._spare = None
            spare.close()


def _work(connection: socket.socket, niceness: int) -> None:
    os.nice(niceness)
    # All solvers are loaded now, and not when the first link fails.
    for module in ("moving", "path_search"):
        import_module(f"embedding.restoration.{module}")
    import_module("ryu_apps.recovery.protecting")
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
        except Exception as error:  # It is a bug, and fails this one piece of work.
            traceback.print_exc()
            answer = SolverCrashed(f"the solver failed ({error!r}); see the log.")
        connection.sendall(pickle.dumps(answer))


if __name__ == "__main__":
    try:
        _work(socket.socket(fileno=int(sys.argv[1])), *map(int, sys.argv[2:]))
    except (EOFError, ConnectionError):
        sys.exit()
