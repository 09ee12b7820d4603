"""Path protection: each virtual link has a reserved backup that shares no link with it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from embedding.protections.base import AUTO_OPTIONS, SVNE_OPTIONS, Algorithm, Protection
from embedding.roles import BACKUP

if TYPE_CHECKING:
    import networkx as nx

    from embedding.restoration.outcome import Damage, Restoration
    from embedding.solving.options import Options
    from embedding.verifier.claim import Claim
    from embedding.verifier.verdict import Verdict


class PathProtection(Protection):
    name = "path"
    promise = "It keeps its bandwidth in each of {count} single link failures."
    installed_as = "with a backup for each virtual link"
    covers_links = True

    spare_role = BACKUP
    may_split = True
    states_protected_share = True
    backups_use_quota = True
    reserves_bridges_once = True

    algorithms: ClassVar[Mapping[str, Algorithm]] = {
        "auto": Algorithm("flows.auto:Backed.solve", AUTO_OPTIONS),
        "proactive-lp": Algorithm("svne.proactive:by_lp", SVNE_OPTIONS),
        "proactive-mip": Algorithm("svne.proactive:by_mip", SVNE_OPTIONS),
    }
    around_risks = Algorithm("risks.flows:CarefulBacked.solve")

    def check_promise(self, claim: Claim) -> Verdict:
        from embedding.verifier.promises import bandwidth_survives

        return bandwidth_survives(claim)

    def restore(
        self, residual: nx.Graph, damaged: Sequence[Damage], options: Options
    ) -> list[Restoration]:
        from embedding.restoration import standing_by

        return [standing_by.path(damage) for damage in damaged]
