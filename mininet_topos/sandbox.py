"""Run a function in private network, mount and PID namespaces.

The function's process is the first of its PID namespace. When it ends, the kernel kills all the
others, and their namespaces and interfaces go with them. It ends when its standard input closes,
which happens however the caller dies, `kill -9` included. So there is no clean-up code to fail.
"""

import os
import pickle
import resource
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from embedding.errors import CapacityError, InputError
from mininet_topos.errors import EmulationError
from mininet_topos.prerequisites import UNSHARE, check_machine, environment

T = TypeVar("T")
Emit = Callable[[object], None]

# Inside the sandbox this is a file system of its own, so that no file is left behind either.
SCRATCH = Path("/dev/shm")


def run(
    function: Callable[..., T], *args: object, on_event: Emit | None = None, fds: Sequence[int] = ()
) -> T:
    """Call `function(emit, *args)` in a sandbox. What it emits reaches `on_event` out here."""
    check_machine()
    process = subprocess.Popen(
        [*UNSHARE, sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment(),
        pass_fds=fds,
        start_new_session=True,  # Ctrl-C comes to us alone, and we close the pipe.
    )
    assert process.stdin and process.stdout
    try:
        process.stdin.write(pickle.dumps(sys.path) + pickle.dumps((function, args)))
        process.stdin.flush()
        while (message := _receive(process.stdout))[0] == "event":
            if on_event:
                on_event(message[1])
    finally:
        with suppress(BrokenPipeError):
            process.stdin.close()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        process.stdout.close()
    if message[0] == "error":
        raise message[1]
    result: T = message[1]
    return result


def _receive(pipe: Any) -> tuple[str, Any]:
    try:
        message: tuple[str, Any] = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        raise EmulationError(
            "the emulation was killed; check that memory has not run out."
        ) from None
    return message


def _main() -> NoReturn:
    if os.getpid() != 1:
        sys.exit("this module runs only as the first process of a sandbox")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(kind: str, value: object) -> None:
        answers.write(pickle.dumps((kind, value)))
        answers.flush()

    try:
        sys.path[:] = pickle.load(sys.stdin.buffer)
        function, args = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_die_with_caller, daemon=True).start()
        _furnish()
        send("result", function(lambda event: send("event", event), *args))
    except (InputError, CapacityError, EmulationError) as error:
        send("error", error)
    except Exception:
        send("error", RuntimeError(f"in the emulation:\n{traceback.format_exc()}"))
    finally:
        os._exit(0)


def _die_with_caller() -> None:
    os.read(0, 1)
    os._exit(0)


def _furnish() -> None:
    subprocess.run(["mount", "-t", "tmpfs", "survnet", SCRATCH], check=True)
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # Other work that holds a core for 20 ms would count as outage. This is for our session alone.
    with suppress(OSError):
        Path("/proc/self/autogroup").write_text("-10")
    # Each Mininet node takes a few descriptors.
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 16384), hard))


if __name__ == "__main__":
    _main()
