"""The errors that survnet raises on purpose. Each message is one sentence for the user."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, request, option or machine that the user has to correct."""


class CapacityError(RuntimeError):
    """A well-formed request that the network has no room for. Nothing was reserved."""


class Notice(UserWarning):
    """A file was read on an assumption that the user should know of."""


def closest(word: str, choices: Iterable[str], cutoff: float = 0.7) -> str | None:
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[close[0]] if close else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a sentence about an unknown word: its likely spelling, or the choices."""
    if close := closest(word, known := list(choices)):
        return f"did you mean {close!r}?"
    if not known:
        return "none is known yet."
    return f"use one of {', '.join(known[:12])}{', …' if len(known) > 12 else '.'}"
