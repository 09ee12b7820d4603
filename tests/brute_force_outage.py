"""The cheapest layout that keeps a circuit to a limit on its outage, by trying them all."""

import math
from itertools import combinations, pairwise, product

import networkx as nx


def arcs(nodes):
    return list(pairwise(nodes))


def edges(nodes):
    return {frozenset(hop) for hop in pairwise(nodes)}


class Circuit:
    """On a map with no parallel cables, bridges or cut switches."""

    def __init__(self, graph, source, target, *, switches_fail):
        self.graph, self.ends, self.switches_fail = graph, (source, target), switches_fail
        self.paths = list(nx.all_simple_paths(graph, source, target))
        self.ways = {
            (start, end): list(nx.all_simple_paths(graph, start, end))
            for start in graph
            for end in self.ends
            if start != end
        }

    def delay(self, nodes):
        return sum(self.graph.edges[hop]["delay_ms"] for hop in pairwise(nodes))

    def failures(self, primary):
        found = [{edge} for edge in edges(primary)]
        groups = {}
        for *ends, names in self.graph.edges(data="risk_groups", default=()):
            for name in names:
                groups.setdefault(name, set()).add(frozenset(ends))
        found += (group for group in groups.values() if group & edges(primary))
        if self.switches_fail:
            found += ({frozenset(e) for e in self.graph.edges(switch)} for switch in primary[1:-1])
        return found

    def options(self, primary, limit):
        """Return the ways that would do for each switch and end, and the pairs used together."""
        options, together = {}, []
        for down in self.failures(primary):
            pair, busy = [], set()
            for along in (primary, primary[::-1]):
                broken = [n for n, hop in enumerate(arcs(along)) if frozenset(hop) in down]
                busy.update(arcs(along[: broken[0] + 1]))
                pair.append(((along[broken[0]], along[-1]), self.delay(along[broken[-1] + 1 :])))
            for spot, ahead in pair:
                options[spot] = [
                    way
                    for way in options.get(spot, self.ways[spot])
                    if not edges(way) & down
                    and busy.isdisjoint(arcs(way))
                    and self.delay(way) - ahead <= limit + 1e-9
                ]
            together.append((pair[0][0], pair[1][0]))
        return options, together

    def fits(self, primary, backups, options, together, links):
        if not any(edges(backup) <= links for backup in backups):
            return False
        left = {spot: [w for w in ways if edges(w) <= links] for spot, ways in options.items()}
        if not all(left.values()):
            return False
        for spots in nx.connected_components(nx.Graph(together)):
            pairs = [pair for pair in together if pair[0] in spots]
            each = (dict(zip(spots, its, strict=True)) for its in product(*map(left.get, spots)))
            if not any(
                all(set(arcs(taken[a])).isdisjoint(arcs(taken[b])) for a, b in pairs)
                for taken in each
            ):
                return False
        return True

    def cheapest(self, limit):
        """Return the least cost for each Mbit/s, which is infinite if no layout will do."""
        best, every = math.inf, {frozenset(edge) for edge in self.graph.edges}
        for primary in self.paths:
            unsafe = set().union(*self.failures(primary))
            backups = [path for path in self.paths if not edges(path) & unsafe]
            options, together = self.options(primary, limit)
            if not self.fits(primary, backups, options, together, every):
                continue
            others = every - edges(primary)
            for size in range(len(others) + 1):
                for more in combinations(others, size):
                    links = edges(primary).union(more)
                    cost = sum(self.graph.edges[tuple(edge)]["cost"] for edge in links)
                    if cost < best and self.fits(primary, backups, options, together, links):
                        best = cost
        return best
