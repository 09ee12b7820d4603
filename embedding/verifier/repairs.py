"""Local repairs: are they well formed, and where do they need bandwidth of their own?"""

from collections import Counter
from collections.abc import Iterator, Sequence

from embedding.cables import Link
from embedding.request import VirtualLink
from embedding.result import BACKUP, PRIMARY, REPAIR, EmbeddedLink, Path
from embedding.verifier.claim import TOLERANCE, Claim


def check_repair_form(link: EmbeddedLink, title: str) -> Iterator[str]:
    if not (repairs := [path for path in link.paths if path.role == REPAIR]):
        return
    own = {path.role: path for path in link.paths if path.role != REPAIR}
    if own.keys() != {PRIMARY, BACKUP} or len(link.paths) != len(repairs) + 2:
        yield f"{title} has local repairs, which need one primary and one backup path"
        return
    primary, backup = own[PRIMARY].nodes, own[BACKUP].nodes
    if {*primary[:1], *primary[-1:]} != {*backup[:1], *backup[-1:]}:
        yield f"{title} has local repairs, which need its two paths to have the same ends"
        return
    ends = Counter(path.nodes[:1] + path.nodes[-1:] for path in repairs)
    if any(len(path.nodes) < 2 for path in repairs) or not all(
        start in primary and end in (primary[0], primary[-1]) for start, end in ends
    ):
        yield f"a repair of {title} does not lead from a switch of the primary to one of its ends"
        return
    for start, end in (pair for pair, count in ends.items() if count > 1):
        yield f"{title} has two repairs from {start} to {end}"


def check_repairs(claim: Claim, link: VirtualLink, paths: Sequence[Path]) -> Iterator[str]:
    """A repair may pass the virtual link's own ends, as a frame in crankback does."""
    ends = paths[0].nodes[0], paths[0].nodes[-1]
    for repair in claim.repairs(link):
        title = f"the repair of virtual link {link} from {repair.nodes[0]} to {repair.nodes[-1]}"
        if abs(repair.bandwidth - link.bandwidth) > TOLERANCE:
            yield f"{title} reserves {repair.bandwidth} Mbit/s, not {link.bandwidth}"
        for switch in repair.nodes:
            if switch not in ends and not claim.carries_transit(switch):
                yield f"{title} uses {switch}, which carries no transit"


def links_of_repairs(
    claim: Claim, link: VirtualLink, paths: Sequence[Path]
) -> dict[Link, set[Link]]:
    """Return the links that only repairs cross, with the primary's links that those go round."""
    found: dict[Link, set[Link]] = {}
    for repair in claim.repairs(link):
        primary = next(path for path in paths if path.role == PRIMARY)
        place = primary.nodes.index(repair.nodes[0])
        around = primary.links[place - (repair.nodes[-1] == primary.nodes[0])]
        for hop in set(repair.links).difference(*(path.links for path in paths)):
            found.setdefault(hop, set()).add(around)
    return found
