"""Quick proofs that a request cannot be met. Each names what is in the way."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from embedding.files.fields import tidy
from embedding.solving.arcs import TOLERANCE, Floats
from embedding.solving.limits import limits
from embedding.solving.problem import Problem
from embedding.weak_points import PARTIAL_HINT

_MOST_PAIRS = 400
_PLURALS = {"switch": "switches", "site": "sites"}


def too_few_homes(problem: Problem, copies: int = 1, kind: str = "switch") -> str | None:
    """Each copy of each placed node needs a switch, or a site, of its own."""
    nodes, kinds = problem.request.nodes, _PLURALS[kind]
    for number, (node, candidates) in enumerate(zip(nodes, problem.candidates, strict=True)):
        if node.own_switch and not len(candidates):
            cause = problem.why_not(number, node.own_switch)
            return f"endpoint {node.id!r} cannot be protected: {cause}"
        if not node.own_switch and len(candidates) < copies:
            near = sorted(problem.residual[node.attach.switch]) if node.attach else []
            places = near if node.locations is None and near else problem.locations(node)
            causes = [why for place in places if (why := problem.why_not(number, place))]
            if node.attach and len(near) < copies:
                causes.append(f"{node.attach.switch} has {len(near)} working link(s)")
            usable = f"only {problem.switches[candidates[0]]}" if len(candidates) else "none"
            detail = f" ({'; '.join(causes[:3])})" if causes else ""
            needs = f"two {kinds}" if copies == 2 else f"a {kind}"
            return f"node {node.id!r} needs {needs}, and can use {usable}{detail}"

    if not (placed := [number for number in range(len(nodes)) if number not in problem.fixed]):
        return None
    allowed = np.repeat(np.isfinite(problem.home_cost[placed]), copies, axis=0)
    match = maximum_bipartite_matching(csr_array(allowed), perm_type="column")
    if match.min() >= 0:
        return None
    # Hall's theorem: from an unmatched copy, alternating paths reach a set with too few switches.
    crowd = np.arange(len(match)) == match.argmin()
    for _ in match:
        crowd |= (match >= 0) & allowed[crowd].any(axis=0)[match]
    names = dict.fromkeys(repr(nodes[placed[row // copies]].id) for row in np.flatnonzero(crowd))
    first = placed[int(np.flatnonzero(crowd)[0]) // copies]
    barred = (problem.why_not(first, place) for place in problem.locations(nodes[first]))
    return (
        f"nodes {', '.join(list(names)[:8])}{', …' * (len(names) > 8)} need {copies * len(names)} "
        f"different {kinds}, and their locations offer {allowed[crowd].any(axis=0).sum()}"
        + "".join(f" (for one, {why})" for why in islice(filter(None, barred), 1))
    )


def starved_node(problem: Problem) -> str | None:
    """All of a node's links leave its switch by that switch's links."""
    for number, homes in enumerate(problem.roomy_homes()):
        if np.isinf(homes).all():
            best = max(problem.candidates[number], key=problem.outlet.item)
            arcs = [arc for arc, _ in problem.arcs.leaving[best]]
            widest = max(arcs, key=problem.bandwidth.item, default=None)
            detail = "" if widest is None else f", the widest being link {problem.hop_name(widest)}"
            return (
                f"node {problem.request.nodes[number].id!r} needs "
                f"{tidy(problem.paths * problem.demand[number])} Mbit/s at its switch, and the "
                f"links of {problem.switches[best]}, its best location, have "
                f"room for {tidy(problem.outlet[best])}{problem.room_note}{detail}"
            )
    return None


def blocked_links(problem: Problem, paths: int, *, split: bool = False) -> Iterator[str]:
    """Each link's ends need so many paths between them that share no link."""
    for link in range(len(problem.links)):
        yield from thin_cut(problem, link, paths)
    for link, asked in enumerate(problem.links):
        if not split and (arc := bottleneck(problem, link, _joiner(problem, link, paths))) >= 0:
            yield (
                f"virtual link {asked} needs {asked.bandwidth} Mbit/s on "
                f"{'one path' if paths == 1 else f'{paths} separate paths'}, and the widest way is "
                f"held to {tidy(problem.bandwidth[arc])} Mbit/s by link {problem.hop_name(arc)}"
            )
        if split:
            yield from narrow_cut(problem, link)
        yield from beyond_limits(problem, link, split=split)


