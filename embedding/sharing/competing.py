"""What shared backups deliver. After one failure that is everything; after more, they compete."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import networkx as nx

from embedding.cables import Link, update_link, values_of
from embedding.files.fields import tidy
from embedding.ledger.book import NO_POOL, pools_of
from embedding.restoration.outcome import Damage, Restoration
from embedding.result import PRIMARY, Path
from embedding.sharing.room import DUST


def within_room(
    residual: nx.Graph, damaged: Sequence[Damage], wished: Sequence[Restoration]
) -> list[Restoration]:
    """Cut the backups down to what their links have, each in proportion to its bandwidth.

    What they take beyond the links' pools is taken out of `residual`.
    """
    pools = pools_of(residual)

    def beyond_pools(restorations: Sequence[Restoration]) -> dict[Link, tuple[float, float]]:
        loads: dict[Link, float] = defaultdict(float)
        for damage, restoration in zip(damaged, restorations, strict=True):
            for (_, paths), now in zip(damage.links(), restoration.links, strict=True):
                for path in now.paths:
                    for link in _shared_links(path, paths):
                        loads[link] += path.bandwidth
        held = ((link, load, pools.get(link, NO_POOL).held) for link, load in loads.items())
        return {link: (load, pool) for link, load, pool in held if load > pool + DUST}

    shares = {
        link: min(1, (pool + values_of(residual, link)["bandwidth"]) / load)
        for link, (load, pool) in beyond_pools(wished).items()
    }

    def cut(path: Path, paths: Sequence[Path]) -> Path:
        share = min((shares.get(link, 1) for link in _shared_links(path, paths)), default=1)
        return replace(path, bandwidth=tidy(path.bandwidth * share))

    restored = []
    for damage, restoration in zip(damaged, wished, strict=True):
        links = zip(damage.links(), restoration.links, strict=True)
        carrying = ([cut(path, paths) for path in now.paths] for (_, paths), now in links)
        restored.append(Restoration(damage.restored(carrying)))
    for link, (load, pool) in beyond_pools(restored).items():
        free = values_of(residual, link)["bandwidth"]
        update_link(residual, link, bandwidth=max(0, tidy(free + pool - load)))
    return restored


def _shared_links(path: Path, paths: Sequence[Path]) -> set[Link]:
    """On a bridge, a backup has the primary's bandwidth."""
    if path.role == PRIMARY:
        return set()
    return set(path.links).difference(*(its.links for its in paths if its.role == PRIMARY))
