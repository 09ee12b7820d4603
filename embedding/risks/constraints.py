"""The rules as constraints of an integer program."""

from collections.abc import Iterable, Iterator, Sequence

from embedding.risks.rules import Rules
from embedding.solving.model import Flow, Model, Placed
from embedding.solving.programs import Term


def keep_to_bars(
    model: Model, rules: Rules, flow: Flow, role: int, places: Sequence[Placed]
) -> None:
    """Keep a flow, and the access links at its ends, off what its role is barred from."""
    problem, link = model.problem, flow.link
    barred = [flow.arcs[arc] for arc in sorted(rules.closed[link][role]) if arc in flow.arcs]
    for node in problem.ends[link]:
        access = rules.access_links(node)
        barred += (places[node][s] for s in access if access[s] in rules.bars[link][role].links)
    if barred:
        model.require(barred, "<=", 0)
    source = model.ends(link, places)[0]
    for switch in rules.no_transit(link, role):
        if out := [flow.arcs[arc] for arc, _ in problem.arcs.leaving[switch] if arc in flow.arcs]:
            model.require(out, "<=", source.get(switch, 0))


def crossings(model: Model, flows: Iterable[Flow], arcs: Iterable[int]) -> Iterator[list[Term]]:
    """Yield what each flow has on each of the links of these arcs."""
    problem = model.problem
    edges = [a for a in sorted(arcs) if a < problem.arcs.reverse[a] and problem.hops[a]]
    return filter(None, (model.crossing(flow, edge) for flow in flows for edge in edges))


def keep_apart(
    model: Model, one: Iterable[list[Term]], other: Iterable[list[Term]], unless: Term = 0
) -> None:
    """Leave a risk to one side or to the other. Both may run it where `unless` is 1."""
    side = model.variable()
    for terms in one:
        model.require(terms, "<=", side)
    for terms in other:
        model.require(terms, "<=", 1 - side + unless)


def excuse(
    model: Model, rules: Rules, group: str, links: Iterable[int], places: Sequence[Placed]
) -> Term:
    """Return a term that is 0 unless the group is excused for one of these links, as placed."""
    found = []
    for link in links if group in rules.tolerated else ():
        sources, targets = model.ends(link, places)
        apart = {s: rules.apart(group, link, s) for s in sources}
        if any(flags[list(targets)].any() for flags in apart.values()):
            found.append(parted := model.variable(whole=False))
            for source, x in sources.items():
                beyond = sum(y for target, y in targets.items() if apart[source][target])
                model.require([parted, x], "<=", 1 + beyond)
    return sum(found)
