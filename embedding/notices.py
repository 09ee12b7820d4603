"""Notes on the keys of a request that its protection cannot honour. They are never errors."""

from collections.abc import Callable, Iterator

from embedding.protections import Protection, names_where
from embedding.request import Request


def unhonoured_keys(request: Request) -> tuple[str, ...]:
    """Return a sentence for each such key."""
    return tuple(_notes(request))


def _notes(request: Request) -> Iterator[str]:
    scheme = request.scheme
    here = f"has no effect with 'protection: {scheme.name}'"
    if request.k > 1 and not scheme.covers_k_links:
        others = _quoted(lambda other: other.covers_k_links)
        yield f"'k' {here}; only {others} survives {request.k} link failures together"
    if request.max_pair_hops is not None and not scheme.in_sites:
        yield f"'max_pair_hops' {here}; it is for {_quoted(lambda other: other.in_sites)}"
    if request.partial and not scheme.covers_links:
        yield f"'partial' {here}, which promises nothing about links"
    for key in ("max_hops", "max_delay_ms") if scheme.takes_repairs else ():
        if any(None not in (getattr(link, key), link.max_outage_ms) for link in request.links):
            yield f"{key!r} limits a virtual link's primary and backup, and not its local repairs"
    is_tree = len(request.links) < len(request.nodes)
    if not scheme.exempt_from_limits or (scheme.reroutes_over_virtual_links and is_tree):
        return
    for key in ("max_hops", "max_delay_ms"):
        if any(getattr(link, key) is not None for link in request.links):
            yield f"{key!r} limits a virtual link's own paths, and not {scheme.exempt_from_limits}"


def _quoted(holds: Callable[[Protection], bool]) -> str:
    return " or ".join(map(repr, names_where(holds)))
