"""Each protection's promise, put to the test by its failures."""

from collections.abc import Collection, Sequence

from embedding.cables import all_links
from embedding.elements import Element, RiskGroup
from embedding.request import VirtualLink
from embedding.result import BACKUP, COPIES, PRIMARY, Path
from embedding.verifier.claim import TOLERANCE, Claim
from embedding.verifier.excuses import is_excused
from embedding.verifier.exposure import left_after, shared_by_the_copies
from embedding.verifier.verdict import Verdict


def a_copy_survives(claim: Claim) -> Verdict:
    """Check that no single switch, link or risk group breaks both copies."""
    shared = shared_by_the_copies(claim)
    broken_by = tuple(f for f, links in shared.items() if not is_excused(claim, f, links))
    violations = tuple(f"the failure of {claim.named(f)} breaks both copies" for f in broken_by)
    switches = claim.substrate.nodes - {*claim.access.values(), *claim.endpoints.values()}
    covered = len(switches) + sum(1 for _ in all_links(claim.substrate))
    excused = shared.keys() - broken_by
    verdict = Verdict(
        violations, covered - sum(not isinstance(f, RiskGroup) for f in excused), broken_by
    )
    return verdict.with_groups(claim.groups, excused)


def standbys_take_over(claim: Claim) -> Verdict:
    """Check that the loss of no set of primary sites cuts a virtual link.

    A virtual link depends on its own two sites alone, so these sets stand for all the others.
    """
    homes = claim.embedding.nodes
    sets = [(node.id,) for node in claim.request.nodes]
    failures: list[tuple[str, ...]] = [*sets, *((e.source, e.target) for e in claim.request.links)]
    violations, broken = [], []
    links = list(claim.links())
    for failed in failures:
        if any((node,) in broken for node in failed):
            continue
        if cut := [link for link, paths in links if not _reaches(claim, link, paths, failed)]:
            sites = " and ".join(homes[node][PRIMARY] for node in failed)
            violations.append(f"the loss of {sites} cuts virtual link {cut[0]}")
            broken.append(failed)
    lost = [tuple(homes[node][PRIMARY] for node in failed) for failed in broken]
    return Verdict(
        tuple(violations),
        len(failures),
        tuple(sites[0] for sites in lost if len(sites) == 1),
        tuple(sites for sites in lost if len(sites) > 1),
    )


def _reaches(
    claim: Claim, link: VirtualLink, paths: Sequence[Path], failed: Collection[str]
) -> bool:
    """By a path between the live sites, or by a path to a failed one and then its pair path."""
    homes = claim.embedding.nodes
    paired = {
        p.node for p in claim.embedding.pairs if p.bandwidth >= claim.load(p.node) - TOLERANCE
    }

    def served_at(node: str) -> set[str]:
        roles = COPIES if node in paired else (BACKUP,)
        return {homes[node][role] for role in (roles if node in failed else (PRIMARY,))}

    sources, targets = served_at(link.source), served_at(link.target)
    return any(
        {path.nodes[0], path.nodes[-1]} == {source, target}
        for path in paths
        if path.bandwidth >= link.bandwidth - TOLERANCE
        for source in sources
        for target in targets
    )


def bandwidth_survives(claim: Claim) -> Verdict:
    """Check that each virtual link keeps its bandwidth when any one link or risk group fails.

    An embedding may state that only a share is protected, and is then held to that share.
    """
    violations: dict[Element, str] = {}
    asked = kept = 0.0
    excused = set[Element]()
    for link, paths in claim.links():
        least = link.bandwidth
        for failed in claim.failures_of({hop for path in paths for hop in path.links}):
            left = left_after(claim.taken_down_by(failed), paths)
            if left < TOLERANCE and is_excused(claim, failed, [link]):
                excused.add(failed)
                continue
            least = min(least, left)
            if left < link.bandwidth - TOLERANCE:
                violations.setdefault(
                    failed,
                    f"the failure of {claim.named(failed)} leaves virtual link {link} with "
                    f"{left:.12g} of its {link.bandwidth} Mbit/s",
                )
        asked, kept = asked + link.bandwidth, kept + least
    stated = 1 if claim.embedding.protected_share is None else claim.embedding.protected_share
    if stated < 1 and kept / asked >= stated - TOLERANCE:
        violations.clear()
    return Verdict(
        tuple(violations.values()),
        len(set(claim.core_links()) - excused),
        tuple(violations),
        protected_share=round(kept / asked, 6),
    ).with_groups(claim.groups, excused)
