"""Look up an algorithm: one that a protection lists, or one that a plug-in adds."""

from embedding import protections
from embedding.errors import InputError, suggest
from embedding.plugins.discovery import Plugin, installed
from embedding.protections import REGISTRY
from embedding.protections.base import Algorithm


def find_algorithm(protection: str, algorithm: str) -> Algorithm | Plugin:
    """Return the protection's algorithm of this name. A built-in one is found without a scan."""
    if built_in := protections.protection(protection).algorithms.get(algorithm):
        return built_in
    if algorithm in (own := offered(protection)):
        return own[algorithm]
    refuse_faulty_plugin(algorithm)
    if others := owners(algorithm):
        remedy = f"it is for {' or '.join(others)} protection, so use one of {', '.join(own)}."
    else:
        remedy = suggest(algorithm, own)
    raise InputError(f"{protection} protection has no algorithm {algorithm!r}; {remedy}")


def offered(protection: str) -> dict[str, Algorithm | Plugin]:
    """Return the protection's algorithms by name: the built-in ones, and then the plug-ins."""
    added = {p.name: p for p in installed() if p.protection == protection and not p.fault}
    return {**REGISTRY[protection].algorithms, **added}


def owners(algorithm: str) -> list[str]:
    """Return the protections that have an algorithm of this name."""
    return [protection for protection in REGISTRY if algorithm in offered(protection)]


def takers(option: str) -> list[str]:
    """Return the algorithms that take this option."""
    built_in = (each for scheme in REGISTRY.values() for each in scheme.algorithms.items())
    return list(dict.fromkeys(name for name, algorithm in built_in if option in algorithm.options))


def refuse_faulty_plugin(algorithm: str) -> None:
    """Say why, if a plug-in of this name is installed and is not offered."""
    for plugin in installed():
        if plugin.name == algorithm and plugin.fault:
            raise plugin.error(plugin.fault)