def thin_cut(problem: Problem, link: int, paths: int) -> Iterator[str]:
    everything, asked = np.ones_like(problem.cost), problem.links[link]
    between = f"{asked.source!r} and {asked.target!r}"
    hint = "" if problem.request.partial else f"; {PARTIAL_HINT}"
    if _joiner(problem, link, paths)(everything):
        return
    for most in range(paths - 1, 0, -1):
        for pair in _pairs(problem, link):
            if problem.arcs.disjoint(everything, *pair, most):
                widths = problem.per_path(everything, 1 / paths)
                widths[np.isinf(problem.arcs.starting_at(everything, pair[0]))] = 0
                _, cut = _narrowest(problem, widths, pair[:1], pair[1:])
                names = sorted(f"link {problem.hop_name(arc)}" for arc in cut if widths[arc])
                source, target = (problem.switches[end] for end in pair)
                yield (
                    f"{between} need {paths} separate paths between them, and their locations have "
                    f"at most {most}: every path from {source} to {target} crosses "
                    + (f"{names[0]}, a bridge{hint}" if most == 1 else " or ".join(names))
                )
                return
    yield f"no path joins the locations of {between}"


def narrow_cut(problem: Problem, link: int) -> Iterator[str]:
    """However a link is split, it has to cross each cut between its ends' candidates."""
    asked = problem.links[link]
    needed = problem.paths * asked.bandwidth
    source, target = (problem.candidates[end].tolist() for end in problem.ends[link])
    if problem.bandwidth.min(initial=needed) >= needed or not set(source).isdisjoint(target):
        return
    free, cut = _narrowest(problem, problem.capacity, source, target)
    if free < needed - 1e-6:
        if cut and problem.arcs.shared.issuperset(cut):  # A bridge is reserved once.
            needed, free = asked.bandwidth, free / problem.paths
        names = [f"link {problem.hop_name(arc)}" for arc in cut[:4]] + ["…"] * (len(cut) > 4)
        yield (
            f"virtual link {asked} needs {tidy(needed)} Mbit/s across {' and '.join(names)}, and "
            f"there is room for {tidy(free)}{problem.room_note}"
        )


def _narrowest(
    problem: Problem, widths: Floats, sources: Sequence[int], targets: Sequence[int]
) -> tuple[float, list[int]]:
    """The width and the arcs of a minimum cut."""
    graph = nx.DiGraph([*((-1, s) for s in sources), *((t, -2) for t in targets)])
    for way, arc in problem.arcs.number.items():
        graph.add_edge(*way, capacity=round(widths[arc] * 1e9))
    width, (near, _) = nx.minimum_cut(graph, -1, -2)
    ways = problem.arcs.number.items()
    return width / 1e9, [arc for (a, b), arc in ways if a in near and b not in near]


def bottleneck(problem: Problem, link: int, joined: Callable[[Floats], bool]) -> int:
    """Close the too narrow links, narrowest first: the arc that parts the link's ends, or -1."""
    narrow = np.flatnonzero(np.isinf(problem.wide_enough(link, problem.cost)))
    narrow = narrow[problem.arcs.tail[narrow] < problem.arcs.head[narrow]]
    order = sorted(narrow.tolist(), key=problem.bandwidth.item)

    def parted(last: int) -> bool:
        return not joined(problem.arcs.closing(np.ones_like(problem.cost), order[: last + 1]))

    last = bisect_left(range(len(order)), True, key=parted)
    return int(order[last]) if last < len(order) else -1


def beyond_limits(problem: Problem, link: int, *, split: bool = False) -> Iterator[str]:
    for limit, measure, unit in limits(problem, link):
        least = problem.least(link, measure if split else problem.wide_enough(link, measure))
        if limit + TOLERANCE < least < np.inf:
            asked = problem.links[link]
            yield f"virtual link {asked} takes at least {least:g} {unit}, and its limit is {limit}"


def _pairs(problem: Problem, link: int) -> list[tuple[int, int]]:
    source, target = (problem.candidates[end].tolist() for end in problem.ends[link])
    return list(islice(((s, t) for s, t in product(source, target) if s != t), _MOST_PAIRS))


def _joiner(problem: Problem, link: int, paths: int) -> Callable[[Floats], bool]:
    """A test of open arcs. Where there are too many pairs of candidates to try, it says yes."""
    pairs = _pairs(problem, link)

    def joined(weights: Floats) -> bool:
        if problem.least(link, weights) == np.inf:
            return False
        return len(pairs) == _MOST_PAIRS or any(
            problem.arcs.disjoint(weights, *pair, paths) for pair in pairs
        )

    return joined
