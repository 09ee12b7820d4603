"""Where the runs are made: in processes on this machine, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from embedding.errors import InputError
from embedding.simulation.checkpoint import code_digest
from embedding.simulation.run import Run, simulate
from embedding.simulation.tally import Outcome

_CONNECT_SECONDS = 10
_SAME_RELEASE = "install the same release of survnet on the scheduler and on each worker."


def work(run: Run, digest: str) -> Outcome:
    if digest != code_digest():
        raise InputError(f"a worker has another version of survnet; {_SAME_RELEASE}")
    return simulate(run)


@contextmanager
def on_this_machine(processes: int) -> Iterator[Executor]:
    """The workers end with the pipe to them, however this process ends."""
    context = multiprocessing.get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(processes, context, _follow, (theirs,))
    try:
        yield pool
    except BrokenProcessPool:
        raise InputError(
            "a worker process died, perhaps for lack of memory; resume with fewer --jobs."
        ) from None
    except BaseException:
        ours.close()  # Or the shutdown would wait for the runs that are under way.
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        ours.close()
        theirs.close()


def _follow(parent: Connection) -> None:
    def wait() -> None:
        with suppress(EOFError):
            parent.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def on_cluster(address: str, tell: Callable[[str], None]) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install it with pip install '.[dask]' in survnet's folder."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); check the address."
        ) from None
    with client:
        try:
            client.run_on_scheduler(code_digest)
            if not client.run(code_digest):
                tell("the cluster has no workers yet; waiting for one")
        except ImportError as error:
            raise InputError(
                f"the cluster cannot load survnet ({error}); {_SAME_RELEASE}"
            ) from None
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise InputError(
                "a run killed its workers, perhaps for lack of memory; give them more, and resume."
            ) from None
