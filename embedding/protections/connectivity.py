"""Connectivity protection: the network stays connected when any k links fail."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from embedding.protections.base import AUTO_OPTIONS, Algorithm, Protection
from embedding.roles import PARALLEL

if TYPE_CHECKING:
    import networkx as nx

    from embedding.request import Request
    from embedding.restoration.outcome import Damage, Restoration
    from embedding.result import Element
    from embedding.solving.options import Options
    from embedding.verifier.claim import Claim
    from embedding.verifier.verdict import Verdict


class ConnectivityProtection(Protection):
    name = "connectivity"
    promise = "It stays connected in each of {count} ways for up to {k} link(s) to fail."
    installed_as = "so that it stays connected"
    covers_links = True
    covers_k_links = True
    exempt_from_limits = "traffic that is rerouted over other virtual links"

    spare_role = PARALLEL
    reserves_bridges_once = True

    algorithms: ClassVar[Mapping[str, Algorithm]] = {
        "auto": Algorithm("connectivity.auto:Connected.solve", AUTO_OPTIONS),
        "covine-fast": Algorithm("connectivity.covine_fast:solve"),
        "covine-ilp": Algorithm("connectivity.covine_ilp:solve"),
        "covine-opt": Algorithm("connectivity.covine_opt:CovineOpt.solve_exactly"),
    }
    around_risks = Algorithm("risks.connectivity:CarefulConnected.solve")

    reroutes_over_virtual_links = True

    def disjoint_paths(self, request: Request) -> int:
        return request.k + 1

    def check_promise(self, claim: Claim) -> Verdict:
        from embedding.verifier.connectivity import stays_connected

        return stays_connected(claim)

    def exposed(self, claim: Claim) -> Iterable[Element]:
        from embedding.verifier.exposure import access_links, splitting_links

        return splitting_links(claim).keys() | access_links(claim)

    def restore(
        self, residual: nx.Graph, damaged: Sequence[Damage], options: Options
    ) -> list[Restoration]:
        from embedding.restoration import rerouting

        return [rerouting.restore(damage, residual) for damage in damaged]
