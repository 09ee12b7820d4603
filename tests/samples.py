"""Maps and requests that several test files use."""

import sysconfig
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import networkx as nx
from hypothesis import strategies as st

from embedding import Request, add_sites, embed
from embedding.sites import sites_of
from embedding.substrate import as_substrate
from mininet_topos.demo import demo_request

ROOT = Path(__file__).parents[1]
ACME = str(ROOT / "examples" / "acme.yaml")
SCRIPTS = Path(sysconfig.get_path("scripts"))


def substrate(links, **values):
    """`substrate("ab bc")` has the links a - b and b - c."""
    graph = nx.Graph()
    graph.add_edges_from(map(tuple, links.split()), **values)
    return as_substrate(graph)


def ladder(**values):
    """Two rails, a b c d and e f g h, with a rung at each end."""
    return substrate("ab bc cd ef fg gh ae dh", **values)


def narrow_ways():
    """Five ways from a to z, none of which has room for 10 Mbit/s."""
    graph = substrate("ab bz ac cz ad dz ae ez af fz", bandwidth=6)
    for link in ("ab", "bz"):
        graph.edges[link].update(cost=0.5)
    return graph


def request_data(
    nodes, links="xy", name="net", bandwidth=10, protection="dedicated", k=1, **link_values
):
    """`nodes` maps an id to its locations, to None for anywhere, or to all of its keys."""
    return {
        "name": name,
        "protection": protection,
        "k": k,
        "nodes": [
            {"id": node, **(keys if isinstance(keys, dict) else {"locations": keys and list(keys)})}
            for node, keys in nodes.items()
        ],
        "links": [
            {"source": a, "target": b, "bandwidth": bandwidth, **link_values}
            for a, b in links.split()
        ],
    }


def request(*args, **values):
    return Request.from_dict(request_data(*args, **values))


def across_ladder(**values):
    return request({"x": "ae", "y": "dh"}, **values)


def star_on_att(name="star"):
    """Four nodes; the three outer ones talk through the hub."""
    homes = {
        "h": ["CHCG", "STLS", "DLLS"],
        "e": ["NY54", "PHLA", "WASH"],
        "w": ["SNFN", "LA03", "SCRM"],
        "s": ["ORLD", "NWOR", "HSTN"],
    }
    return request(homes, "he hw hs", name=name)


def placed_demo(graph, protection="dedicated"):
    """The demo's network on ATT, with nodes that are placed in place of its endpoints."""
    asked = demo_request(graph if sites_of(graph) else add_sites(graph, graph), "site")
    if protection == "connectivity":
        asked = replace(asked, links=demo_request(graph, protection).links)
    return replace(asked, protection=protection)


def at(switch, port=1, **keys):
    """The keys of an endpoint."""
    return {"attach": {"switch": switch, "port": port, **keys}}


def circuit(a, b, protection="path", partial=False, **values):
    """x on switch a, and y on switch b."""
    data = request_data({"x": at(a), "y": at(b, 1 + (a == b))}, protection=protection, **values)
    return Request.from_dict({**data, "partial": partial})


def random_with_endpoints(rng, protection, size=(4, 7)):
    """A sparse map with spurs and bridges, and endpoints mixed with nodes of the other kinds."""
    names = "abcdefghijklmnop"[: rng.randint(*size)]
    graph = nx.Graph((name, rng.choice(names[:n])) for n, name in enumerate(names) if n)
    graph.add_edges_from(rng.sample(names, 2) for _ in range(rng.randint(1, len(names) + 1)))
    widths = rng.choice([[1000], [1000], [10, 20, 60, 1000]])
    for *_, link in graph.edges(data=True):
        link.update(cost=rng.randint(0, 4), delay_ms=rng.randint(1, 3))
        link["bandwidth"] = rng.choice(widths)
    if rng.random() < 0.3:
        graph.nodes[rng.choice(names)]["transit"] = False
    links = rng.choice(["xy", "xy", "xy yz", "xy yz", "xy yz zx"])
    nodes = {}
    for port, node in enumerate(sorted(set(links) - {" "}), 1):
        switch, kind = rng.choice(names), rng.random()
        nodes[node] = at(switch, port, **rng.choice([{}, {"vlan": 7 + port}]))
        if kind < 0.25:
            nodes[node] = {"locations": rng.sample(names, 3)}
        elif kind < 0.32:
            nodes[node]["locations"] = sorted(graph[switch])
    limits = rng.choice([{}, {}, {}, {"max_hops": 3}, {"max_delay_ms": 6}])
    k = rng.choice([1, 1, 2]) if protection == "connectivity" else 1
    data = request_data(nodes, links, protection=protection, k=k, **limits)
    return as_substrate(graph), Request.from_dict({**data, "partial": rng.random() < 0.5})


def problems(*args, **options):
    return st.randoms(use_true_random=True).map(lambda rng: random_problem(rng, *args, **options))


def random_problem(rng, protection="dedicated", switches=(5, 14), nodes=(2, 4), tight=True, k=1):
    """A random map, and a connected request for it. `tight` adds limits that often bite."""
    size = rng.randint(*switches)
    graph = nx.gnm_random_graph(size, rng.randint(3 * size // 2, 5 * size // 2), seed=rng)
    for *_, link in graph.edges(data=True):
        link.update(cost=rng.randint(0, 5), delay_ms=rng.randint(1, 4))
        link["bandwidth"] = rng.choice([10, 20, 30, 100]) if tight else 1000
    for _, switch in graph.nodes(data=True):
        switch["cpu"] = rng.choice([1, 4, 4, 4]) if tight else 4
    homes = 2 if protection in ("dedicated", "site") else 1
    ids = [f"v{i}" for i in range(rng.randint(nodes[0], min(nodes[1], size // homes)))]
    ends = {(ids[rng.randrange(i)], ids[i]) for i in range(1, len(ids))}
    ends |= {pair for pair in combinations(ids, 2) if rng.random() < (0.2 if homes == 2 else 0.5)}
    on_sites = protection == "site"
    limits = [{}, {}, {"max_hops": 2 + 2 * on_sites}, {"max_delay_ms": 5}] if tight else [{}]
    places = [f"site:{switch}" if on_sites else switch for switch in graph]
    data = {
        "name": "random",
        "protection": protection,
        "k": k,
        "nodes": [
            {"id": v, "cpu": rng.randint(0, 2), "locations": rng.sample(places, 3)} for v in ids
        ],
        "links": [
            {"source": a, "target": b, "bandwidth": rng.choice([5, 10, 15]), **rng.choice(limits)}
            for a, b in sorted(ends)
        ],
    }
    return add_sites(graph, graph) if on_sites else as_substrate(graph), Request.from_dict(data)


def placed(graph, asked, **options):
    """The embedding, which has to exist."""
    result = embed(graph, asked, **options)
    assert result.embedding, result.reason
    return result.embedding


def routes(embedding, role):
    """The paths of one role, as text: `abc` runs from a through b to c."""
    paths = (path for link in embedding.links for path in link.paths if path.role == role)
    return ["".join(path.nodes) for path in paths]
