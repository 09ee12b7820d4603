"""A survnet algorithm: each node on its first free location, each link over the fewest hops."""

import networkx as nx

from embedding import CapacityError, Embedding, Request, verify


def solve(substrate: nx.Graph, request: Request, seed: int, time_limit: float | None) -> Embedding:
    homes: dict[str, str] = {}
    for node in request.nodes:
        places = [node.own_switch] if node.own_switch else node.locations or sorted(substrate)
        homes[node.id] = min(places, key=list(homes.values()).count)
    links = []
    for link in request.links:
        narrow = [e for e in substrate.edges if substrate.edges[e]["bandwidth"] < link.bandwidth]
        wide = nx.restricted_view(substrate, (), narrow)
        if not (route := nx.shortest_path(wide, homes[link.source]).get(homes[link.target])):
            raise CapacityError(f"no path has room for {link}")
        path = {"role": "primary", "bandwidth": link.bandwidth, "nodes": route}
        links.append({"source": link.source, "target": link.target, "paths": [path]})
    nodes = {node: {"primary": switch} for node, switch in homes.items()}
    embedding = Embedding.from_dict({"nodes": nodes, "links": links})
    if faults := verify(substrate, request, embedding).violations:  # Such as a lack of CPU.
        raise CapacityError(faults[0])
    return embedding
