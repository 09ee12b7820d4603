"""The work that is done away from the event loop: new blueprints, and their checked rules.

The solvers are imported where they are used, since the controller names these functions but leaves
it to a worker to run them.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import networkx as nx

from embedding.errors import CapacityError
from embedding.files.fields import tidy
from embedding.ledger import usage
from embedding.request import LINK_PROTECTIONS, Request
from embedding.result import (
    DETOUR,
    PRIMARY,
    EmbeddedLink,
    Embedding,
    Path,
    Result,
    named,
    short_links,
)
from embedding.substrate import Link, link_between, links_along
from ryu_apps.bookings import Room
from ryu_apps.compiler.blueprint import Blueprint
from ryu_apps.compiler.labels import Labeller
from ryu_apps.compiler.scheme import Scheme, compile_scheme
from ryu_apps.compiler.tracks import Ports
from ryu_apps.model.promises import check_scheme
from ryu_apps.model.tables import ModelError

if TYPE_CHECKING:
    from embedding.restoration.outcome import Damage, Restoration

# There are too many sets of k links to compile a reroute for each. Every real one is checked.
_MOST_RULES_REHEARSED = 5000


def build(blueprint: Blueprint, ports: Ports, labeller: Labeller) -> Scheme:
    """The only source of the schemes that reach the switches."""
    try:
        check_scheme(scheme := compile_scheme(blueprint, ports, labeller))
        if blueprint.protection == "connectivity" and not blueprint.is_rerouted:
            _rehearse_reroutes(scheme)
    except ModelError as error:
        raise ModelError(f"its rules failed the model's check, which is a bug: {error}") from None
    return scheme


def admitted(
    room: Room, request: Request, running: Blueprint | None, flapping: Sequence[Link]
) -> Result:
    """For a new request, or for one that replaces that of a running network."""
    from embedding import embed
    from embedding.restoration import moving
    from embedding.scarcity import sparingly

    def solve(left: nx.Graph) -> Result:
        if running is None:
            return sparingly(partial(embed, request=request), room.substrate, left, request)
        return moving.embed_in_place_of(left, request, running.request, running.embedding)

    return _rather_without(flapping, room.residual(), request, solve)


def rerouted(blueprint: Blueprint, down: Iterable[Link]) -> Blueprint:
    """`connectivity`: over the surviving virtual links, in classes where they are too narrow."""
    from embedding.restoration import outcome, rerouting

    damage = outcome.Damage(blueprint.request, blueprint.booked, frozenset(down))
    # A virtual link uses one of its paths at a time, and so has only that one's bandwidth.
    links = (
        replace(link, paths=tuple(p for p in _primary_first(link) if damage.whole(p.nodes))[:1])
        for link in blueprint.booked.links
    )
    after = rerouting.restore(replace(damage, embedding=replace(damage.embedding, links=(*links,))))
    classes = {
        frozenset((e.link.source, e.link.target)): e.classes
        for e in after.links
        if e.delivered < e.link.bandwidth
    }
    means = "its traffic is rerouted over the surviving virtual links"
    return replace(_carrying(damage, blueprint, after, means), classes=classes)


def detoured(room: Room, blueprints: Sequence[Blueprint]) -> list[Blueprint]:
    """`detour`: the linear program shares the quota among all of these, by penalty."""
    from embedding.restoration import detouring, outcome

    residual = room.residual()
    walks = (path.nodes for b in blueprints for link in b.booked.links for path in link.paths)
    links = {link for walk in walks for link in links_along(walk)}
    links.update(*(usage(b.request, b.booked).bandwidth for b in blueprints))
    down = frozenset(link for link in links if not residual.has_edge(*link))
    damaged = [outcome.Damage(b.request, b.booked, down) for b in blueprints]
    return [
        _carrying(*its, "its traffic is on detours")
        for its in zip(damaged, blueprints, detouring.restore_all(residual, damaged), strict=True)
    ]


def reconnected(room: Room, running: Blueprint) -> Blueprint:
    from embedding.restoration import moving

    request, residual = running.request, room.residual()
    embedding = moving.reconnect(residual, request, running.embedding)
    means = [] if request.protection == "none" else ["it runs on new paths with no protection"]
    makeshift = "; ".join(means + _shortfalls(running, embedding)) or None
    used = usage(request, embedding).bandwidth.items()
    cost = sum(residual.edges[e]["cost"] * amount for e, amount in used if residual.has_edge(*e))
    result = Result("feasible", replace(embedding, cost=tidy(cost)), algorithm="blind")
    return Blueprint(request, result, "none", embedding, makeshift)


def protected(
    room: Room, running: Blueprint, home: Blueprint, doubtful: Sequence[Link], is_damaged: bool
) -> Blueprint:
    """A failure can make new bridges. Protection is full only if no more is exposed than at home.

    Short of that, a network that has lost its protection gets as much as it can have.
    """
    from embedding.restoration import moving

    request, embedding, residual = running.request, running.embedding, room.residual()
    result = _rather_without(
        doubtful, residual, request, lambda g: moving.protect_again(g, request, embedding)
    )
    if result.embedding is None:
        raise CapacityError(result.reason)
    found = Blueprint.full(request, result)
    if not (more := found.weak_points - home.weak_points):
        return found
    lack = f"no backup can avoid {' and '.join(named(e) for e in found.exposed if e in more)}"
    is_gain = is_damaged or len(found.exposed) < len(running.exposed)
    if not (is_gain and found.links.difference(found.exposed)):
        raise CapacityError(lack)
    return replace(found, makeshift=lack)


def _rather_without(
    links: Sequence[Link], residual: nx.Graph, request: Request, solve: Callable[[nx.Graph], Result]
) -> Result:
    """Keep off these links, unless that leaves no embedding or a more exposed one."""
    if not links:
        return solve(residual)
    result = solve(nx.restricted_view(residual, (), links).copy())
    if result.embedding is None:
        return solve(residual)
    if request.protection in LINK_PROTECTIONS and (exposed := result.embedding.exposed):
        other = solve(residual)
        if other.embedding and len(other.embedding.exposed or ()) < len(exposed):
            return other
    return replace(result, status="feasible", bound=None)  # Its proofs ignore those links.


def _carrying(damage: "Damage", before: Blueprint, after: "Restoration", means: str) -> Blueprint:
    """The paths that carry traffic now become the primaries. Detours that are of use stay."""
    links = []
    for (asked, booked), now in zip(damage.links(), after.links, strict=True):
        paths = [Path(PRIMARY, path.bandwidth, path.nodes) for path in now.paths]
        crossed = {link for path in paths for link in links_along(path.nodes)}
        for path in booked:
            if path.role == DETOUR and damage.whole(path.nodes):
                paths += [path] if link_between(path.nodes[0], path.nodes[-1]) in crossed else []
        links.append(EmbeddedLink(asked.source, asked.target, tuple(paths)))
    embedding = Embedding(before.booked.nodes, tuple(links), before.booked.cost)
    result = Result("feasible", embedding, algorithm=before.result.algorithm)
    makeshift = "; ".join([means, *_shortfalls(before, embedding)])
    return Blueprint(before.request, result, before.protection, before.booked, makeshift)


def _shortfalls(blueprint: Blueprint, embedding: Embedding) -> list[str]:
    return [
        f"virtual link {link} has {carried:.6g} of its {link.bandwidth} Mbit/s"
        for link, carried in short_links(blueprint.request, embedding).items()
    ]


def _primary_first(link: EmbeddedLink) -> list[Path]:
    return sorted(link.paths, key=lambda path: path.role != PRIMARY)


def _rehearse_reroutes(scheme: Scheme) -> None:
    """Check what the controller would install after up to k cuts, the smaller sets first."""
    blueprint, work = scheme.blueprint, 0
    paths = [set(links_along(p.nodes)) for link in blueprint.booked.links for p in link.paths]
    core = set().union(*paths).difference(blueprint.exposed)
    seen: set[tuple[bool, ...]] = set()
    queue: list[tuple[frozenset[Link], Blueprint]] = [(frozenset(), blueprint)]
    for before, running in queue:
        carrying = (p for e in running.embedding.links for p in e.paths if p.role == PRIMARY)
        for link in sorted(core.intersection(e for p in carrying for e in links_along(p.nodes))):
            down = before | {link}
            if (survivors := tuple(map(down.isdisjoint, paths))) in seen:
                continue
            seen.add(survivors)
            after = compile_scheme(rerouted(blueprint, down), scheme.ports, Labeller())
            check_scheme(after)
            if after.cut_off(down) or not down.isdisjoint(after.links):
                raise ModelError(f"the reroute after the failure of {sorted(down)} loses traffic")
            if (work := work + sum(map(len, after.transit.values()))) > _MOST_RULES_REHEARSED:
                return
            queue += [(down, after.blueprint)] if len(down) < blueprint.request.k else []
