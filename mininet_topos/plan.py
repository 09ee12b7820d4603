"""What to build: the map, and hosts on its own switches, behind access switches or in sites."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from ipaddress import IPv4Address

import networkx as nx

from embedding import CapacityError, Embedding, InputError, Ledger, Request, embed
from embedding.attachments import vlan_spans
from embedding.cables import all_links, update_link
from embedding.request import Attachment, SitePort, VirtualNode, endpoints
from embedding.sites import is_site, places_for, sites_of
from embedding.substrate import as_substrate

HOST_NETWORK, HOST_PREFIX = IPv4Address("10.0.0.0"), 16

# A node that may go anywhere can use its own places, and this many others near them.
_SPARE_HOMES = 2


@dataclass(frozen=True)
class Host:
    network: str
    node: str
    attach: Attachment
    ip: str
    mac: str

    @property
    def tags(self) -> tuple[int, ...]:
        """The VLAN ids on its frames, the outer one first. Of several VLANs it uses the lowest."""
        outer = [span[0] for span in vlan_spans(self.attach.vlan)[:1]]
        return (*outer, *filter(None, [self.attach.inner_vlan]))


@dataclass(frozen=True)
class Plan:
    substrate: nx.Graph  # The map as it was given, without its sites.
    wiring: nx.Graph  # The same with the access switches, the sites in use and all ports.
    requests: tuple[Request, ...]  # With `attach` or `site_attach` on every node.
    hosts: tuple[Host, ...]  # For a node in sites, one in each site that it may use.
    on_paper: tuple[Embedding, ...]  # One for each request. The controller may choose others.


def make_plan(substrate: nx.Graph, requests: Sequence[Request], tagged: bool = False) -> Plan:
    """Embed the requests once on paper, to refuse early and to know where the wires should go.

    Each host gets a port of its own. Only with `tagged` does that keep the request's VLANs.
    """
    names = Counter(request.name for request in requests)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise InputError(f"two requests are named {repeated[0]!r}; rename one.")
    substrate, ledger = as_substrate(substrate), Ledger()
    planner, attached, on_paper = _Planner(substrate, tagged), [], []
    for request in requests:
        result = embed(substrate, request, ledger=ledger)
        if result.embedding is None:
            raise CapacityError(f"{request.name} cannot be embedded: {result.reason}")
        ledger.reserve(substrate, request, result.embedding)
        attached.append(planner.attach(request, result.embedding.nodes))
        on_paper.append(result.embedding)

    wiring, sites = planner.wiring, sites_of(substrate)
    named = {place for r in attached for node in r.nodes for place in node.locations or ()}
    named.update(host.attach.switch for host in planner.hosts)
    wiring.remove_nodes_from([s for s in sites if s not in named and wiring.degree(s) <= 1])
    substrate.remove_nodes_from(sites)
    for dpid, switch in enumerate(wiring, 1):
        wiring.nodes[switch]["dpid"] = f"{dpid:016x}"
    for link, _ in all_links(wiring):
        update_link(wiring, link, ports={})  # The map's own may be taken by our hosts.
    number_ports(wiring, planner.hosts)
    return Plan(substrate, wiring, tuple(attached), tuple(planner.hosts), tuple(on_paper))


def number_ports(wiring: nx.Graph, hosts: Iterable[Host]) -> None:
    """Give each cable the `ports` that it lacks, above those of the hosts and the other cables."""
    last: Counter[str] = Counter()
    for switch, port in (*given_ports(wiring), *((h.attach.switch, h.attach.port) for h in hosts)):
        last[switch] = max(last[switch], port)
    for link, values in list(all_links(wiring)):
        given = values.get("ports", {})
        last.update(switch for switch in link[:2] if switch not in given)
        update_link(wiring, link, ports={s: given.get(s, last[s]) for s in link[:2]})


def given_ports(wiring: nx.Graph) -> list[tuple[str, int]]:
    """Return the switch and port of each cable's end for which the map has one."""
    return [end for _, values in all_links(wiring) for end in values.get("ports", {}).items()]


