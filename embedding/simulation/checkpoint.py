"""The finished runs of an unfinished study, a file each, so that it can resume."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import networkx as nx

from embedding.plugins.discovery import installed
from embedding.plugins.running import fingerprint
from embedding.simulation.run import Run
from embedding.simulation.tally import Outcome


@cache
def code_digest() -> str:
    """Outcomes of different code are never mixed."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def key_of(run: Run) -> str:
    described = f"{code_digest()} {run!r} {_map_digest(run.scenario.graph)}"
    described += _plugin_digest(run.scenario.requests.protection, run.method.algorithm)
    return hashlib.sha256(described.encode()).hexdigest()[:32]


@cache
def _plugin_digest(protection: str | None, algorithm: str) -> str:
    """A plug-in's code lies outside `code_digest`, and its author edits it between studies."""
    used = (
        p for p in installed() if (p.protection, p.name, p.fault) == (protection, algorithm, None)
    )
    return "".join(hashlib.sha256(fingerprint(plugin).encode()).hexdigest() for plugin in used)


@cache
def _map_digest(graph: nx.Graph | None) -> str:
    described = graph and (list(graph.nodes(data=True)), list(graph.edges(data=True)))
    return hashlib.sha256(repr(described).encode()).hexdigest()


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def recall(self, keys: Iterable[str]) -> dict[str, Outcome]:
        """A run whose file is missing or damaged is simply made again."""
        found = {}
        for key in keys:
            with suppress(OSError, ValueError, TypeError):
                found[key] = Outcome(**json.loads(self._file(key).read_bytes()))
        return found

    def keep(self, key: str, outcome: Outcome) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self.folder / f"{key}.{os.getpid()}"
        draft.write_text(json.dumps(outcome._asdict()))
        draft.replace(self._file(key))

    def forget(self, keys: Iterable[str]) -> None:
        for key in keys:
            with suppress(OSError):
                self._file(key).unlink()
        with suppress(OSError):  # Another study may be using it.
            self.folder.rmdir()

    def _file(self, key: str) -> Path:
        return self.folder / f"{key}.json"
