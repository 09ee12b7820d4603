"""Find the installed plug-ins. None is imported until it is used."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING, ClassVar

from embedding.errors import InputError, suggest
from embedding.protections import REGISTRY

if TYPE_CHECKING:
    from embedding.protections.base import Solver

GROUP = "survnet.algorithms"


@dataclass(frozen=True)
class Plugin:
    """An algorithm of another package, as its entry point describes it."""

    protection: str
    name: str
    where: str  # Its function, as `module:name`.
    package: str  # With its version.
    fault: str | None = None  # Why it is not offered.

    options: ClassVar[tuple[str, ...]] = ()  # It takes only the seed and the time limit.

    @property
    def solve(self) -> Solver:
        from embedding.plugins import running

        return partial(running.solve, self, running.load(self))

    def error(self, what: str) -> InputError:
        """Return the error that says what this plug-in did wrong."""
        return InputError(f"the plug-in {self.name!r} of {self.package} {what.rstrip('.')}.")


@cache
def installed() -> tuple[Plugin, ...]:
    """Return all plug-ins by name, those with a fault too. The first call reads every package."""
    found = sorted(_declared(), key=lambda plugin: (plugin.name, plugin.package))
    return tuple(replace(plugin, fault=_fault(plugin, found)) for plugin in found)


def _declared() -> Iterator[Plugin]:
    from importlib.metadata import distributions  # It is slow to load.

    seen = set()
    for package in distributions():
        try:
            points = package.entry_points.select(group=GROUP)
        except (TypeError, ValueError):
            continue  # A package with malformed metadata must not hide the plug-ins of the others.
        if not points or package.name in seen:  # Python imports the first copy on its path.
            continue
        seen.add(package.name)
        for point in points:
            protection, _, name = point.name.rpartition(".")
            yield Plugin(protection, name, point.value, f"{package.name} {package.version}")


def _fault(plugin: Plugin, found: list[Plugin]) -> str | None:
    if not plugin.protection:
        return f"names no protection; call its entry point 'PROTECTION.{plugin.name}'"
    if plugin.protection not in REGISTRY:
        remedy = suggest(plugin.protection, REGISTRY)
        return f"is for the unknown protection {plugin.protection!r}; {remedy}"
    if not re.fullmatch("[a-z0-9][a-z0-9_-]*", plugin.name):
        return "has a bad name; use lower-case letters, digits and hyphens"
    if any(plugin.name in scheme.algorithms for scheme in REGISTRY.values()):
        return "has the name of a built-in algorithm; rename it"
    key = plugin.protection, plugin.name
    for other in found:
        if other is not plugin and (other.protection, other.name) == key:
            return f"has the same name as one of {other.package}; uninstall one of them"
    return None
