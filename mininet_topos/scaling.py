"""Shrink all bandwidths by one factor, so that this machine can forward every network's traffic."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace

from embedding import Embedding, InputError, Request
from embedding.cables import all_links, update_link
from embedding.files.fields import tidy
from embedding.result import PRIMARY, EmbeddedLink
from mininet_topos.plan import Plan
from mininet_topos.streams import HEADER_BYTES, TAG_BYTES, WRAPPER_BYTES, Pace, Stream, both_ways

# Frames through a switch, in a second, that we ask of each core. A core can do several times that,
# and needs the rest to catch up after a pause. One process sends them all, so more cores than
# these do not help.
_CROSSINGS_PER_CORE, _MOST_CORES = 6000, 4
_LEAST_PAYLOAD, _LARGEST_FRAME = 18, 1400
_FEWEST_PER_SECOND, _ENOUGH_PER_SECOND = 5, 250
_SPLIT_ADDRESSES = 4096  # A select group sends all frames of one connection the same way.
_BANDWIDTHS = ("bandwidth", "backup_bandwidth", "detour_bandwidth")


def fitting_scale(plan: Plan) -> float:
    """Return the largest of 1, 0.5, 0.2, 0.1 and so on at which the traffic fits the machine."""
    bits = sum(mbits * 1e6 * _crossings(link) for _, mbits, link in _streams(plan))
    most = _half_the_budget() * _LARGEST_FRAME * 8 / bits
    power = 10.0 ** math.floor(math.log10(most))
    return min(1, float(f"{max(n for n in (1, 2, 5) if n == 1 or n * power <= most) * power:.0e}"))


def scaled_plan(plan: Plan, scale: float) -> Plan:
    wiring = plan.wiring.copy()
    for link, values in all_links(plan.wiring):
        sizes = {key: tidy(values[key] * scale) for key in _BANDWIDTHS if key in values}
        update_link(wiring, link, **sizes)
    requests = tuple(_scaled_request(request, scale) for request in plan.requests)
    on_paper = tuple(scaled_embedding(embedding, scale) for embedding in plan.on_paper)
    return replace(plan, wiring=wiring, requests=requests, on_paper=on_paper)


def scaled_embedding(embedding: Embedding, scale: float) -> Embedding:
    def scaled_link(link: EmbeddedLink) -> EmbeddedLink:
        paths = (
            replace(p, bandwidth=tidy(p.bandwidth * scale), borrows=tidy(p.borrows * scale))
            for p in link.paths
        )
        return replace(link, paths=tuple(paths))

    return replace(
        embedding,
        links=tuple(map(scaled_link, embedding.links)),
        pairs=tuple(replace(p, bandwidth=tidy(p.bandwidth * scale)) for p in embedding.pairs),
        cost=embedding.cost and tidy(embedding.cost * scale),
    )


def full_load(plan: Plan) -> dict[Stream, Pace]:
    """Return the paces that fill each virtual link both ways. A narrow one has smaller frames."""
    streams = list(_streams(plan))
    crossings = sum(_crossings(link) for *_, link in streams)
    wanted = min(_ENOUGH_PER_SECOND, _half_the_budget() / crossings)
    paces = {}
    for stream, mbits, link in streams:
        header = _header_bytes(plan, stream.network)
        size = max(header + _LEAST_PAYLOAD, min(_LARGEST_FRAME, int(mbits * 1e6 / 8 / wanted)))
        if (per_second := mbits * 1e6 / 8 / size) < _FEWEST_PER_SECOND:
            raise InputError(
                f"link {stream.source} - {stream.target} of {stream.network} would send under "
                f"{_FEWEST_PER_SECOND} frames a second, which is too few to measure; leave out the "
                "narrowest or the widest networks, or give a larger --scale."
            )
        is_split = sum(path.role == PRIMARY for path in link.paths) > 1
        paces[stream] = Pace(per_second, size - header, _SPLIT_ADDRESSES if is_split else 1, header)
    return paces


def _header_bytes(plan: Plan, network: str) -> int:
    """Return the most that a frame has beside its payload. A rate counts all of it."""
    hosts = [host for host in plan.hosts if host.network == network]
    is_wrapped = any(isinstance(host.attach.vlan, str) for host in hosts)
    return HEADER_BYTES + TAG_BYTES * max(len(h.tags) for h in hosts) + WRAPPER_BYTES * is_wrapped


def _scaled_request(request: Request, scale: float) -> Request:
    links = (replace(link, bandwidth=tidy(link.bandwidth * scale)) for link in request.links)
    return replace(request, links=tuple(links))


def _streams(plan: Plan) -> Iterator[tuple[Stream, float, EmbeddedLink]]:
    for request, embedding in zip(plan.requests, plan.on_paper, strict=True):
        embedded = {frozenset((link.source, link.target)): link for link in embedding.links}
        for link in request.links:
            for stream in both_ways(request.name, link):
                yield stream, link.bandwidth, embedded[frozenset(stream[1:])]


def _crossings(link: EmbeddedLink) -> int:
    """Return about the most switches that a frame meets, when it has to turn back for a backup."""
    return 2 * max((len(path.nodes) for path in link.paths), default=1)


def _half_the_budget() -> float:
    """One half is for the wide streams, and the other for the narrow ones' smaller frames."""
    return _CROSSINGS_PER_CORE * min(_MOST_CORES, len(os.sched_getaffinity(0))) / 2
