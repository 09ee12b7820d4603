"""Is the embedding well formed: the right nodes and roles, on paths that exist?"""

from collections import Counter
from collections.abc import Iterator, Sequence

from embedding.cables import Walk, has_link, link_between
from embedding.protections import Protection
from embedding.result import BACKUP, COPIES, DETOUR, PRIMARY, REPAIR, EmbeddedLink, Path
from embedding.verifier.claim import Claim, ends_of
from embedding.verifier.repairs import check_repair_form


def check_form(claim: Claim) -> Iterator[str]:
    yield from _check_nodes(claim)
    unseen = {frozenset((link.source, link.target)): link for link in claim.request.links}
    for link in claim.embedding.links:
        title = f"virtual link {link.source} - {link.target}"
        if not unseen.pop(frozenset((link.source, link.target)), None):
            yield f"{title} is not in the request, or is listed twice"
        yield from _check_roles(claim.request.scheme, link.paths, title)
        yield from check_repair_form(link, title)
        for path in link.paths:
            if path.role != REPAIR and not (path.nodes and _joins_its_ends(claim, link, path)):
                ends = "a link of a primary path" if path.role == DETOUR else "its nodes"
                yield f"the {path.role} path of {title} does not join the switches of {ends}"
            yield from _check_walk(claim, path.walk, f"the {path.role} path of {title}")
    for missing in unseen.values():
        yield f"virtual link {missing} has no paths"
    yield from _check_pairs(claim)


def _check_nodes(claim: Claim) -> Iterator[str]:
    request, placed = claim.request, claim.embedding.nodes
    roles = request.scheme.node_roles
    for extra in sorted(placed.keys() - {node.id for node in request.nodes}):
        yield f"node {extra} is not in the request"
    for node in request.nodes:
        for role in sorted(placed.get(node.id, {}).keys() - set(roles)):
            yield f"node {node.id} has a {role}, which {request.protection} protection does not use"
        for role in roles:
            switch = placed.get(node.id, {}).get(role)
            if switch is None:
                yield f"node {node.id} has no {role} switch"
            elif switch not in claim.substrate:
                yield f"the {role} of node {node.id} is on {switch}, which is not in the substrate"
            elif node.id in claim.endpoints:
                if switch != node.own_switch:
                    yield f"the {role} of endpoint {node.id} is not on its own switch"
            elif node.attach and not has_link(
                claim.substrate, link_between(node.attach.switch, switch)
            ):
                yield f"the {role} of node {node.id} has no link to its access switch"


def _check_roles(scheme: Protection, paths: Sequence[Path], title: str) -> Iterator[str]:
    roles = Counter(path.role for path in paths)
    if scheme.takes_repairs:
        del roles[REPAIR]
    if scheme.disjoint_copies:
        if roles != Counter(COPIES):
            yield f"{title} needs one primary and one backup path"
        return
    if not roles[PRIMARY]:
        yield f"{title} has no primary path"
    if roles[PRIMARY] > 1 and not scheme.may_split:
        yield f"{title} has {roles[PRIMARY]} primary paths, and may not be split"
    for role in sorted(roles.keys() - {PRIMARY, scheme.spare_role}):
        yield f"{title} has a {role} path, which {scheme.name} protection does not use"


def _joins_its_ends(claim: Claim, link: EmbeddedLink, path: Path) -> bool:
    first, last = path.nodes[0], path.nodes[-1]
    source, target = (claim.embedding.nodes.get(end, {}) for end in (link.source, link.target))
    if path.role == DETOUR:
        crossed = {hop[:2] for p in link.paths if p.role == PRIMARY for hop in p.links}
        return ends_of(path) in crossed
    if claim.request.scheme.in_sites and path.role == BACKUP:
        return any({first, last} == {a, b} for a in source.values() for b in target.values())
    role = path.role if claim.request.scheme.disjoint_copies else PRIMARY
    return {first, last} == {source.get(role), target.get(role)}


def _check_walk(claim: Claim, walk: Walk, title: str) -> Iterator[str]:
    if len(set(walk)) < len(walk):
        yield f"{title} visits a switch twice"
    for hop in walk.links:
        if not has_link(claim.substrate, hop):
            yield f"{title} uses {claim.named(hop)}, which does not exist"


def _check_pairs(claim: Claim) -> Iterator[str]:
    seen = set()
    for pair in claim.embedding.pairs:
        title = f"the pair path of node {pair.node}"
        homes = set(claim.embedding.nodes.get(pair.node, {}).values())
        if not claim.request.scheme.in_sites:
            yield f"{title} has no use in {claim.request.protection} protection"
        elif pair.node in seen:
            yield f"{title} is listed twice"
        elif len(pair.nodes) < 2 or {pair.nodes[0], pair.nodes[-1]} != homes:
            yield f"{title} does not join its two sites"
        seen.add(pair.node)
        yield from _check_walk(claim, pair.walk, title)
