"""A capacity plan: each demand's paths, and what each link needs for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from embedding.cables import Link
from embedding.elements import Element
from embedding.planning.demands import Demand
from embedding.protections import Protection
from embedding.result import Path


@dataclass(frozen=True)
class Capacity:
    working: float
    spare: float


@dataclass(frozen=True)
class Routed:
    demand: Demand
    paths: tuple[Path, ...]  # The primary comes first.
    exposed: tuple[Element, ...]  # What cuts both paths.


@dataclass(frozen=True)
class Plan:
    scheme: Protection
    total: float
    bound: float  # No plan with one primary and one backup for each demand costs less.
    links: Mapping[Link, Capacity]  # By each cable's name in full.
    demands: tuple[Routed, ...]
    was_cut_short: bool = False

    @property
    def gap(self) -> float:
        """How far the total is above the bound, as a share of the bound."""
        return self.total / self.bound - 1 if self.bound else float(self.total > 0)

    def to_dict(self) -> dict[str, Any]:
        links = [
            dict(zip(("source", "target", "key"), link, strict=False)) | vars(capacity)
            for link, capacity in self.links.items()
        ]
        demands = [
            vars(its.demand) | {"paths": [path.to_dict() for path in its.paths]}
            for its in self.demands
        ]
        return {"total": self.total, "bound": self.bound, "links": links, "demands": demands}
