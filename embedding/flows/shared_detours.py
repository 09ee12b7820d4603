"""Detours for a hop over whose cables a virtual link is split.

A detour is known by its two switches. So when one of those cables fails, the virtual link takes
all its detours of that hop that are still whole, and they have to be planned together.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product

from embedding.solving.arcs import Walk
from embedding.solving.options import Options
from embedding.solving.problem import Problem
from embedding.solving.programs import DUST, Program, Term, weighted
from embedding.substrate import detour_room


def plan_together(
    problem: Problem, loads: Mapping[int, Mapping[int, float]], walks: Sequence[Walk]
) -> dict[tuple[int, Walk], float]:
    """Return what each virtual link borrows on each of these ways, for the least loss.

    `loads` has what each cable of the hop carries of each virtual link.
    """
    program, room = Program(Options()), problem.room(detour_room)
    widths = {link: problem.links[link].bandwidth for its in loads.values() for link in its}
    shares = {pair: program.variable(whole=False) for pair in product(widths, walks)}
    lost = {link: program.variable(whole=False) for link in widths}
    for failed, carried in loads.items():
        whole = [walk for walk in walks if failed not in problem.arcs.links(walk)]
        lent: dict[int, list[tuple[Term, float]]] = defaultdict(list)
        for link, load in carried.items():
            parts = (shares[link, walk] for walk in whole)
            program.require([lost[link], *parts], ">=", load / widths[link])
            for walk in whole:
                for edge in problem.arcs.links(walk):
                    lent[edge].append((shares[link, walk], widths[link]))
        for edge, terms in lent.items():
            program.require([weighted(terms)], "<=", room.item(edge), DUST)
    loss = weighted((x, widths[link]) for link, x in lost.items())
    length = weighted((x, widths[link] * len(walk)) for (link, walk), x in shares.items())
    program.minimise_in_turn(loss, length).insist("the program for the detours was not solved")
    return {(link, walk): max(0, x.varValue * widths[link]) for (link, walk), x in shares.items()}
