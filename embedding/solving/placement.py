"""Choose the nodes' switches, given what each link costs between any two switches.

With few candidates, variable elimination finds the best choice. With many, tabu search finds a
good one.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from embedding.solving.arcs import Floats
from embedding.solving.options import Options
from embedding.solving.problem import Problem

Places = tuple[int, ...]
# What a link costs with one end on a switch, for each place of the other end.
Rows = Callable[[int, int], Floats]

_LARGEST_TABLE = 100_000
_MOST_CANDIDATES = 12


class Elimination:
    """Only the two ends of a link are kept apart; other nodes may come out on one switch."""

    def __init__(self, problem: Problem) -> None:
        self._candidates = [candidates.tolist() for candidates in problem.candidates]
        sizes = [len(candidates) for candidates in self._candidates]
        scopes = dict(enumerate(problem.ends))  # The links' tables, and then the messages.
        # For each node in turn: its table's other axes, and how to line each factor up with them.
        self._plan: list[tuple[int, list[int], list[tuple[int, list[int], list[int]]]]] = []
        self.possible = max(sizes) <= _MOST_CANDIDATES
        near = {
            node: {other for _, other in links} for node, links in enumerate(problem.neighbours)
        }
        factors: dict[int, Sequence[int]] = dict(scopes)
        while near and self.possible:
            node = min(near, key=lambda n: math.prod(sizes[other] for other in near[n]))
            others = sorted(near.pop(node))
            axes, steps = [node, *others], []
            for factor in [factor for factor, scope in factors.items() if node in scope]:
                scope = factors.pop(factor)
                order = sorted(range(len(scope)), key=lambda i: axes.index(scope[i]))
                steps.append((factor, order, [sizes[n] if n in scope else 1 for n in axes]))
            factors[len(problem.ends) + len(self._plan)] = others
            self._plan.append((node, others, steps))
            for other in others:
                near[other] = near[other].union(others) - {node, other}
            self.possible = math.prod(sizes[n] for n in axes) <= _LARGEST_TABLE

    def best(self, homes: Sequence[Floats], tables: Sequence[Floats]) -> tuple[float, Places]:
        """`homes` and `tables` are over the candidates of each node and of each link's ends."""
        factors, totals = list(tables), []
        for node, others, steps in self._plan:
            total = homes[node].reshape([-1] + [1] * len(others))
            for factor, order, shape in steps:
                total = total + factors[factor].transpose(order).reshape(shape)
            totals.append(total)
            factors.append(total.min(axis=0))
        chosen = [0] * len(homes)
        for (node, others, _), total in zip(self._plan[::-1], totals[::-1], strict=True):
            chosen[node] = int(total.T[tuple(chosen[n] for n in others[::-1])].argmin())
        return float(factors[-1]), tuple(map(list.__getitem__, self._candidates, chosen))


def estimate(problem: Problem, homes: Floats, rows: Rows, places: Sequence[int]) -> float:
    total = sum(homes.item(node, place) for node, place in enumerate(places))
    for link, (u, v) in enumerate(problem.ends):
        total += rows(link, places[u]).item(places[v])
    return total


def grow(problem: Problem, homes: Floats, rows: Rows, rng: Generator) -> Places | None:
    """Put a random node on a random candidate, and its neighbours in turn on their best ones."""
    places = [-1] * len(homes)
    queue = [int(rng.integers(len(places)))]
    for node in queue:
        costs = homes[node] + rng.random(problem.size) * 1e-6 * problem.unit
        for link, other in problem.neighbours[node]:
            if places[other] >= 0:
                costs += np.minimum(rows(link, places[other]), _far(problem))
            elif other not in queue:
                queue.append(other)
        costs[[place for place in places if place >= 0]] = np.inf
        if costs.min() == np.inf:
            return any_places(homes + rng.random(homes.shape))
        places[node] = int(costs.argmin())
    return tuple(places)


def any_places(homes: Floats) -> Places | None:
    """The cheapest switches for the nodes, all different, with no thought for the links."""
    try:
        nodes, places = linear_sum_assignment(homes)
    except ValueError:
        return None
    return tuple(places.tolist()) if len(nodes) == len(homes) else None


def tabu_search(
    problem: Problem,
    homes: Floats,
    rows: Rows,
    start: Places,
    patience: int,
    rng: Generator,
    options: Options,
) -> Places:
    """Make the best move or swap that undoes no recent one, until `patience` bring no gain."""
    columns = np.flatnonzero(np.isfinite(homes).any(axis=0))
    nodes, far = np.arange(len(start)), _far(problem)
    at = np.searchsorted(columns, start)
    known: dict[tuple[int, int], Floats] = {}

    def row(link: int, column: int) -> Floats:
        if (link, column) not in known:
            known[link, column] = np.minimum(rows(link, columns.item(column))[columns], far)
        return known[link, column]

    # What each node would cost on each switch, and what each pair of nodes costs now.
    cost = homes[:, columns] + rng.random((len(nodes), len(columns))) * 1e-6 * problem.unit
    between = np.zeros((len(nodes), len(nodes)))
    for link, (u, v) in enumerate(problem.ends):
        cost[u] += row(link, at.item(v))
        cost[v] += row(link, at.item(u))
        between[u, v] = between[v, u] = row(link, at.item(u))[at[v]]

    taboo_until = np.zeros(cost.shape, dtype=np.int32)
    best, above_best, last_gain, step = start, 0.0, 0, 0
    while step < last_gain + patience and not options.expired:
        step += 1
        change = cost - cost[nodes, at][:, None]
        swaps = change[:, at]
        change[:, at] = swaps + swaps.T + 2 * between
        change[nodes, at] = np.inf
        if above_best + change.min() > -1e-4 * problem.unit:  # A new best overrides the taboo.
            taboo = taboo_until > step
            taboo[:, at] |= taboo[:, at].T
            change[taboo] = np.inf
        node, column = divmod(int(change.argmin()), len(columns))
        if change[node, column] == np.inf:
            break
        above_best += change.item(node, column)
        moves = [(node, column), *((n, at.item(node)) for n in np.flatnonzero(at == column).tolist())]
        for mover, place in moves:
            left, at[mover] = at.item(mover), place
            taboo_until[mover, left] = step + 3 + rng.integers(len(nodes) + 3)
            for link, other in problem.neighbours[mover]:
                cost[other] += row(link, place) - row(link, left)
                between[mover, other] = between[other, mover] = row(link, place)[at[other]]
        if above_best < -1e-4 * problem.unit:
            best, above_best, last_gain = tuple(columns[at].tolist()), 0.0, step
    return best


def _far(problem: Problem) -> float:
    """A broken link counts as dear but finite, so that a search can work its way out."""
    return float(10 * problem.unit * problem.size * problem.demand.max())
