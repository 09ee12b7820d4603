"""The moves that take running networks to cheaper paths, in an order in which each has room.

A network holds its old paths and its new ones while it moves, backups included. So at no moment
is it unprotected, or a link overbooked.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import networkx as nx

from embedding.errors import CapacityError
from embedding.files.fields import tidy
from embedding.ledger import Accounts, Usage, usage
from embedding.planning.replanning import can_replan, replan
from embedding.request import Request, confined, endpoints
from embedding.result import Embedding
from embedding.solve import embed
from embedding.substrate import Checked
from embedding.verifier import verify_checked
from embedding.verifier.sharing import overloads

Networks = Mapping[str, tuple[Request, Embedding]]
Move = tuple[str, Embedding]

_REPLANNING_SHARE = 0.5  # Of the time.
_DUST = 1e-6


class Moves(NamedTuple):
    in_order: list[Move]  # A network may move twice, to make room for another.
    saved: float  # Each link's cost times its reserved Mbit/s.


def find_moves(residual: nx.Graph, networks: Networks, seconds: float) -> Moves:
    """Find the moves that save most. In `residual`, what these networks hold counts as free.

    Nodes stay where they are. Each network keeps off the primaries that the residual knows of,
    so none of these may be named in another's `diverse_from`.
    """
    began, start = time.monotonic(), _Trial(Checked(residual), networks)
    alone = start.anew()
    alone.polish(began + seconds * (1 - _REPLANNING_SHARE) / 2)

    together, fixed = start.anew(), start.anew()
    for name in (free := [name for name, its in networks.items() if can_replan(*its)]):
        fixed.release(name)
    if free:
        wanted = {name: networks[name] for name in free}
        together.head_for(replan(fixed.left(), wanted, time_limit=seconds * _REPLANNING_SHARE))
        together.polish(began + seconds)

    best = min(alone, together, key=lambda its: (round(its.total, 6), len(its.moves)))
    best.undo_idle_moves()
    # Where there is room, each goes straight to where it ends.
    if (direct := start.anew()).head_for(best.changed()):
        best = direct
    if (faults := best.overloads()) and not start.overloads():
        raise AssertionError(f"the moves overbook a link, which is a bug: {faults[0]}")
    saved = start.total - best.total
    return Moves(best.moves, tidy(saved)) if saved > _DUST else Moves([], 0)


class _Trial:
    """The networks on paper, and the moves that they have made there."""

    def __init__(self, residual: Checked, networks: Networks) -> None:
        self._residual, self._networks, self._ledger = residual, networks, Accounts()
        self._at = {name: embedding for name, (_, embedding) in networks.items()}
        self.moves: list[Move] = []
        self._ledger.learn(residual)
        for name, embedding in self._at.items():
            self._hold(name, embedding)
        self.total = self._ledger.cost_on(self._residual)

    def anew(self) -> "_Trial":
        return _Trial(self._residual, self._networks)

    def left(self) -> Checked:
        return self._ledger.checked_residual(self._residual)

    def changed(self) -> dict[str, Embedding]:
        return {name: its for name, its in self._at.items() if its is not self._networks[name][1]}

    def overloads(self) -> list[str]:
        networks = ((request, self._at[name]) for name, (request, _) in self._networks.items())
        return overloads(self._residual, networks)

    def release(self, name: str) -> None:
        for key in self._parts(name, self._at[name]):
            self._ledger.release(key)

    def head_for(self, wanted: Mapping[str, Embedding]) -> bool:
        """Move each network as soon as others have made room for it. Tell whether all arrived."""
        waiting = list(wanted)
        while (blocked := [n for n in waiting if not self._move(n, wanted[n])]) != waiting:
            waiting = blocked
        return not waiting

    def polish(self, deadline: float) -> None:
        """Embed each network again among the others, for as long as that saves anything."""
        costliest_first = sorted(self._at, key=lambda name: -(self._at[name].cost or 0))
        last = None
        while last != self.total:
            last = self.total
            for name in costliest_first:
                if (seconds := deadline - time.monotonic()) <= 0:
                    return
                if found := self._embedded_again(name, seconds):
                    self._move(name, found, at_most=self.total - _DUST)

    def undo_idle_moves(self) -> None:
        for name in self.changed():
            self._move(name, self._networks[name][1], at_most=self.total + _DUST / 1000)

    def _embedded_again(self, name: str, seconds: float) -> Embedding | None:
        request, now = self._networks[name][0], self._at[name]
        self.release(name)
        left = self.left()
        self._hold(name, now)
        placed = {
            n: homes.values() for n, homes in now.nodes.items() if n not in endpoints(request)
        }
        found = embed(left, confined(request, placed), time_limit=seconds, quick=True).embedding
        if found is None or found.nodes != now.nodes or found.links == now.links:
            return None
        more = set(found.exposed or ()) - set(verify_checked(self._residual, request, now).exposed)
        return None if more and request.scheme.covers_links else found

    def _move(self, name: str, new: Embedding, at_most: float = float("inf")) -> bool:
        """Move a network if it has room on the way, and the total is then `at_most` this."""
        old = self._at[name]
        try:
            self._hold(name, old, new)
        except CapacityError:
            self._hold(name, old)
            return False
        self._hold(name, new)
        if (total := self._ledger.cost_on(self._residual)) > at_most:
            self._hold(name, old)
            return False
        self._at[name], self.total = new, total
        self.moves.append((name, new))
        return True

    def _hold(self, name: str, *embeddings: Embedding) -> None:
        """Two embeddings have to fit, in any mix: virtual links do not change over together."""
        each = [self._parts(name, embedding) for embedding in embeddings]
        for key in each[0]:
            self._ledger.hold(key, [its[key] for its in each], self._residual if each[1:] else None)

    def _parts(self, name: str, embedding: Embedding) -> dict[str, Usage]:
        request = self._networks[name][0]
        if len(request.links) == 1 or request.scheme.reroutes_over_virtual_links:
            return {repr([name]): usage(request, embedding)}
        parts = {repr([name]): usage(request, replace(embedding, links=()))}
        for link in embedding.links:
            key = repr([name, *sorted((link.source, link.target))])
            parts[key] = usage(replace(request, nodes=()), Embedding({}, (link,)))
        return parts
