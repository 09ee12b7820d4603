"""Sites: places with compute that hang off one switch each. A site's id begins with `site:`."""

from collections.abc import Iterable

import networkx as nx

from embedding.cables import cables_of
from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.request import Attachment, Request, VirtualNode

_PREFIX = "site:"


def is_site(substrate: nx.Graph, node: str) -> bool:
    return node.startswith(_PREFIX) and substrate.degree(node) <= 1


def sites_of(substrate: nx.Graph) -> list[str]:
    return sorted(node for node in substrate if is_site(substrate, node))


def places_for(substrate: nx.Graph, node: VirtualNode) -> list[str]:
    """A switch among a node's locations stands for the sites on it, if it has any."""
    if node.locations is None:
        return sites_of(substrate)
    places = []
    for place in node.locations:
        sites = [s for s in (place, *substrate[place]) if is_site(substrate, s)]
        places += sorted(sites) or [place]
    return list(dict.fromkeys(places))


def claimed_ports(substrate: nx.Graph, request: Request) -> list[tuple[Attachment, str]]:
    """Where each node's host is. A `site_attach` counts in every site that the node may move to."""
    claims = [(node.attach, node.id) for node in request.nodes if node.attach]
    for node in request.nodes:
        if node.site_attach:
            sites = (place for place in places_for(substrate, node) if is_site(substrate, place))
            claims += ((node.site_attach.at(site), node.id) for site in sites)
    return claims


def hang_sites(substrate: nx.Graph, sites: int | Iterable[object]) -> None:
    """Add a site to each of the given switches, or to that many of the best connected ones."""
    if present := sites_of(substrate):
        raise InputError(f"the map has sites already, such as {present[0]!r}; ask for no more.")
    if isinstance(sites, str):
        raise InputError(f"the sites are the text {sites!r}; give a number, or a list of switches.")
    if isinstance(sites, Iterable):
        chosen = [fields.identifier(switch, "a site's switch") for switch in sites]
    else:
        core = [s for s, transit in substrate.nodes(data="transit", default=True) if transit]
        count = fields.whole(1, len(core))(sites, "the number of sites")
        chosen = sorted(core, key=lambda switch: (-substrate.degree(switch), switch))[:count]
    if not chosen:
        raise InputError("no switch is named for a site; give a number, or a list of switches.")
    for switch in dict.fromkeys(chosen):
        if switch not in substrate:
            raise InputError(f"no switch is named {switch!r}; {suggest(switch, substrate)}")
        if _PREFIX + switch in substrate:
            raise InputError(f"a switch has the id {_PREFIX + switch!r}; rename it.")
        # The site's own link is as wide as all of the switch's together, so that a request is
        # refused for the map's limits alone.
        width = sum(c["bandwidth"] for edge in substrate[switch].values() for c in cables_of(edge))
        compute = {key: value for key, value in substrate.nodes[switch].items() if key == "cpu"}
        substrate.add_node(_PREFIX + switch, **compute)
        substrate.add_edge(_PREFIX + switch, switch, cost=1, bandwidth=width, delay_ms=0)


def check_sites(substrate: nx.Graph, request: Request) -> None:
    """Refuse a request for site protection that makes no sense on this substrate."""
    if not sites_of(substrate):
        raise InputError(
            "site protection needs sites, and the map has none; "
            "add some with --sites, such as --sites 10."
        )
    for node in request.nodes:
        if node.attach:
            raise InputError(
                f"node {node.id!r} has 'attach', but site protection puts it in a site; "
                "drop that, or give its port in each site with 'site_attach'."
            )