def addresses(number: int) -> tuple[str, str]:
    """The IP and MAC address of a network's nth host."""
    return str(HOST_NETWORK + number), (b"\x02" + number.to_bytes(5)).hex(":")


def _vlans(request: Request, node: VirtualNode) -> tuple[int | str | None, int | None]:
    """A node with no port of its own has to match the others if they take several VLANs."""
    if own := node.attach or node.site_attach:
        return own.vlan, own.inner_vlan
    ports = filter(None, (other.attach or other.site_attach for other in request.nodes))
    return next((its.vlan for its in ports if isinstance(its.vlan, str)), None), None


class _Planner:
    def __init__(self, substrate: nx.Graph, tagged: bool) -> None:
        self._substrate, self.wiring, self._tagged = substrate, substrate.copy(), tagged
        self.hosts: list[Host] = []
        self._last_port: Counter[str] = Counter()
        # Each is a daemon, so networks share one for their first node with these homes, and so on.
        self._access: dict[tuple[frozenset[str], int], str] = {}

    def attach(self, request: Request, placed: Mapping[str, Mapping[str, str]]) -> Request:
        nodes, alike = [], Counter[frozenset[str]]()
        for number, node in enumerate(request.nodes, 1):
            places = list(placed[node.id].values())
            if request.scheme.in_sites:
                switches = self._sites(node, places)
            elif node.attach:
                switches = [node.attach.switch]
            else:
                homes = self._homes(node, places, endpoints(request).values())
                node = replace(node, locations=tuple(homes))  # So that it is no endpoint.
                alike[frozenset(homes)] += 1
                switches = [self._access_switch(request, node, homes, alike[frozenset(homes)])]
            port = 1 + max(self._last_port[switch] for switch in switches)
            ip, mac = addresses(number)  # The same in every network, as customers well might.
            socket = SitePort(port, *_vlans(request, node)) if self._tagged else SitePort(port)
            for switch in switches:
                self._last_port[switch] = port
                self.hosts.append(Host(request.name, node.id, socket.at(switch), ip, mac))
            if request.scheme.in_sites:
                nodes.append(replace(node, locations=(*switches,), site_attach=socket))
            else:
                nodes.append(replace(node, attach=socket.at(switches[0])))
        return replace(request, nodes=tuple(nodes))

    def _sites(self, node: VirtualNode, placed: list[str]) -> list[str]:
        allowed = [p for p in places_for(self._substrate, node) if is_site(self._substrate, p)]
        if node.locations:
            return allowed
        distance = nx.shortest_path_length(self._substrate, placed[-1])
        spares = sorted((distance[s], s) for s in allowed if s in distance and s not in placed)
        return placed + [site for _, site in spares[:_SPARE_HOMES]]

    def _homes(self, node: VirtualNode, placed: list[str], taken: Iterable[str]) -> list[str]:
        if node.locations:
            return list(node.locations)
        around = {near for home in placed for near in self._substrate[home]}.difference(
            placed, taken
        )
        transit = self._substrate.nodes(data="transit", default=True)
        spares = sorted(s for s in around if transit[s] and not is_site(self._substrate, s))
        return placed + spares[:_SPARE_HOMES]

    def _access_switch(
        self, request: Request, node: VirtualNode, homes: list[str], nth: int
    ) -> str:
        if (access := self._access.get((frozenset(homes), nth))) is None:
            access = f"access:{request.name[:80]}:{node.id[:80]}"
            while access in self.wiring:
                access += "+"
            self._access[frozenset(homes), nth] = access
            self.wiring.add_node(access, transit=False)
            # These links are not on the map, so they cost nothing and are never the bottleneck.
            self.wiring.add_edges_from(
                ((access, h) for h in homes), cost=0, bandwidth=0, delay_ms=0
            )
        for home in homes:
            self.wiring[access][home]["bandwidth"] += 2 * request.demand(node.id)
        return access
