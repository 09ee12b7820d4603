"""Where each switch is drawn: by geography where it is known, and else by the graph's distances."""

import math

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from embedding.sites import is_site
from embedding.solving.arcs import Floats

_BETWEEN_CITIES = 3  # The length of such a link, where one within a city has 1.
_MOST_FOR_STRESS = 400
_ROUNDS = 30


def is_geographic(substrate: nx.Graph) -> bool:
    transit = substrate.nodes(data="transit", default=True)
    backbone = [s for s in substrate if transit[s] and not is_site(substrate, s)] or substrate
    return 2 * sum("pos" in substrate.nodes[switch] for switch in backbone) >= len(backbone)


def lay_out(substrate: nx.Graph) -> dict[str, Floats]:
    """Return a point for each switch, in the map's order. Plots and the web view both use it."""
    if len(substrate) < 2:
        return {switch: np.zeros(2) for switch in substrate}
    places = (_by_geography if is_geographic(substrate) else _by_distance)(substrate)
    return dict(zip(substrate, _spread(np.array([places[s] for s in substrate])), strict=True))


def _by_geography(substrate: nx.Graph) -> dict[str, Floats]:
    """A switch with no position goes among its neighbours, and a little outwards."""
    known = nx.get_node_attributes(substrate, "pos")
    latitude = math.radians(np.mean([y for _, y in known.values()]))
    places = {s: np.array([x * max(0.3, math.cos(latitude)), y]) for s, (x, y) in known.items()}
    middle, step = (
        np.mean([*places.values()], axis=0),
        np.ptp([*places.values()], axis=0).max() / 20,
    )
    for _, switch in nx.edge_bfs(substrate, list(known)):
        if switch not in places:
            among = np.mean([places[s] for s in substrate[switch] if s in places], axis=0)
            places[switch] = among + step * (among - middle) / (np.linalg.norm(among - middle) or 1)
    corner = np.min(list(places.values()), axis=0)
    return {switch: places.get(switch, corner) for switch in substrate}


def _by_distance(substrate: nx.Graph) -> dict[str, Floats]:
    """Turned so that its longest axis is level."""
    cities = substrate.nodes(data="city")

    def length(a: str, b: str, _: object) -> int:
        return _BETWEEN_CITIES if cities[a] and cities[b] and cities[a] != cities[b] else 1

    if len(substrate) > _MOST_FOR_STRESS:
        places = nx.spring_layout(substrate, weight=None, seed=0)
    else:
        found = dict(nx.shortest_path_length(substrate, weight=length))
        apart = max(1, *(max(row.values()) / 2 for row in found.values()))
        distances = {a: dict.fromkeys(substrate, apart) | row for a, row in found.items()}
        places = nx.kamada_kawai_layout(substrate, distances)
    points = np.array(list(places.values()))
    axes = np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return dict(zip(places, points @ axes, strict=True))


def _spread(points: Floats) -> Floats:
    """Switches in one place would hide each other."""
    gap = 0.25 * (np.ptp(points, axis=0).max() or 1) / math.sqrt(max(25, len(points)))
    points = points + np.random.default_rng(0).normal(0, gap / 100, points.shape)
    for _ in range(_ROUNDS):
        a, b = KDTree(points).query_pairs(gap, output_type="ndarray").T
        between = points[a] - points[b]
        push = between * (gap / np.linalg.norm(between, axis=1, keepdims=True) - 1) / 3
        np.add.at(points, a, push)
        np.add.at(points, b, -push)
    return points
