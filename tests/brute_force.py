"""The least cost of each protection on a tiny map, by trying everything. No solver code is used."""

from collections import Counter
from itertools import combinations, combinations_with_replacement, pairwise, product

import networkx as nx


def edges(path):
    return {tuple(sorted(hop)) for hop in pairwise(path)}


def placements(graph, asked, copies=1):
    """Each way to give each node so many places, all different."""
    homes = [[s for s in n.locations if graph.nodes[s]["cpu"] >= n.cpu] for n in asked.nodes]
    for places in product(*homes * copies):
        if len(set(places)) == len(places):
            yield [
                {node.id: places[copy * len(homes) + i] for i, node in enumerate(asked.nodes)}
                for copy in range(copies)
            ]


def paths(graph, link, at):
    return [
        path
        for path in nx.all_simple_paths(graph, at[link.source], at[link.target], link.max_hops)
        if nx.path_weight(graph, path, "delay_ms") <= (link.max_delay_ms or 1000)
    ]


def cost(graph, routed):
    """Of (bandwidth, path) pairs, or None if they do not fit."""
    load = Counter()
    for bandwidth, path in routed:
        load.update(dict.fromkeys(edges(path), bandwidth))
    if any(used > graph.edges[hop]["bandwidth"] for hop, used in load.items()):
        return None
    return sum(used * graph.edges[hop]["cost"] for hop, used in load.items())


def least(costs):
    return min((cost for cost in costs if cost is not None), default=None)


def best_of_bundles(graph, asked, bundles_of, keeps_promise=lambda _: True):
    """Each link takes one of the sets of paths that `bundles_of` makes from all of its paths."""
    best = None
    for (at,) in placements(graph, asked):
        for chosen in product(*(bundles_of(paths(graph, link, at)) for link in asked.links)):
            pairs = list(zip(asked.links, chosen, strict=True))
            parallel_paths = [(link, path) for link, bundle in pairs for path in bundle]
            price = cost(graph, [(link.bandwidth, path) for link, path in parallel_paths])
            if (
                price is not None
                and (best is None or price < best)
                and keeps_promise(parallel_paths)
            ):
                best = price
    return best


def unprotected(graph, asked):
    return best_of_bundles(graph, asked, lambda every: combinations(every, 1))


def backed(graph, asked):
    def disjoint_pairs(every):
        return [(a, b) for a, b in combinations(every, 2) if edges(a).isdisjoint(edges(b))]

    return best_of_bundles(graph, asked, disjoint_pairs)


def dedicated(graph, asked):
    cheapest = {}
    for (at,) in placements(graph, asked):
        for chosen in product(*(paths(graph, link, at) for link in asked.links)):
            price = cost(graph, zip((link.bandwidth for link in asked.links), chosen, strict=True))
            if price is not None:
                switches = frozenset().union(*chosen)
                cheapest[switches] = min(price, cheapest.get(switches, price))
    return least(cheapest[a] + cheapest[b] for a, b in combinations(cheapest, 2) if not a & b)


def site(graph, asked):
    def every_cost():
        for at, standby in placements(graph, asked, copies=2):
            choices = [[(e.bandwidth, path) for path in paths(graph, e, at)] for e in asked.links]
            for node in at:
                ways = nx.all_simple_paths(graph, at[node], standby[node], asked.max_pair_hops or 4)
                choices.append([(asked.demand(node), way) for way in ways if len(way) > 3])
            yield from (cost(graph, routed) for routed in product(*choices))

    return least(every_cost())


def splitting_failures(graph, asked, parallel_paths):
    """Each set of k links whose failure splits the virtual network."""
    for failed in combinations(sorted(edges_of(graph)), min(asked.k, len(graph.edges))):
        left = nx.empty_graph(node.id for node in asked.nodes)
        left.add_edges_from(
            (e.source, e.target) for e, p in parallel_paths if edges(p).isdisjoint(failed)
        )
        if not nx.is_connected(left):
            yield failed


def edges_of(graph):
    return {tuple(sorted(hop)) for hop in graph.edges}


def connected(graph, asked, *, by_covines_rule=False):
    def up_to_k_more(every):
        return [b for n in range(1, asked.k + 2) for b in combinations_with_replacement(every, n)]

    def survives(parallel_paths):
        return not any(splitting_failures(graph, asked, parallel_paths))

    def obeys_the_rule(parallel_paths):
        ids = [node.id for node in asked.nodes]
        for side in (side for n in range(1, len(ids)) for side in combinations(ids[1:], n)):
            cut = [
                edges(path)
                for e, path in parallel_paths
                if (e.source in side) != (e.target in side)
            ]
            groups = combinations(cut, asked.k + 1)
            if not any(all(not a & b for a, b in combinations(group, 2)) for group in groups):
                return False
        return True

    return best_of_bundles(
        graph, asked, up_to_k_more, obeys_the_rule if by_covines_rule else survives
    )
