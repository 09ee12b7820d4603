"""`connectivity`: the controller reroutes traffic over the virtual links that survive."""

from collections.abc import Sequence, Set
from dataclasses import replace

import networkx as nx

from embedding.result import PRIMARY
from embedding.substrate import Link
from ryu_apps.compiler.check import check_program
from ryu_apps.compiler.labels import Labeller
from ryu_apps.compiler.program import FlowProgram, compile_program
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.errors import ModelError
from ryu_apps.protections.base import Protection

# There are too many sets of k links to compile a reroute for each. Every real one is checked.
_MOST_RULES_REHEARSED = 5000


class Rerouting(Protection):
    has_classes = True

    def needs_repair(self, program: FlowProgram, down: Set[Link]) -> bool:
        return bool(program.cut_off(down))

    def repair(self, residual: nx.Graph, specs: Sequence[NetworkSpec]) -> list[NetworkSpec]:
        return [rerouted(spec, spec.missing_from(residual), residual) for spec in specs]

    def rehearse(self, program: FlowProgram) -> None:
        """Check what the controller would install after up to k cuts, the smaller sets first."""
        spec, work = program.spec, 0
        paths = [set(p.links) for link in spec.booked.links for p in link.paths]
        covered = spec.link_failures(set().union(*paths))
        seen: set[tuple[bool, ...]] = set()
        queue = [] if spec.is_rerouted else [(frozenset[Link](), spec)]
        for before, running in queue:
            carrying = (p for e in running.embedding.links for p in e.paths if p.role == PRIMARY)
            in_use = {link for path in carrying for link in path.links}
            # A risk group is survived alone, and links in any number up to k.
            for lost in (
                its for its in covered if not (in_use.isdisjoint(its) or (its[1:] and before))
            ):
                down = before.union(lost)
                if (survivors := tuple(map(down.isdisjoint, paths))) in seen:
                    continue
                seen.add(survivors)
                after = compile_program(rerouted(spec, down), program.ports, Labeller(), self)
                check_program(after, self)
                if after.cut_off(down) or not down.isdisjoint(after.links):
                    raise ModelError(f"the reroute after the loss of {sorted(down)} loses traffic")
                if (work := work + sum(map(len, after.transit.values()))) > _MOST_RULES_REHEARSED:
                    return
                queue += [(down, after.spec)] if len(down) < spec.request.k and not lost[1:] else []


def rerouted(spec: NetworkSpec, down: Set[Link], residual: nx.Graph | None = None) -> NetworkSpec:
    """Return the spec on its surviving virtual links, in classes where those are too narrow."""
    from embedding.restoration import outcome, rerouting  # Only a worker loads the solvers.

    damage = outcome.Damage(spec.request, spec.booked, frozenset(down))
    links = []
    for link in spec.booked.links:  # It uses one path at a time, so it has only that bandwidth.
        whole = (path for path in link.paths if down.isdisjoint(path.links))
        links.append(replace(link, paths=(*sorted(whole, key=lambda p: p.role != PRIMARY)[:1],)))
    left = replace(damage, embedding=replace(spec.booked, links=(*links,)))
    after = rerouting.restore(left, residual)
    classes = {
        frozenset((e.link.source, e.link.target)): e.classes
        for e in after.links
        if e.delivered < e.link.bandwidth
    }
    means = "its traffic is rerouted over the surviving virtual links"
    return replace(spec.carried(damage, after, means), classes=classes)
