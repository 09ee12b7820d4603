"""The cut sets of an embedded network: the failures that would part two of its nodes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from embedding.solving.arcs import Walk
from embedding.solving.problem import Problem

# A failure is known by the paths that it breaks, as a bit mask. Links that carry the same paths
# are the same failure.
Failures = frozenset[int]


class TooManyCutSets(Exception):
    """The search has reached its limit."""


class CutSets:
    """Finds the cut sets of the paths that are laid so far.

    A link with no paths yet counts as unbreakable, and so does a bridge that is tolerated.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._width = problem, problem.request.k + 1
        self.walks: list[Sequence[Walk]] = [() for _ in problem.ends]
        self.carried: dict[int, int] = defaultdict(int)  # By substrate link.
        self.searches = 0
        self._edges: list[list[list[int]]] = [[] for _ in problem.ends]
        self._masks = [0] * len(problem.ends)

    def lay(self, link: int, walks: Sequence[Walk]) -> None:
        """Replace the link's paths."""
        for edges in self._edges[link]:
            for edge in edges:
                self.carried[edge] &= ~self._masks[link]
        arcs, self.walks[link] = self._problem.arcs, walks
        self._edges[link] = [[e for e in arcs.links(w) if e not in arcs.shared] for w in walks]
        self._masks[link] = (1 << len(walks)) - 1 << link * self._width
        for copy, edges in enumerate(self._edges[link]):
            for edge in edges:
                self.carried[edge] |= 1 << link * self._width + copy

    def edges_of(self, failure: int) -> list[int]:
        """The substrate's links that carry just these paths."""
        link, copy = divmod(failure.bit_length() - 1, self._width)
        return [edge for edge in self._edges[link][copy] if self.carried[edge] == failure]

    def parting(self, link: int, most: int, *, without: bool, limit: float) -> Iterator[Failures]:
        """Sets of up to `most` failures that part the link's ends, smallest first.

        Every set that does holds one of these, as it must break whichever route is left.
        """
        level: dict[Failures, int] = {frozenset(): 0}
        for size in range(most + 1):
            if (limit := limit - len(level)) < 0:
                raise TooManyCutSets
            following = {}
            for failures, broken in level.items():
                route = self._route(link, broken, without)
                if route is None:
                    yield failures
                elif size < most:
                    for edge in route:
                        following[failures | {self.carried[edge]}] = broken | self.carried[edge]
            level = following

    def side(self, node: int, failures: Failures) -> set[int]:
        """The nodes that the node still reaches."""
        broken, reached = 0, [node]
        for failure in failures:
            broken |= failure
        for here in reached:
            for link, there in self._problem.neighbours[here]:
                if there not in reached and self._masks[link] & ~broken:
                    reached.append(there)
        return set(reached)

    def _route(self, link: int, broken: int, without: bool) -> list[int] | None:
        """The substrate's links under an unbroken route between the link's ends."""
        self.searches += 1
        neighbours, masks = self._problem.neighbours, self._masks
        source, target = sorted(self._problem.ends[link], key=lambda end: len(neighbours[end]))
        came_by, queue, left_out = {source: (link, source)}, [source], link if without else -1
        for here in queue:
            for step, there in neighbours[here]:
                if there in came_by or step == left_out:
                    continue
                if not masks[step] or masks[step] & ~broken:
                    came_by[there] = step, here
                    if there == target:
                        return self._under(came_by, target, source, broken)
                    queue.append(there)
        return None

    def _under(
        self, came_by: dict[int, tuple[int, int]], node: int, end: int, broken: int
    ) -> list[int]:
        edges = []
        while node != end:
            link, node = came_by[node]
            if whole := self._masks[link] & ~broken:
                edges += self._edges[link][(whole & -whole).bit_length() - 1 - link * self._width]
        return edges
