"""The traffic to plan for: from `sndlib:NAME`, from SNDlib's files, or from a spreadsheet."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import networkx as nx

from embedding.errors import InputError, suggest
from embedding.files import fields
from embedding.files.text import FilePath, about, read_text
from embedding.maps import is_named, sndlib
from embedding.planning import sheets


@dataclass(frozen=True)
class Demand:
    """A circuit between two switches, with this bandwidth in each direction."""

    source: str
    target: str
    bandwidth: float

    def __str__(self) -> str:
        return f"{self.source} - {self.target}"


@dataclass(frozen=True)
class Traffic:
    demands: tuple[Demand, ...]
    notices: tuple[str, ...] = ()


def load_demands(source: FilePath, substrate: nx.Graph) -> Traffic:
    """Read the demands between a map's switches. Each pair of switches gets one at most.

    >>> from embedding import load_substrate
    >>> load_demands("sndlib:polska", load_substrate("sndlib:polska")).demands[0]
    Demand(source='Gdansk', target='Bydgoszcz', bandwidth=195)
    """
    names, notices = _Names(substrate), list[str]()
    with about(source):
        entries = _read(os.fspath(source), names, notices)
        ways = [(names.switch(a, at), names.switch(b, at), amount) for at, a, b, amount in entries]
        if not (demands := _merged(ways, notices)):
            raise InputError("it holds no demands; list some, as source,target,bandwidth.")
    return Traffic(demands, tuple(notices))


def brings_demands(source: str) -> bool:
    """Whether a map, by its name or its file, is one of SNDlib's."""
    if is_named(source):
        return source.lower().startswith("sndlib:")
    return sndlib.is_sndlib(read_text(source))


class _Names:
    """A switch goes by its id, and also by its city or in another case where that is clear."""

    def __init__(self, substrate: nx.Graph) -> None:
        self._substrate, self._loosely = substrate, dict[str, set[str]]()
        for switch, city in substrate.nodes(data="city"):
            for name in filter(None, (switch, city)):
                self._loosely.setdefault(self._plain(name), set()).add(switch)

    def __contains__(self, name: object) -> bool:
        return name in self._substrate or len(self._loosely.get(self._plain(str(name)), ())) == 1

    def switch(self, written: str, where: str) -> str:
        if written in self._substrate:
            return written
        if (name := fields.identifier(written, f"a switch in {where}")) not in self:
            hint = suggest(name, self._substrate)
            raise InputError(f"{where} names the unknown switch {name!r}; {hint}")
        return name if name in self._substrate else min(self._loosely[self._plain(name)])

    @staticmethod
    def _plain(name: str) -> str:
        return " ".join(name.casefold().split())


def _read(source: str, names: _Names, notices: list[str]) -> list[sheets.Entry]:
    if source.lower().startswith("sndlib:"):
        network = sndlib.by_name(source.partition(":")[2])
    elif source.lower().endswith((".xlsx", ".xls", ".ods")):
        raise InputError("a workbook is not read; save its sheet as CSV.")
    elif sndlib.is_sndlib(text := read_text(source)):
        network = sndlib.parse(text)
    else:
        return sheets.parse(text, names, notices)
    if network.limits_hops:
        notices.append("its limits on the length of paths are not read")
    return [(where, a, b, value * network.unit) for where, a, b, value in network.demands]


def _merged(ways: Iterable[tuple[str, str, float]], notices: list[str]) -> tuple[Demand, ...]:
    sums: dict[tuple[str, str], float] = {}
    entries = Counter[tuple[str, str]]()
    for a, b, amount in ways:
        if fields.tidy(amount):
            sums[a, b] = sums.get((a, b), 0) + amount
            entries[a, b] += 1
    larger: dict[tuple[str, str], float] = {}
    for (a, b), amount in sums.items():
        if a != b and (b, a) not in larger:
            larger[a, b] = max(amount, sums.get((b, a), 0))
    for remark, pairs in (
        (
            "pairs given in both directions, of which the larger counts",
            [p for p in larger if p[::-1] in sums],
        ),
        ("demands listed more than once, which are added up", [p for p in sums if entries[p] > 1]),
        ("demands from a switch to itself, which are left out", [p for p in sums if p[0] == p[1]]),
    ):
        if pairs:
            notices.append(f"{remark}: {len(pairs):,}, such as {' - '.join(pairs[0])}")
    return tuple(Demand(a, b, fields.tidy(amount)) for (a, b), amount in larger.items())
