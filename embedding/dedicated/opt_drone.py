"""OPT-DRONE (Chowdhury et al., section III): dedicated protection as an integer program.

One binary for each switch, its side, replaces the paper's disjointness constraints (8) to (13).
"""

from embedding.dedicated import copies
from embedding.solving.highs import Outcome
from embedding.solving.model import Model
from embedding.solving.options import Options
from embedding.solving.problem import Layout, Problem


def solve(
    problem: Problem, options: Options, start: Layout | None
) -> tuple[Outcome, Layout | None]:
    model = Model(problem, options)
    side = [model.variable() for _ in range(problem.size)]
    places, flows = [], []
    for own in (side, [1 - variable for variable in side]):
        places.append(placed := model.place(own))  # (5) to (7)
        links = range(len(problem.links))
        flows.append([model.flow(e, *model.ends(e, placed), room=own) for e in links])  # (2), (4)
    model.limit_bandwidth()  # (3)

    # The copies are interchangeable, so fix which has the busiest node on the earlier candidate.
    node = int(problem.demand.argmax())
    first, second = ([*placed[node].values()] for placed in places)
    for position in range(len(first)):
        model.require(second[: position + 1], "<=", sum(first[:position]))

    if start:
        known = sorted(copies.part(problem, start), key=lambda copy: copy.places[node])
        switches = known[0].switches
        model.start.update({x: switch in switches for switch, x in enumerate(side)})
        for copy, placed, its_flows in zip(known, places, flows, strict=True):
            model.suggest_places(placed, copy.places)
            for flow, (route,) in zip(its_flows, copy.routes, strict=True):
                model.suggest_walk(flow, route.walk)

    if not (outcome := model.solve()).solved:
        return outcome, None
    found = []
    for placed, its_flows in zip(places, flows, strict=True):
        chosen = model.chosen(placed)
        found.append(problem.unsplit(chosen, (model.walk(flow, chosen) for flow in its_flows)))
    return outcome, copies.join(*found)
