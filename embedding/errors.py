"""The errors that survnet raises on purpose. Each message is one sentence for the user."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, request, option or machine that the user has to correct."""


class CapacityError(RuntimeError):
    """A well-formed request that the network has no room for. Nothing was reserved."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a sentence about an unknown word: its likely spelling, or the choices."""
    by_lower = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.7):
        return f"did you mean {by_lower[close[0]]!r}?"
    if not by_lower:
        return "none is known yet."
    shown = list(by_lower.values())[:12]
    return f"use one of {', '.join(shown)}{', …' if len(by_lower) > len(shown) else '.'}"
