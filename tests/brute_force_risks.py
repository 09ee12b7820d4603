"""The least cost with risk groups, cables and steering, by trying everything on a tiny map.

The map is an `nx.MultiGraph`, and a cable is `(a, b, key)`. No code of the package is used.
"""

from collections import Counter
from functools import reduce
from itertools import combinations, product
from operator import and_
from typing import NamedTuple

import networkx as nx


class Way(NamedTuple):
    switches: tuple
    cables: frozenset


def cable(a, b, key):
    return (*sorted((a, b)), key)


class Trial:
    """`theirs` has the switches and cables under the primaries of the network to be diverse from.

    `costs` yields each sound embedding's cost, and whether it leans on an accepted weak point.
    """

    def __init__(self, graph, asked, theirs=((), ())):
        self.graph, self.asked = graph, asked
        self.values = {cable(*e): its for *e, its in graph.edges(keys=True, data=True)}
        self.groups = {}
        for name, its in self.values.items():
            for group in its.get("risk_groups", ()):
                self.groups.setdefault(group, set()).add(name)
        self.failures = [*({name} for name in self.values), *self.groups.values()]
        self.own = {n["attach"]["switch"] for n in asked["nodes"] if "attach" in n}
        self.their_switches = set(theirs[0]) - self.own
        self.their_cables = set(theirs[1]).union(
            *(its for its in self.groups.values() if its & set(theirs[1]))
        )

    def least(self):
        """Return the least cost with no weak point, and the least of all. None is for no way."""
        found = set(self.costs())
        strict = [cost for cost, is_weak in found if not is_weak]
        return min(strict, default=None), min((cost for cost, _ in found), default=None)

    def costs(self):
        protection, nodes = self.asked["protection"], self.asked["nodes"]
        homes = [n.get("locations") or [n["attach"]["switch"]] for n in nodes]
        placements = [
            dict(zip((n["id"] for n in nodes), places, strict=True)) for places in product(*homes)
        ]
        placements = [at for at in placements if len(set(at.values())) == len(at)]
        if protection == "dedicated":
            yield from self.dedicated(placements)
        for at in placements if protection != "dedicated" else ():
            yield from getattr(self, protection)(at)

    def avoided(self, link):
        closed = set()
        for entry in (*self.asked.get("avoid", ()), *link.get("avoid", ())):
            if isinstance(entry, dict):
                closed |= self.groups[entry["risk_group"]]
            elif isinstance(entry, str):
                closed |= {name for name in self.values if entry in name[:2]}
            else:
                closed |= {name for name in self.values if name[: len(entry)] == tuple(entry)}
        return closed

    def ways(self, link, source, target, closed=(), most=None):
        closed = self.avoided(link).union(closed)
        for steps in nx.all_simple_edge_paths(self.graph, source, target, most):
            if closed.isdisjoint(cables := frozenset(cable(*step) for step in steps)):
                yield Way((source, *(step[1] for step in steps)), cables)

    def paths(self, link, at):
        return list(self.ways(link, *self.ends(link, at), most=link.get("max_hops")))

    def ends(self, link, at):
        return at[link["source"]], at[link["target"]]

    def may_lead(self, link, way):
        if not (link.get("diverse_from") or self.asked.get("diverse_from")):
            return True
        return not way.cables & self.their_cables and self.their_switches.isdisjoint(
            way.switches[1:-1]
        )

    def parts(self, down, link, at):
        return not any(self.ways(link, *self.ends(link, at), down))

    def excused(self, down, link, at):
        at_ends = ({name for name in down if own in name[:2]} for own in self.own)
        cuts = [down] if self.asked.get("partial") else at_ends
        return any(cut and self.parts(cut, link, at) for cut in cuts)

    def price(self, routed):
        """Of each link with its ways, which reserve a bridge once. None if they do not fit."""
        load = Counter()
        for link, ways, once in routed:
            crossed = [name for way in ways for name in way.cables - once] + list(once)
            for name in crossed:
                load[name] += link["bandwidth"]
        if any(used > self.values[name]["bandwidth"] for name, used in load.items()):
            return None
        return sum(used * self.values[name]["cost"] for name, used in load.items())

    def each_alone(self, at, bundles_of):
        """For the protections whose links stand alone, on a map with ample bandwidth."""
        choices = [
            {
                (self.price([(link, ways, once)]), weak)
                for ways, once, weak in bundles_of(link, self.paths(link, at))
            }
            for link in self.asked["links"]
        ]
        for chosen in product(*choices):
            yield sum(cost for cost, _ in chosen), any(weak for _, weak in chosen)

    def none(self, at):
        return self.each_alone(
            at, lambda link, ways: (([w], set(), False) for w in ways if self.may_lead(link, w))
        )

    def path(self, at):
        def pairs(link, ways):
            fatal = [down for down in self.failures if not self.excused(down, link, at)]
            for one, other in product([w for w in ways if self.may_lead(link, w)], ways):
                if not any(down & one.cables and down & other.cables for down in fatal):
                    yield [one, other], one.cables & other.cables, len(fatal) < len(self.failures)

        return self.each_alone(at, pairs)

    def detour(self, at):
        def detoured(link, ways):
            fatal = [down for down in self.failures if not self.excused(down, link, at)]

            def has_detour(name):
                closed = set().union(*(down for down in fatal if name in down))
                return not closed or any(self.ways(link, *name[:2], closed))

            safe = set(filter(has_detour, self.values))
            for way in ways:
                if way.cables <= safe and self.may_lead(link, way):
                    yield [way], set(), len(fatal) < len(self.failures)

        return self.each_alone(at, detoured)

    def connectivity(self, at):
        links, k = self.asked["links"], self.asked.get("k", 1)
        # In a triangle, the other links may go where one is not to.
        judged = links if len(links) < len(at) else [{**e, "avoid": ()} for e in links]
        spared = [down for down in self.failures if any(self.excused(down, e, at) for e in judged)]
        singly = [name for name in self.values if {name} not in spared]
        fatal = [down for down in self.failures if down not in spared]
        fatal += map(set, combinations(singly, k))

        def bundles(link):
            """The cheapest for each set of failures that break all its ways, as a bit mask."""
            ways, found = self.paths(link, at), {}
            hit = {w: sum(1 << i for i, down in enumerate(fatal) if down & w.cables) for w in ways}
            for its in (its for size in range(1, k + 2) for its in combinations(ways, size)):
                if any(self.may_lead(link, way) for way in its):
                    once = {name for name in its[0].cables if {name} in spared}
                    mask = reduce(and_, map(hit.get, its))
                    found[mask] = min(found.get(mask, 1e9), self.price([(link, its, once)]))
            return found.items()

        # The network is a tree or a triangle, which splits when one link or two are broken.
        enough = 1 + len(links) - len(at) + 1
        for chosen in product(*map(bundles, links)):
            if not any(reduce(and_, (m for m, _ in its)) for its in combinations(chosen, enough)):
                yield sum(cost for _, cost in chosen), bool(spared)

    def dedicated(self, placements):
        """For a network of one piece."""
        links = self.asked["links"]
        every = []
        for at in placements:
            spared = [d for d in self.failures if any(self.excused(d, e, at) for e in links)]
            cut = {s for s in self.graph if any(self.is_cut_switch(s, e, at) for e in links)}
            for ways in product(*(self.paths(link, at) for link in links)):
                pairs = list(zip(links, ways, strict=True))
                passed = {
                    s for e, w in pairs for s in set(w.switches) - (self.own & {*self.ends(e, at)})
                }
                cables = frozenset().union(*(way.cables for way in ways))
                leads = all(self.may_lead(*pair) for pair in pairs)
                every.append((at, ways, passed, cables, spared, cut, leads))
        for one, other in product([its for its in every if its[-1]], every):
            if one[2] & other[2] <= one[5] & other[5]:
                both = [down for down in self.failures if down & one[3] and down & other[3]]
                hosts = [s for at in (one[0], other[0]) for s in at.values() if s not in self.own]
                if len(set(hosts)) == len(hosts) and all(
                    d in one[4] and d in other[4] for d in both
                ):
                    routed = zip(links, one[1], other[1], strict=True)
                    cost = self.price((e, [a, b], a.cables & b.cables) for e, a, b in routed)
                    if cost is not None:
                        yield cost, bool(both or one[2] & other[2])

    def is_cut_switch(self, switch, link, at):
        own = {name for name in self.values if switch in name[:2]}
        if switch in self.own and switch in self.ends(link, at):
            return False
        if self.asked.get("partial"):
            return self.parts(own, link, at)
        hops = ({name for name in own if {*name[:2]} == {switch, near}} for near in self.own)
        return any(hop and self.parts(hop, link, at) for hop in hops)
