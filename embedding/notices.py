"""Notes on the keys of a request that its protection cannot honour. They are never errors."""

from collections.abc import Iterator

from embedding.request import LINK_PROTECTIONS, Request

# The ways that traffic takes after a failure, to which a virtual link's limits do not apply.
_UNLIMITED = {
    "detour": "its detours",
    "site": "the way to a standby site",
    "connectivity": "traffic that is rerouted over other virtual links",
}


def unhonoured_keys(request: Request) -> tuple[str, ...]:
    """Return a sentence for each such key."""
    return tuple(_notes(request))


def _notes(request: Request) -> Iterator[str]:
    protection = request.protection
    here = f"has no effect with 'protection: {protection}'"
    if request.k > 1 and protection != "connectivity":
        yield f"'k' {here}; only 'connectivity' survives {request.k} link failures together"
    if request.max_pair_hops is not None and protection != "site":
        yield f"'max_pair_hops' {here}; it is for 'site'"
    if request.partial and protection not in LINK_PROTECTIONS:
        yield f"'partial' {here}, which promises nothing about links"
    can_reroute = protection != "connectivity" or len(request.links) >= len(request.nodes)
    for key in ("max_hops", "max_delay_ms"):
        is_set = any(getattr(link, key) is not None for link in request.links)
        if is_set and protection in _UNLIMITED and can_reroute:
            yield f"{key!r} limits a virtual link's own paths, and not {_UNLIMITED[protection]}"
