"""The sets of up to `k` links that the table model fails together.

A set matters only through those of its links that the frame meets. So the links on its present way
are tried as the next failure, each with the earlier ones known to be up. That misses no set.
"""

from collections.abc import Callable, Sequence, Set

from embedding.backups import failures_survived
from embedding.substrate import Link
from ryu_apps.compiler.spec import NetworkSpec

# It sends a frame with these links down, and returns those that the frame met, in order.
Send = Callable[[tuple[Link, ...]], Sequence[Link]]

# For one pair of hosts. Where there would be more, evenly spaced links stand for the others.
_MOST_SETS = 1000
# Each virtual link fails over by itself, so there is less to learn from a route over several.
_MOST_SETS_OVER_SEVERAL = 100


class Together:
    def __init__(self, spec: NetworkSpec, source: str, target: str) -> None:
        links = spec.embedding.links
        is_direct = any({link.source, link.target} == {source, target} for link in links)
        sets = _MOST_SETS if is_direct or len(spec.hosts) == 2 else _MOST_SETS_OVER_SEVERAL
        self._exposed = set(spec.exposed)
        self._most = max(failures_survived(spec.request, link) for link in links)
        self._breadth = int(sets ** (1 / self._most) + 1e-9)
        # The virtual links that have been granted fewer backups, with the links of their paths.
        self._weaker = [
            (survived, {hop for path in link.paths for hop in path.links})
            for link in links
            if (survived := failures_survived(spec.request, link)) < self._most
        ]

    def try_each(self, send: Send, usual: Sequence[Link]) -> None:
        """`usual` has the links that the frame meets while nothing has failed."""
        if self._most > 1:
            self._extend(send, (), usual, self._exposed)

    def _extend(
        self, send: Send, failed: tuple[Link, ...], met: Sequence[Link], settled: Set[object]
    ) -> None:
        unsettled = [link for link in met if link not in settled]
        count = min(len(unsettled), self._breadth)
        for place in ((2 * n + 1) * len(unsettled) // (2 * count) for n in range(count)):
            more = (*failed, unsettled[place])
            if all(len(links.intersection(more)) <= most for most, links in self._weaker):
                then = send(more)
                if len(more) < self._most:
                    self._extend(send, more, then, {*settled, *unsettled[: place + 1]})
