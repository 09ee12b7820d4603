"""Shared protection: as `path`, but backups that no one failure needs together share bandwidth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from embedding.protections.base import AUTO_OPTIONS, Algorithm
from embedding.protections.path import PathProtection

if TYPE_CHECKING:
    import networkx as nx

    from embedding.restoration.outcome import Damage, Restoration
    from embedding.solving.options import Options


class SharedProtection(PathProtection):
    name = "shared"
    installed_as = "with a shared backup for each virtual link"

    covers_k_links = False  # The links have room for the worst single failure alone.
    shares_backups = True

    algorithms: ClassVar[Mapping[str, Algorithm]] = {
        "auto": Algorithm("sharing.auto:solve", AUTO_OPTIONS),
    }
    knows_risks = True
    routes_circuits_directly = False
    drafted_as = PathProtection.name

    restores_from_residual = True

    def restore(
        self, residual: nx.Graph, damaged: Sequence[Damage], options: Options
    ) -> list[Restoration]:
        from embedding.sharing.competing import within_room

        return within_room(residual, damaged, super().restore(residual, damaged, options))
