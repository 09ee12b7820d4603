"""Embed a request whose links have a `max_outage_ms`.

It is first drafted with no such limit, which places the nodes and shows what cannot be protected.
Each virtual link that is too slow then gets new paths, and local repairs.
"""

from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import replace

import networkx as nx

from embedding.cables import all_links, risk_groups, update_link
from embedding.ledger import usage
from embedding.ledger.book import pools_of
from embedding.outage.circuit import Circuit, Refusal
from embedding.outage.gaps import Delays
from embedding.outage.ground import DUST, longest_primary
from embedding.outage.prediction import outages_of, over_the_limits
from embedding.request import Request, VirtualLink, endpoints, without_outage_limits
from embedding.result import PRIMARY, EmbeddedLink, Result, with_cables
from embedding.sharing.room import Room
from embedding.solving.options import Options, OutOfTime

Draft = Callable[[nx.Graph, Request], Result]


def within_outage_limits(
    draft: Draft, residual: nx.Graph, request: Request, algorithm: str, options: Options
) -> Result:
    scheme = request.scheme
    if not scheme.fails_over_alone:
        link = next(link for link in request.links if link.max_outage_ms is not None)
        return Result(
            "infeasible",
            reason=f"virtual link {link} has a 'max_outage_ms', but with {scheme.title} an outage "
            "lasts until the controller has acted; use path, shared or dedicated protection",
        )
    if not (first := draft(residual, without_outage_limits(request))).embedding:
        return first
    network = _Network(residual, request, first, options)
    if algorithm != "auto" and network.too_slow:
        hint = "use --algorithm auto, which plans for that"
        reason = f"on the paths that the algorithm chose, {network.excess}; {hint}"
        return Result("not-found", reason=reason)
    result = network.repaired()
    if result.status != "not-found" or not network.could_be_drafted_quicker or options.expired:
        return result
    # Nodes that are near each other, and paths that are short, have the least way to go back.
    by_delay = residual.copy()
    for name, values in all_links(residual):
        update_link(by_delay, name, cost=values["delay_ms"] + 1e-3)
    if not (quick := draft(by_delay, without_outage_limits(request)).embedding):
        return result
    quick = replace(quick, cost=usage(request, quick).cost(residual))
    second = Result("feasible", quick, bound=first.bound)
    return _Network(residual, request, second, options).repaired()


class _Network:
    def __init__(
        self, residual: nx.Graph, request: Request, draft: Result, options: Options
    ) -> None:
        assert draft.embedding
        self._residual, self._request, self._options = residual, request, options
        self._draft, self._embedding = draft, with_cables(residual, draft.embedding)
        self._is_placed = len(endpoints(request)) < len(request.nodes)
        outages = outages_of(residual, risk_groups(residual), request, self._embedding)
        excesses = over_the_limits(request, self._embedding, outages)
        self.excess = next(iter(excesses), "the move to them would take too long")
        self._failed: VirtualLink | None = None
        self.too_slow = list(self._slow_links(set(excesses.values())))

    def _slow_links(self, over: Set[VirtualLink]) -> Iterator[tuple[VirtualLink, EmbeddedLink]]:
        asked = {frozenset((link.source, link.target)): link for link in self._request.links}
        delays = Delays(self._residual)
        for drafted in self._embedding.links:
            link = asked[frozenset((drafted.source, drafted.target))]
            primaries = (delays.of(path.links) for path in drafted.paths if path.role == PRIMARY)
            if link in over or max(primaries) > longest_primary(self._residual, link):
                yield link, drafted

    @property
    def could_be_drafted_quicker(self) -> bool:
        is_pinned = any(link.paths for link in self._request.links)
        return not is_pinned and (self._is_placed or bool(self._why_no_repairs()))

    def _why_no_repairs(self) -> str | None:
        request, homes = self._request, self._embedding.nodes
        if not request.scheme.takes_repairs:
            return f"{request.scheme.title} has no local repairs"
        if request.scheme.disjoint_paths(request) > 2:
            return "local repairs are only for 'k: 1'"
        ends = (end for link, _ in self.too_slow for end in (link.source, link.target))
        if any(len(set(homes[end].values())) > 1 for end in ends):
            return f"{request.scheme.title} has local repairs only between endpoints"
        return None

    def repaired(self) -> Result:
        if not self.too_slow:
            return self._draft
        if why := self._why_no_repairs():
            return Result("not-found", reason=f"on the paths found, {self.excess}, and {why}")
        result = self._in_turn(self.too_slow, keeps_room=True)
        if result.status == "not-found" and self.too_slow[1:] and not self._options.expired:
            # The others may have taken the room that the one which failed cannot do without.
            order = sorted(self.too_slow, key=lambda slow: slow[0] is not self._failed)
            if (second := self._in_turn(order, keeps_room=False)).embedding:
                return second
        return result

    def _in_turn(
        self, slow: Sequence[tuple[VirtualLink, EmbeddedLink]], keeps_room: bool
    ) -> Result:
        """With `keeps_room`, a link has its drafted paths until it is its turn."""
        residual, request, embedding = self._residual, self._request, self._embedding
        is_proved = self._are_links_independent()
        for done, (link, drafted) in enumerate(slow):
            idle = [drafted] if keeps_room else [its for _, its in slow[done:]]
            others = replace(embedding, links=tuple(e for e in embedding.links if e not in idle))
            (room := Room(residual)).take(usage(request, others))
            floor = usage(request, replace(embedding, links=(drafted,))).cost(residual) * is_proved
            circuit = Circuit(residual, request, link, drafted, room)
            found = circuit.solve(floor, self._share_of_time(len(slow) - done))
            if isinstance(found, Refusal):
                self._failed = link
                return self._refusal(link, drafted, found)
            links = tuple(found[0] if e is drafted else e for e in embedding.links)
            embedding, is_proved = replace(embedding, links=links), is_proved and found[1]
        cost = usage(request, embedding).cost(residual)
        embedding = replace(embedding, cost=cost, exposed=None)
        if is_proved or cost == self._draft.bound:
            return Result("optimal", embedding, bound=cost)
        return Result("feasible", embedding, bound=self._draft.bound)

    def _are_links_independent(self) -> bool:
        """Whether the cheapest for each virtual link is the cheapest for all, even if split."""
        request, residual = self._request, self._residual
        if self._is_placed or self._draft.status != "optimal":
            return False
        if request.scheme.shares_backups and (len(request.links) > 1 or pools_of(residual)):
            return False
        total = sum(link.bandwidth for link in request.links)
        return not any(DUST < its["bandwidth"] < total - DUST for _, its in all_links(residual))

    def _share_of_time(self, links_left: int) -> Options:
        options = self._options
        if not options.timed:
            return options
        spared = max(0, options.seconds_left) * (1 - 1 / links_left)
        return replace(options, deadline=options.deadline - spared)

    def _refusal(self, link: VirtualLink, drafted: EmbeddedLink, refusal: Refusal) -> Result:
        if self._options.expired and not refusal.is_proved:
            return OutOfTime().result()
        where = ""
        if self._is_placed:
            nodes = drafted.paths[0].nodes
            where = f"with its nodes on {nodes[0]} and {nodes[-1]}, "
        reason = (
            f"{where}virtual link {link} cannot be held to its 'max_outage_ms' of "
            f"{link.max_outage_ms:g}: {refusal.reason}"
        )
        is_proved = refusal.is_proved and not self._is_placed
        return Result("infeasible" if is_proved else "not-found", reason=reason)
