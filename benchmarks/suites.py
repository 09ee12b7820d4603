"""Seeded problems for the benchmarks. Each suite makes one substrate and request from a number."""

from collections.abc import Callable, Sequence
from random import Random
from typing import Any

import networkx as nx

from embedding import Request, add_sites, load_substrate
from embedding.simulation.graphs import Ends, ring, star, tree_and_more
from embedding.substrate import as_substrate

Case = tuple[nx.Graph, Request]

_REAL_MAPS = ("att", "rocketfuel:6461", "rocketfuel:1755", "rocketfuel:3967", "rocketfuel:3257")


def random_map(rng: Random, switches: int, links: int, widths: Sequence[int]) -> nx.Graph:
    """A ring with random chords, so that no single failure splits it."""
    graph = nx.cycle_graph(switches)
    while graph.number_of_edges() < links:
        graph.add_edge(*rng.sample(range(switches), 2))
    for *_, link in graph.edges(data=True):
        link.update(cost=rng.randint(1, 5), bandwidth=rng.choice(widths))
    return as_substrate(graph)


def _any_map(rng: Random, sizes: Sequence[int], ratios: Sequence[float]) -> nx.Graph:
    if rng.random() < 0.5:
        return load_substrate(rng.choice(_REAL_MAPS))
    size = rng.choice(sizes)
    return random_map(rng, size, round(size * rng.choice(ratios)), (150, 1000, 1000, 1000))


def _any_shape(rng: Random, nodes: int) -> Ends:
    drawn = tree_and_more(rng, nodes, rng.randint(nodes, nodes + 2))
    return rng.choice([ring(nodes), star(nodes), drawn])


def _neighbourhoods(rng: Random, graph: nx.Graph, nodes: int) -> list[list[str]]:
    """For each node, 3 to 6 switches around a random one, where the map has no bottleneck."""
    core = graph.subgraph(sorted(max(nx.biconnected_components(graph), key=len)))
    homes = []
    for centre in rng.sample(sorted(core), nodes):
        hops = nx.shortest_path_length(core, centre)
        homes.append(sorted(hops, key=lambda switch: (hops[switch], switch))[: rng.randint(3, 6)])
    return homes


def _request(
    protection: str,
    homes: Sequence[Sequence[str] | None],
    ends: Ends,
    bandwidth: Callable[[], int],
    **keys: Any,
) -> Request:
    nodes = [{"id": f"v{i}", "locations": places} for i, places in enumerate(homes)]
    links = [{"source": f"v{a}", "target": f"v{b}", "bandwidth": bandwidth()} for a, b in ends]
    return Request.from_dict(
        {"name": "case", "protection": protection, "nodes": nodes, "links": links, **keys}
    )


def _regional(rng: Random, graph: nx.Graph, protection: str, nodes: int, **keys: Any) -> Case:
    homes, ends = _neighbourhoods(rng, graph, nodes), _any_shape(rng, nodes)
    return graph, _request(protection, homes, ends, lambda: 10 * rng.randint(2, 10), **keys)


def dedicated(rng: Random) -> Case:
    graph = _any_map(rng, (50, 75, 100, 150, 200), (1.6, 1.8, 2, 2.2))
    return _regional(rng, graph, "dedicated", rng.randint(4, 8 if len(graph) > 25 else 5))


def path(rng: Random) -> Case:
    return _regional(rng, _any_map(rng, (50, 75, 100), (1.4, 1.8, 2.2)), "path", rng.randint(4, 8))


def connectivity(rng: Random) -> Case:
    graph = _any_map(rng, (25, 50), (2, 2.4))
    return _regional(rng, graph, "connectivity", rng.randint(4, 5), k=rng.choice((1, 1, 2)))


def site(rng: Random) -> Case:
    """Half of the nodes may go to any site."""
    size = rng.choice((25, 35, 50))
    graph = random_map(rng, size, 2 * size, (150, 1000, 1000, 1000))
    graph = add_sites(graph, rng.sample(sorted(graph), rng.choice((10, 15, 20))))
    sites = sorted(node for node in graph if node.startswith("site:"))
    nodes = rng.randint(2, 4)
    homes = [rng.choice((None, rng.sample(sites, 6))) for _ in range(nodes)]
    ends = tree_and_more(rng, nodes, rng.randint(nodes - 1, nodes + 1))
    return graph, _request("site", homes, ends, lambda: 10 * rng.randint(2, 8))


def tight(rng: Random) -> Case:
    """DRONE V-A3: locations within 3 hops of a switch, and links that hold 2 or 3 virtual links."""
    graph = load_substrate("rocketfuel:6461")
    for *_, link in graph.edges(data=True):
        link["bandwidth"] = rng.randint(35_000, 40_000)
    nodes = rng.randint(4, 8)
    centres = rng.sample(sorted(max(nx.connected_components(graph), key=len)), nodes)
    homes = [sorted(nx.ego_graph(graph, centre, 3)) for centre in centres]
    ends = tree_and_more(rng, nodes, round(nodes * (nodes - 1) / 4))
    return graph, _request("dedicated", homes, ends, lambda: rng.randint(12_000, 15_000))


def _large(rng: Random, protection: str, nodes: int, ends: Ends, **keys: Any) -> Case:
    """1,000 switches and 4,000 links. In one case of three the nodes may go anywhere."""
    graph = random_map(rng, 1000, 4000, (1000,))
    homes = _neighbourhoods(rng, graph, nodes) if rng.random() < 2 / 3 else [None] * nodes
    return graph, _request(protection, homes, ends, lambda: 100, **keys)


def large_dedicated(rng: Random) -> Case:
    return _large(rng, "dedicated", 16, rng.choice([ring(16), tree_and_more(rng, 16, 24)]))


def large_connectivity(rng: Random) -> Case:
    return _large(rng, "connectivity", 100, tree_and_more(rng, 100, 285), k=rng.choice((1, 2)))


SUITES: dict[str, Callable[[Random], Case]] = {
    suite.__name__.replace("_", "-"): suite
    for suite in (dedicated, path, site, connectivity, tight, large_dedicated, large_connectivity)
}
