"""`detour`: each link has a way round it. The controller then shares out the backup quota."""

from collections.abc import Iterable, Sequence, Set

import networkx as nx

from embedding.result import PRIMARY
from embedding.substrate import Link
from ryu_apps.compiler.check import Failure
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.protections.base import Protection


class Detours(Protection):
    repairs_together = True

    def failures(self, spec: NetworkSpec, links: Set[Link], *ends: str) -> Iterable[Failure]:
        return () if spec.is_rerouted else spec.link_failures(links)

    def needs_repair(self, program: FlowProgram, down: Set[Link]) -> bool:
        paths = (path for link in program.spec.booked.links for path in link.paths)
        return any(p.role == PRIMARY and not down.isdisjoint(p.links) for p in paths)

    def repair(self, residual: nx.Graph, specs: Sequence[NetworkSpec]) -> list[NetworkSpec]:
        from embedding.restoration import detouring, outcome  # Only a worker loads the solvers.

        damaged = [outcome.Damage(s.request, s.booked, s.missing_from(residual)) for s in specs]
        outcomes = zip(specs, damaged, detouring.restore_all(residual, damaged), strict=True)
        return [spec.carried(a, b, "its traffic is on detours") for spec, a, b in outcomes]
