"""Checked access to the fields of a parsed document. Errors say where, what and how to mend."""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from embedding.errors import InputError, suggest

T = TypeVar("T")
Check = Callable[[object, str], T]

_RATE = re.compile(r"(?P<number>[\d.]+)\s*(?P<prefix>(?i:[kmgt]))(?:b|(?i:bps|bit/s|bit)|b/s)?")
_MBITS = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_LARGEST = 1e12


class Written(str):
    """Text from a YAML file, which remembers its line for the sake of an error."""

    line: int


def on_line(value: object) -> str:
    return f" on line {value.line}" if isinstance(value, Written) else ""


class Record:
    """An object of a document. Keys match in any letter case; an empty value counts as absent."""

    def __init__(self, data: object, where: str, keys: Sequence[str] | None = None) -> None:
        """With `keys`, any other key is an error."""
        if not isinstance(data, Mapping):
            raise InputError(f"{where} is {shown(data)}; write it as keys with values.")
        self.where = where
        self._values: dict[str, object] = {}
        for written, value in data.items():
            key = str(written).strip().lower()
            if keys is not None and key not in keys:
                cause = f"{where} has the unknown key {written!r}{on_line(written)}"
                raise InputError(f"{cause}; {suggest(key, keys)}")
            if keys is not None and key in self._values:
                raise InputError(f"{where} has the key {key!r} twice; keep one.")
            if value is not None and not (isinstance(value, str) and not value.strip()):
                self._values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def required(self, key: str, check: Check[T]) -> T:
        if key not in self._values:
            raise InputError(f"{self.where} has no {key!r}; add it.")
        return check(self._values[key], f"{key!r} of {self.where}")

    def optional(self, key: str, check: Check[T]) -> T | None:
        return self.required(key, check) if key in self._values else None


def identifier(value: object, where: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise InputError(f"{where} is {shown(value)}; write a name, in quotes if need be.")
    name = unicodedata.normalize("NFC", str(value).strip())
    if not name or len(name) > 200 or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise InputError(f"{where} is {shown(value)}; use 1 to 200 printable characters.")
    return name


def items(value: object, where: str) -> Sequence[object]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{where} is {shown(value)}; write a list, such as [a, b].")
    return value


def identifiers(value: object, where: str) -> tuple[str, ...]:
    return tuple(identifier(item, f"an entry in {where}") for item in items(value, where))


def flag(value: object, where: str) -> bool:
    word = str(value).strip().lower() if isinstance(value, str | int) else None
    if word not in ("true", "false", "1", "0"):
        raise InputError(f"{where} is {shown(value)}; write true or false.")
    return word in ("true", "1")


def number(value: object, where: str, largest: float = _LARGEST) -> float:
    """A finite number. A whole one comes back as an int, so that it prints as one."""
    try:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise ValueError
        result = float(value)
    except (ValueError, OverflowError):
        raise InputError(f"{where} is {shown(value)}; write a number, such as 2.5.") from None
    if not math.isfinite(result) or abs(result) > largest:
        raise InputError(f"{where} is {shown(value)}; write a number up to {largest:g}.")
    return tidy(result)


def total(value: object, where: str) -> float:
    """A sum of products of amounts, which may be far larger than any one of them."""
    return amount(value, where, _LARGEST**3)


def amount(value: object, where: str, largest: float = _LARGEST) -> float:
    if (result := number(value, where, largest)) < 0:
        raise InputError(f"{where} is {result}, which is negative; write 0 or more.")
    return result


def share(value: object, where: str) -> float:
    if not 0 <= (result := number(value, where)) <= 1:
        raise InputError(f"{where} is {result}; write a share from 0 to 1, such as 0.2.")
    return result


def capacity(value: object, where: str) -> float:
    """Mbit/s, from a number or from text with a unit: `10G`, `500 Mbps`."""
    if isinstance(value, str) and (rate := _RATE.fullmatch(value.strip())):
        value = number(rate["number"], where) * _MBITS[rate["prefix"].lower()]
    return amount(value, where)


def bandwidth(value: object, where: str) -> float:
    """A capacity that is more than nothing."""
    try:
        if result := capacity(value, where):
            return result
    except InputError:
        pass
    raise InputError(f"{where} is {shown(value)}; write a positive number of Mbit/s, such as 100.")


def whole(low: int, high: int) -> Check[int]:
    def check(value: object, where: str) -> int:
        result = number(value, where)
        if result != int(result) or not low <= result <= high:
            raise InputError(f"{where} is {result}; write a whole number from {low} to {high}.")
        return int(result)

    return check


def tidy(value: float) -> float:
    """The number without floating-point dust: 400 for 400.0, and 0.3 for 0.1 + 0.2."""
    value = round(float(value), 9)
    return int(value) if value.is_integer() else value


def shown(value: object) -> str:
    # A container is never printed: YAML aliases can make a small file into a vast one.
    if isinstance(value, Mapping | list | tuple):
        return "an object" if isinstance(value, Mapping) else "a list"
    return "empty" if value is None else repr(value)[:60] + on_line(value)
