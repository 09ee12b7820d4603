"""Write many circuits straight into a stopped controller's store.

Adding them through the API would take many minutes, as each is checked, confirmed and written by
itself. Here each gets the paths and the rules that the controller would give it, and no checks.
"""

import json
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from pathlib import Path
from typing import Any

import networkx as nx

from embedding import Request
from embedding.cables import remove_links
from embedding.circuits.direct import solve_directly
from embedding.substrate import Link
from ryu_apps.compiler.labels import LabelPool
from ryu_apps.compiler.program import compile_program
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.networks.network import Network
from ryu_apps.protections import protection_of
from ryu_apps.state.resources import SPARE_LABELS
from ryu_apps.store import records
from ryu_apps.store.database import Database

Body = dict[str, Any]

_AT_A_TIME = 250


def circuits(substrate: nx.Graph, protections: Sequence[str], seed: int) -> Iterator[Body]:
    """Each joins a VLAN on two random switches that have two ways to each other, at 1 Mbit/s."""
    rng, switches = random.Random(seed), sorted(max(nx.biconnected_components(substrate), key=len))
    for number in count():
        port = {"port": 1 + number // 4000, "vlan": 1 + number % 4000}
        ends = zip("ab", rng.sample(switches, 2), strict=True)
        yield {
            "name": f"c{number}",
            "protection": rng.choice(protections),
            "nodes": [{"id": end, "attach": {"switch": switch, **port}} for end, switch in ends],
            "links": [{"source": "a", "target": "b", "bandwidth": 1}],
        }


def fill(store: Path, substrate: nx.Graph, bodies: Iterator[Body], wanted: int) -> Counter[Link]:
    """The store has to know the map's links, and to hold no network.

    Return the number of circuits whose primary or backup crosses each link.
    """
    database, labels, used = Database(str(store)), LabelPool(), Counter[Link]()
    (topology,) = map(records.decode_topology, database.read()["survey"].values())
    while wanted:
        full, written = labels.links_with_fewer(SPARE_LABELS), {}
        for spec in _routed(substrate.copy(), full, list(islice(bodies, min(wanted, _AT_A_TIME)))):
            labeller, name = labels.labeller(on=spec.links), spec.request.name
            program = compile_program(spec, topology.health.ports, labeller, protection_of(spec))
            labels.hold(name, program.labels)
            used.update(spec.links)
            network = Network(program, program, frozenset(program.ingress))
            record = records.encode_network(records.StoredNetwork.of(network))
            written["network", name] = json.dumps(record, separators=(",", ":"))
        database.write(written)
        wanted -= len(written)
    database.close()
    return used


def _routed(substrate: nx.Graph, full: Sequence[Link], bodies: Sequence[Body]) -> list[NetworkSpec]:
    """Leave out a circuit that needs a link with few labels left."""
    remove_links(substrate, full)
    specs = []
    for request in map(Request.from_dict, bodies):
        if (result := solve_directly(substrate, request)) and result.embedding:
            spec = NetworkSpec.full(request, replace(result, algorithm="auto"))
            specs += [] if spec.exposed else [spec]
    return specs
