"""What `auto` adds to its course, for any protection, when it has to keep to the rules."""

from collections.abc import Set
from dataclasses import replace
from functools import cached_property

import networkx as nx

from embedding.cables import risk_groups
from embedding.elements import RiskGroup, named
from embedding.request import Request, endpoints
from embedding.result import Result
from embedding.risks.rules import Rules
from embedding.solving.auto import Auto
from embedding.solving.highs import Outcome
from embedding.solving.options import Options
from embedding.solving.problem import Layout
from embedding.steering import avoided, other_networks
from embedding.verifier import verify_checked
from embedding.weak_points import PARTIAL_HINT


class Careful(Auto):
    """It goes before the protection's own `auto` among a class's bases."""

    tolerated: Set[str] | None = None  # As `Rules` has it.

    @cached_property
    def rules(self) -> Rules:
        return Rules(self.problem, self.tolerated)

    @classmethod
    def solve(cls, residual: nx.Graph, request: Request, options: Options) -> Result:
        """Share no group but those that cannot be avoided, and failing that few more."""

        def tolerating(groups: Set[str], options: Options) -> Result:
            solver = cls(residual, request, options)
            solver.tolerated = groups
            return solver._run()

        def exposed(result: Result) -> set[str]:
            assert result.embedding
            elements = verify_checked(residual, request, result.embedding).exposed
            return {element.name for element in elements if isinstance(element, RiskGroup)}

        first = cls(residual, request, options)
        result, fixed = first._run(), endpoints(request)
        if result.embedding or not (fixed or request.partial):
            return result
        if not (more := first.rules.groups.keys() - first.rules.tolerated):
            return result
        # The nodes may fit only on both sides of a group that each of them alone could avoid.
        if not (result := tolerating(first.rules.groups.keys(), options)).embedding:
            return result
        for name in sorted(more & exposed(result)):
            if name in (now := exposed(result)):
                fewer = tolerating(now - {name}, replace(options, quick=True))
                result = fewer if fewer.embedding else result
        return Result("feasible", result.embedding)

    # These three set aside the protection's own shortcuts, which know nothing of the rules.

    def doubtful(self, best: Layout) -> bool:
        return True

    def improve(self, best: Layout, options: Options) -> tuple[Outcome, Layout | None]:
        return self.exact(best, options)

    def retry(self) -> Layout | None:
        return self.search()

    def unaccepted_group(self) -> str | None:
        if (name := self.rules.unaccepted()) is None:
            return None
        return f"every way between its nodes crosses {named(RiskGroup(name))}; {PARTIAL_HINT}"

    def explain(self) -> str:
        request = self.request
        causes = {
            "the risk groups": request.scheme.covers_links and risk_groups(self.residual),
            "'avoid'": avoided(request),
            "'diverse_from'": other_networks(request),
            "the limits": any(link.limited for link in request.links),
            "the locations": len(endpoints(request)) < len(request.nodes),
            "the free bandwidth": self.problem.tight,
        }
        listed = " and ".join(", ".join(c for c in causes if causes[c]).rsplit(", ", 1))
        return (
            self._what_relaxing_shows() or f"with {listed}, there is no way to {self.shortfall()}"
        )
