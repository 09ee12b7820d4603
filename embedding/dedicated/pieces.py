"""`auto` for dedicated protection where the two copies have switches in common.

Those are the endpoints' own, and the cut switches that the request tolerates. Endpoints cut the
network into pieces. Each piece has two copies of its own, and pieces compete only for bandwidth and
for the switches of their placed nodes.
"""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import networkx as nx
import numpy as np

from embedding.dedicated import copies
from embedding.dedicated.auto import Dedicated
from embedding.dedicated.negotiation import Negotiation
from embedding.dedicated.obstacles import blocked_links
from embedding.request import Request, endpoints, pieces
from embedding.result import Result
from embedding.solving.arcs import TOLERANCE, Floats
from embedding.solving.bounds import lower_bound
from embedding.solving.highs import Outcome
from embedding.solving.model import Flow, Model, Placed
from embedding.solving.options import Options
from embedding.solving.problem import Layout, Problem, Route
from embedding.solving.programs import Term

_ORDERS = 3


def solve(residual: nx.Graph, request: Request, options: Options) -> Result:
    have_common = endpoints(request) or options.tolerance.elements
    return (InPieces if have_common else Dedicated).solve(residual, request, options)


class InPieces(Dedicated):
    _doubtful = False

    @cached_property
    def _pieces(self) -> list[Request]:
        """The widest first, as those are the hardest to fit."""
        found, shared_once = pieces(self.request), copy(self.problem)
        shared_once.cost = self.problem.per_path(self.problem.cost, 2)
        self.bound = 2 * lower_bound(shared_once)
        return sorted(found, key=lambda piece: -max(link.bandwidth for link in piece.links))

    def search(self) -> Layout | None:
        order = list(self._pieces)
        for _ in range(min(_ORDERS, len(order))):
            found = self._in_turn(order)
            if len(found) == len(order):
                return self._together(dict(zip(order, found, strict=True)))
            if not found:
                break  # It does not fit even with the map to itself.
            order.insert(0, order.pop(len(found)))  # The piece that was left out goes first.
        return None

    def doubtful(self, best: Layout) -> bool:
        """The order of the pieces can cost, and a circuit's program is small."""
        is_circuit = len(self.problem.fixed) == len(self.request.nodes)
        return self._doubtful or len(self._pieces) > 1 or is_circuit

    def exact(self, start: Layout | None, options: Options) -> tuple[Outcome, Layout | None]:
        """OPT-DRONE's program, with a side for each switch in each piece."""
        problem, model = self.problem, Model(self.problem, options)
        places = [model.place(), model.place()]
        flows: list[dict[int, Flow]] = [{}, {}]
        for piece in self._pieces:
            side = [model.variable() for _ in range(problem.size)]
            for own, placed, its_flows in zip(
                (side, [1 - x for x in side]), places, flows, strict=True
            ):
                self._keep_to(own, piece, model, placed, its_flows)
        for switch in range(problem.size):
            guests = [
                its[switch]
                for placed in places
                for node, its in enumerate(placed)
                if switch in its and node not in problem.fixed
            ]
            if len(guests) > 1:
                model.require(guests, "<=", 1)
        model.limit_bandwidth()
        for known, placed, its_flows in zip(
            copies.part(problem, start) if start else (), places, flows, strict=False
        ):
            model.suggest_places(placed, known.places)
            for link, (route,) in enumerate(known.routes):
                model.suggest_walk(its_flows[link], route.walk)

        if not (outcome := model.solve()).solved:
            return outcome, None
        chosen = [model.chosen(placed) for placed in places]
        found = {}
        for piece in self._pieces:
            nodes, links = problem.numbers_in(piece)
            part = problem.restricted(piece)
            both = (
                part.unsplit([at[n] for n in nodes], (model.walk(its[e], at) for e in links))
                for at, its in zip(chosen, flows, strict=True)
            )
            found[piece] = copies.join(*both)
        return outcome, self._together(found)

    def _keep_to(
        self,
        side: Sequence[Term],
        piece: Request,
        model: Model,
        placed: Sequence[Placed],
        flows: dict[int, Flow],
    ) -> None:
        """Add the flows of one copy of a piece, and keep it to the switches of its side."""
        problem = self.problem
        nodes, links = problem.numbers_in(piece)
        for node in sorted(set(nodes) - problem.fixed):
            for switch, x in placed[node].items():
                model.require([x], "<=", side[switch])
        for link in links:
            room = [1 if s in problem.common[link] else x for s, x in enumerate(side)]
            flows[link] = model.flow(link, *model.ends(link, placed), room=room)

    def _in_turn(self, order: Sequence[Request]) -> list[Layout]:
        """Solve each piece in what the earlier ones have left, until one finds no room."""
        free, taken, found = self.problem.bandwidth.copy(), list[int](), []
        for piece in order:
            part = self.problem.restricted(piece, free.copy(), taken)
            if not (both := self._two_copies(part)) or not _take(part, both, free):
                break
            taken += (
                s for n, s in enumerate(both.places) if n % len(piece.nodes) not in part.fixed
            )
            found.append(both)
        return found

    def _two_copies(self, part: Problem) -> Layout | None:
        if self.crowding(part) or self.options.expired:
            return None
        negotiation = Negotiation(part, self.rng, self.options)
        both = negotiation.run(2 * lower_bound(part), lambda: next(blocked_links(part), None))
        self._doubtful |= negotiation.doubtful
        return both

    def _together(self, found: dict[Request, Layout]) -> Layout:
        places = np.zeros((2, len(self.request.nodes)), dtype=int)
        routes: dict[int, tuple[Route, ...]] = {}
        for piece, both in found.items():
            nodes, links = self.problem.numbers_in(piece)
            places[:, nodes] = np.reshape(both.places, (2, -1))
            routes.update(zip(links, both.routes, strict=True))
        joined = Layout(
            tuple(places.ravel().tolist()), tuple(map(routes.__getitem__, sorted(routes))), 0
        )
        return joined._replace(cost=self.embedding(joined).cost or 0)


def _take(part: Problem, both: Layout, free: Floats) -> bool:
    """Take a piece's bandwidth, and tell whether it fits: the copies may meet on a bridge."""
    for link, routes in enumerate(both.routes):
        part.take_all(free, link, [route.walk for route in routes])
    return bool(free.min(initial=0) >= -TOLERANCE)
