"""The registry of protections. Other code asks a protection's object, and never tests its name.

To add one, subclass `Protection` (or the protection that is most like it) in a new file here, and
give it a line in `_CLASSES`.
"""

from collections.abc import Callable
from pkgutil import resolve_name

from embedding.errors import InputError, suggest
from embedding.protections.base import Protection

__all__ = ["REGISTRY", "Protection", "names_where", "protection"]

_CLASSES = (
    "dedicated:DedicatedProtection",
    "site:SiteProtection",
    "path:PathProtection",
    "detour:DetourProtection",
    "connectivity:ConnectivityProtection",
    "none:NoProtection",
    "shared:SharedProtection",
)

REGISTRY: dict[str, Protection] = {
    each.name: each for each in (resolve_name(f"{__name__}.{where}")() for where in _CLASSES)
}


def protection(name: str) -> Protection:
    """Return the protection of this name.

    >>> protection("path").covers_links
    True
    """
    if name not in REGISTRY:
        raise InputError(f"the protection {name!r} is unknown; {suggest(name, REGISTRY)}")
    return REGISTRY[name]


def names_where(holds: Callable[[Protection], object]) -> tuple[str, ...]:
    """Return the names of the protections for which something holds, in the registry's order."""
    return tuple(name for name, each in REGISTRY.items() if holds(each))
