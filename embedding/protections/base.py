"""What the rest of survnet may ask of a protection.

The attributes state facts. The methods lead to the verifier or to the restoration, and import it
when they are called: `survnet --help` reads the protections, and must load no library.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, ClassVar, NamedTuple, cast

from embedding.roles import BACKUP, DETOUR, PRIMARY

if TYPE_CHECKING:
    import networkx as nx

    from embedding.request import Request
    from embedding.restoration.outcome import Damage, Restoration
    from embedding.result import Element, Result
    from embedding.solving.options import Options
    from embedding.verifier.claim import Claim
    from embedding.verifier.verdict import Verdict

    Solver = Callable[[nx.Graph, Request, Options], Result]

AUTO_OPTIONS = ("sparing", "quick")
SVNE_OPTIONS = ("placement", "paths")


class Algorithm(NamedTuple):
    """A built-in algorithm. It is loaded on first use, as a circuit needs no SciPy or HiGHS."""

    where: str  # Its function, as `module:name` within `embedding`.
    options: tuple[str, ...] = ()  # Those that it takes beside the seed and the time limit.

    @property
    def solve(self) -> Solver:
        return cast("Solver", resolve_name(f"embedding.{self.where}"))


class Protection(ABC):
    """One kind of protection: its promise, its algorithms, its verification and its restoration."""

    name: ClassVar[str]
    """The value of a request's `protection` key."""

    # The promise.

    promise: ClassVar[str]
    """The sentence for a valid embedding. It may use `{count}`, the failures checked, and `{k}`."""
    installed_as: ClassVar[str]
    """The end of the sentence "The network is installed ..."."""
    covers_links: ClassVar[bool] = False
    """Whether the promise covers the loss of a link, and with that the loss of a risk group."""
    covers_k_links: ClassVar[bool] = False
    """Whether it covers the loss of the request's `k` links together."""
    failure_kinds: ClassVar[tuple[str, ...]] = ("links",)
    """What an emulation fails by default: any of `links`, `switches` and `sites`."""
    exempt_from_limits: ClassVar[str | None] = None
    """The ways taken after a failure to which `max_hops` and `max_delay_ms` do not apply."""

    # The form of an embedding.

    node_roles: ClassVar[tuple[str, ...]] = (PRIMARY,)
    """The copies of each virtual node."""
    spare_role: ClassVar[str | None] = None
    """The role of the paths that a virtual link has beside its primary ones."""
    may_split: ClassVar[bool] = False
    """Whether several primary paths may share a virtual link's bandwidth."""
    disjoint_copies: ClassVar[bool] = False
    """Whether the whole network is embedded twice, on copies that share no switch or link."""
    in_sites: ClassVar[bool] = False
    """Whether nodes are placed in sites, each with a pair path to its standby."""
    states_protected_share: ClassVar[bool] = False
    """Whether an embedding says what share of its bandwidth is protected."""

    # What the ledger reserves.

    backups_use_quota: ClassVar[bool] = False
    """Whether backup paths count against the links' backup quota."""
    reserves_bridges_once: ClassVar[bool] = False
    """Whether the primary's bandwidth serves the spare paths too, on a bridge that all cross."""
    shares_backups: ClassVar[bool] = False
    """Whether backups that no one failure needs together have their bandwidth in common."""

    # The algorithms.

    algorithms: ClassVar[Mapping[str, Algorithm]]
    """The built-in algorithms by name. `auto` has to be among them."""
    around_risks: ClassVar[Algorithm | None] = None
    """What `auto` turns to if its answer fails a risk group, `avoid` or `diverse_from`."""
    knows_risks: ClassVar[bool] = False
    """Whether `auto` sees to those itself, so that its answer stands."""
    drafted_as: ClassVar[str]
    """With `shares_backups`: the protection that keeps its promise with backups of its own."""
    routes_circuits_directly: ClassVar[bool] = True
    """Whether `auto` first tries the cheapest disjoint paths, if all nodes are endpoints."""

    # The restoration.

    reroutes_over_virtual_links: ClassVar[bool] = False
    """Whether the traffic of a broken virtual link goes over the network's other virtual links."""
    restores_from_residual: ClassVar[bool] = False
    """Whether `restore` takes bandwidth that the network has not reserved."""
    embeds_again: ClassVar[bool] = False
    """Whether a broken network waits for new paths, and stays on them after the repair."""
    rerouted_as: ClassVar[str | None] = None
    """The protection that restores it under a study's `rerouted: true`, if it takes that key."""

    @property
    def title(self) -> str:
        """Its name in a sentence."""
        return f"{self.name} protection"

    @property
    def fails_over_alone(self) -> bool:
        """Whether the switches end an outage with no controller, so that it can be predicted."""
        return self.spare_role in (BACKUP, DETOUR)

    @property
    def takes_repairs(self) -> bool:
        """Whether it fails over by crankback, which a local repair can cut short."""
        return self.covers_links and self.spare_role == BACKUP

    @property
    def uses_detours(self) -> bool:
        """Whether each spare path goes round one link, on bandwidth borrowed from the quota."""
        return self.spare_role == DETOUR

    def disjoint_paths(self, request: Request) -> int:
        """Return the number of link-disjoint paths that a circuit needs between its ends."""
        return 2 if self.covers_links else 1

    def promise_kept(self, request: Request, verdict: Verdict) -> str:
        """Return the sentence for a valid embedding."""
        return self.promise.format(count=verdict.failures_checked, k=request.k)

    @abstractmethod
    def check_promise(self, claim: Claim) -> Verdict:
        """Put a well-formed embedding through the failures. Use no solver's or ledger's code."""

    def exposed(self, claim: Claim) -> Iterable[Element]:
        """Return what cuts a customer off if it fails. Use no solver's or ledger's code."""
        from embedding.verifier.exposure import access_links, unprotected_links

        return unprotected_links(claim) | access_links(claim)

    @abstractmethod
    def restore(
        self, residual: nx.Graph, damaged: Sequence[Damage], options: Options
    ) -> list[Restoration]:
        """Return what each damaged network of this protection delivers, in the order given.

        With `restores_from_residual`, `residual` is the free capacity without the failed links,
        and what the networks take is taken out of it.
        """
