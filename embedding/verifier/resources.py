"""Does the embedding fit: locations, CPU, bandwidth, limits and the stated cost?"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence, Set

from embedding.cables import Link, values_of
from embedding.request import DEFAULT_PAIR_HOPS, MIN_PAIR_HOPS, VirtualLink, VirtualNode
from embedding.result import BACKUP, DETOUR, PRIMARY, Element, Path
from embedding.sites import is_site
from embedding.substrate import detour_room
from embedding.verifier.claim import TOLERANCE, Claim
from embedding.verifier.exposure import detours_taken
from embedding.verifier.repairs import check_repairs, links_of_repairs
from embedding.verifier.sharing import check_shared_bandwidth


def check_resources(claim: Claim, exposed: Set[Element]) -> Iterator[str]:
    yield from _check_nodes(claim)
    for link, paths in claim.links():
        yield from _check_amounts(claim, link, paths)
        yield from check_repairs(claim, link, paths)
        for path in paths:
            title = f"the {path.role} path of virtual link {link}"
            if path.role != DETOUR:
                yield from _check_limits(claim, link, path, title)
            yield from _check_transit(claim, path.nodes, title)
    if claim.request.scheme.in_sites:
        yield from _check_pairs(claim)
    if claim.request.scheme.shares_backups:
        yield from check_shared_bandwidth(claim)
    else:
        yield from _check_bandwidth(claim, exposed)


def _check_nodes(claim: Claim) -> Iterator[str]:
    guests: dict[str, str] = {}
    for node in claim.request.nodes:
        if node.id in claim.endpoints:
            continue  # It takes nothing of its switch.
        for role, switch in claim.embedding.nodes[node.id].items():
            guest = f"the {role} of node {node.id}"
            if claim.request.scheme.in_sites and not is_site(claim.substrate, switch):
                yield f"{guest} is on {switch}, which is not a site"
            elif not _among_locations(claim, node, switch):
                yield f"{guest} is on {switch}, which is not among its locations"
            elif switch in claim.access.values():
                yield f"{guest} is on {switch}, which is an access switch"
            if guests.setdefault(switch, guest) != guest:
                yield f"switch {switch} hosts both {guests[switch]} and {guest}"
            free = claim.substrate.nodes[switch].get("cpu", math.inf)
            if node.cpu > free + TOLERANCE:
                yield f"{guest} needs {node.cpu} CPU, and {switch} has {free}"


def _among_locations(claim: Claim, node: VirtualNode, place: str) -> bool:
    names = {place, *claim.substrate[place]} if claim.request.scheme.in_sites else {place}
    return node.locations is None or not names.isdisjoint(node.locations)


def _check_amounts(claim: Claim, link: VirtualLink, paths: Sequence[Path]) -> Iterator[str]:
    if claim.request.scheme.may_split:
        amounts = [(PRIMARY, sum(path.bandwidth for path in paths if path.role == PRIMARY))]
    else:
        amounts = [(path.role, path.bandwidth) for path in paths]
    for role, amount in amounts:
        if amount < link.bandwidth - TOLERANCE:
            yield (
                f"the {role} path of virtual link {link} reserves {amount} Mbit/s, "
                f"not {link.bandwidth}"
            )


def _check_limits(claim: Claim, link: VirtualLink, path: Path, title: str) -> Iterator[str]:
    crossed = path.links
    if link.max_hops is not None and len(crossed) > link.max_hops:
        yield f"{title} has {len(crossed)} hops, over its limit of {link.max_hops}"
    if link.max_delay_ms is not None:
        delay = sum(values_of(claim.substrate, hop)["delay_ms"] for hop in crossed)
        if delay > link.max_delay_ms + TOLERANCE:
            yield f"{title} takes {delay:g} ms, over its limit of {link.max_delay_ms}"


def _check_transit(claim: Claim, nodes: Sequence[str], title: str) -> Iterator[str]:
    no_ends = set(claim.access.values()).difference(claim.endpoints.values())
    for position, switch in enumerate(nodes):
        passes = 0 < position < len(nodes) - 1
        if switch in no_ends or (passes and not claim.carries_transit(switch)):
            yield f"{title} uses {switch}, an access switch, which carries no transit"


def _check_pairs(claim: Claim) -> Iterator[str]:
    pairs = {pair.node: pair for pair in claim.embedding.pairs}
    most = claim.request.max_pair_hops or DEFAULT_PAIR_HOPS
    for node in claim.request.nodes:
        title, pair = f"the pair path of node {node.id}", pairs.get(node.id)
        if pair is None:
            yield f"{title} is missing"
            continue
        if not MIN_PAIR_HOPS <= (length := len(pair.nodes) - 1) <= most:
            yield f"{title} has {length} hops, not {MIN_PAIR_HOPS} to {most}"
        if pair.bandwidth < claim.load(node.id) - TOLERANCE:
            yield f"{title} reserves {pair.bandwidth} Mbit/s, not {claim.load(node.id)}"
        yield from _check_transit(claim, pair.nodes, title)


def _check_bandwidth(claim: Claim, exposed: Set[Element]) -> Iterator[str]:
    paths = [path for _, paths in claim.links() for path in paths] + [*claim.access_paths()]
    paths += [Path.along(BACKUP, pair.bandwidth, pair.walk) for pair in claim.embedding.pairs]
    load: Counter[Link] = Counter()
    borrowed: dict[Element, Counter[Link]] = defaultdict(Counter)
    for path in paths:
        load.update(dict.fromkeys(path.links, path.bandwidth))
    for link, own in claim.links():
        load.update(dict.fromkeys(links_of_repairs(claim, link, own), link.bandwidth))
    for _, own in claim.links() if claim.request.scheme.uses_detours else ():
        crossed = {hop for path in own if path.role == PRIMARY for hop in path.links}
        for failed in claim.failures_of(crossed):
            for path in detours_taken(claim.taken_down_by(failed), own):
                borrowed[failed].update(dict.fromkeys(path.links, path.borrows))
    # On an exposed link that all of a virtual link's paths cross, the primary's bandwidth serves.
    for _, own in claim.links():
        for hop in exposed:
            if isinstance(hop, tuple) and all(hop in path.links for path in own):
                load.subtract({hop: sum(p.bandwidth for p in own if p.role != PRIMARY)})

    links = {hop: values_of(claim.substrate, hop) for hop in load}
    for hop, carried in load.items():
        if carried > (free := links[hop]["bandwidth"]) + TOLERANCE:
            yield f"{claim.named(hop)} would carry {carried:.12g} Mbit/s, and has {free}"
    for lost, lent in borrowed.items():
        for hop, amount in lent.items():
            spare = links[hop]["bandwidth"] + links[hop].get("detour_bandwidth", 0) - load[hop]
            if amount > (quota := max(0, min(detour_room(links[hop]), spare))) + TOLERANCE:
                yield (
                    f"the detours around {claim.named(lost)} would borrow {amount:.12g} Mbit/s "
                    f"on {claim.named(hop)}, whose backup quota has {quota:.12g}"
                )
    cost, stated = (
        sum(links[hop]["cost"] * used for hop, used in load.items()),
        claim.embedding.cost,
    )
    if stated is not None and not math.isclose(cost, stated, abs_tol=TOLERANCE):
        yield f"the stated cost is {stated}, but the paths cost {cost:.12g}"
