"""A capacity plan as text for people."""

from collections import defaultdict
from collections.abc import Iterator

import networkx as nx

from embedding.cables import meant_by, values_of
from embedding.elements import Element, in_order, named
from embedding.planning.plan import Plan
from survnet.listings import aligned

_MOST_LINKS, _MOST_EXPOSED, _MOST_NAMES = 25, 10, 5


def headline(plan: Plan) -> str:
    count = len(plan.demands)
    demands = f"{count:,} demand{'s' * (count != 1)}"
    return f"{demands} with {plan.scheme.title}: total {_number(plan.total)}"


def summary(substrate: nx.Graph, plan: Plan) -> str:
    costs = {e: values_of(substrate, meant_by(substrate, e)[0])["cost"] for e in plan.links}
    working = sum(costs[link] * its.working for link, its in plan.links.items())
    spare = sum(costs[link] * its.spare for link, its in plan.links.items())
    lines = [
        f"{headline(plan)}, in cost x Mbit/s",
        f"Working {_number(working)}, spare {_number(spare)}"
        + (f" ({spare / working:.0%} of working)." if working and spare else "."),
        f"No plan costs less than {_number(plan.bound)}; this one is {plan.gap:.2%} above that."
        if plan.gap
        else "No plan costs less.",
    ]
    if plan.was_cut_short:
        lines.append("The time ran out; a longer --time-limit may narrow that gap.")
    lines += ["", *_links(plan)]
    if exposed := list(exposures(plan, _MOST_NAMES)):
        lines += ["", "These demands are protected as far as the map allows:"]
        lines += (f"  {line}" for line in exposed[:_MOST_EXPOSED])
        if more := len(exposed[_MOST_EXPOSED:]):
            lines.append(f"  and {more:,} more weak points")
        if more or exposed != list(exposures(plan)):
            lines.append("  With --json, a note names each of these demands.")
    return "\n".join(lines)


def exposures(plan: Plan, most_names: int | None = None) -> Iterator[str]:
    """Yield a sentence for each weak point, the one with the most demands first."""
    cut: dict[Element, list[str]] = defaultdict(list)
    for routed in plan.demands:
        for element in routed.exposed:
            cut[element].append(str(routed.demand))
    for element in sorted(in_order(cut), key=lambda element: -len(cut[element])):
        shown = cut[element][:most_names]
        more = f" and {left:,} more" if (left := len(cut[element]) - len(shown)) else ""
        yield f"the loss of {named(element)} cuts off {', '.join(shown)}{more}"


def _links(plan: Plan) -> Iterator[str]:
    used = [(link, its) for link, its in plan.links.items() if its.working or its.spare]
    used.sort(key=lambda pair: -pair[1].working - pair[1].spare)
    rows: list[tuple[str, ...]] = [("link", "working", "spare", "Mbit/s in all")]
    for link, its in used[:_MOST_LINKS]:
        name = " - ".join(link[:2]) + "".join(f" [{key}]" for key in link[2:])
        rows.append((name, *map(_number, (its.working, its.spare, its.working + its.spare))))
    width = max(len(cell) for row in rows for cell in row[1:3])
    table = aligned(
        [
            (name, *(n.rjust(width) for n in two), last.rjust(max(13, width + 1)))
            for name, *two, last in rows
        ]
    )
    yield from (f"  {line}" for line in table)
    if more := len(used[_MOST_LINKS:]):
        yield f"  and {more:,} smaller; --csv lists every link"
    if idle := len(plan.links) - len(used):
        yield f"  {idle:,} {'link needs' if idle == 1 else 'links need'} nothing"


def _number(amount: float) -> str:
    return f"{amount:,.3f}".rstrip("0").rstrip(".") if amount >= 1 else f"{amount:.3g}"
