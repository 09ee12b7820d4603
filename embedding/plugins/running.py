"""Run a plug-in, and believe nothing that it returns. Its faults become errors that name it."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import cast

import networkx as nx

from embedding.errors import CapacityError
from embedding.ledger import usage
from embedding.plugins.discovery import Plugin
from embedding.request import Request
from embedding.result import Embedding, Result
from embedding.solving.options import Options
from embedding.verifier import verify_checked

Function = Callable[..., object]


def load(plugin: Plugin) -> Function:
    """Import the plug-in's function."""
    with _blaming(plugin, "cannot be loaded"):
        return cast(Function, resolve_name(plugin.where))


def solve(
    plugin: Plugin, function: Function, residual: nx.Graph, request: Request, options: Options
) -> Result:
    """Return the function's answer, with the cost and the protected share that it really has."""
    seconds = max(0, options.seconds_left) if options.timed else None
    with _blaming(plugin, "failed"):
        try:
            # It gets a copy, so that it cannot change the map that its answer is checked against.
            answer = function(nx.Graph(residual), request, seed=options.seed, time_limit=seconds)
        except CapacityError as error:
            return Result("not-found", reason=str(error).rstrip(".") or "it found no embedding")
    if not isinstance(answer, Embedding):
        raise plugin.error(f"returned {type(answer).__name__}, not an Embedding")
    with _blaming(plugin, "returned a malformed embedding"):
        embedding = Embedding.from_dict(answer.to_dict())
    # It need not know of risk groups or steering. `embed` refuses an answer that fails those.
    verdict = verify_checked(residual, request, embedding, risks=False)
    if not verdict.valid:
        raise plugin.error(f"returned an invalid embedding: {verdict.violations[0]}")
    cost = usage(request, embedding).cost(residual)
    return Result(
        "feasible", replace(embedding, cost=cost, protected_share=verdict.protected_share)
    )


def fingerprint(plugin: Plugin) -> str:
    """Return text that changes with the package's version, and with its function's file."""
    function, source = load(plugin), b""
    with suppress(OSError, TypeError):  # Compiled code has no file to read.
        source = Path(inspect.getfile(function)).read_bytes()
    return f"{plugin!r} {source!r}"


@contextmanager
def _blaming(plugin: Plugin, what: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise plugin.error(f"{what}: {type(error).__name__}: {error}") from error
