"""From the links as a file lists them to cables: a link listed once each way is one cable."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import networkx as nx

from embedding.errors import InputError
from embedding.files import fields
from embedding.files.fields import Record

Entry = dict[str, Any]  # A link's values, with its `source` and `target`.
Marks = dict[object, object]

SPELLINGS = {
    "key": ("key",),
    "risk_groups": ("riskgroups", "riskgroup", "srlg", "srlgs"),
    "source_port": ("sourceport",),
    "target_port": ("targetport",),
}
_MOST_ENTRIES = 1000  # For one pair of switches. Pairing them takes quadratic time.
_SPELT = {spelling: key for key, spellings in SPELLINGS.items() for spelling in spellings}


def plain(word: object) -> str:
    return re.sub(r"[\W_]", "", str(word).lower())


def folded(values: Mapping[Any, Any]) -> Entry:
    """Return the values under lower-case keys. A key that was written so already comes first."""
    loose = {_SPELT.get(plain(key), str(key).strip().lower()): its for key, its in values.items()}
    return loose | {key: values[key] for key in loose if values.get(key) not in (None, "")}


def lookalikes(names: Iterable[str], kind: str) -> Iterator[str]:
    """Yield a notice for each name that differs from another only as a slip would."""
    first: dict[str, str] = {}
    for name in names:
        bare = unicodedata.normalize("NFKC", name).casefold().replace(" ", "").rstrip(".")
        if first.setdefault(bare, name) != name:
            yield f"{first[bare]!r} and {name!r} count as two {kind}; if one, spell them alike"


def graph_of(
    switches: Mapping[str, Mapping[str, Any]], entries: Iterable[Entry], directed: bool | None
) -> nx.Graph:
    """Return a graph with an edge for each cable, and one back if it is listed both ways.

    `directed` is None for a file that does not say whether its links have a direction.
    """
    graph = nx.MultiDiGraph(notices=[])
    graph.add_nodes_from(switches.items())
    place = {switch: number for number, switch in enumerate(switches)}
    hops: dict[tuple[str, ...], list[Entry]] = defaultdict(list)
    for entry in entries:
        ends = sorted((entry["source"], entry["target"]), key=place.__getitem__)
        (listed := hops[tuple(ends)]).append({"key": None, **entry})
        if len(listed) > _MOST_ENTRIES:
            raise InputError(
                f"link {' - '.join(ends)} is listed over {_MOST_ENTRIES} times; remove the repeats."
            )

    cables = {hop: _paired(its, guess=True, by_key=not directed) for hop, its in hops.items()}
    two_way = sum(all(len(cable) == 2 for cable in its) for its in cables.values())
    # In a list that gives its links once, one that comes again the other way round is a cable too.
    is_two_way = two_way == len(hops) > 1 if directed is False else 2 * two_way > len(hops)
    if not is_two_way:
        cables = {hop: _paired(its, guess=bool(directed), by_key=True) for hop, its in hops.items()}
    graph.graph["notices"] += _doubts(cables, directed, is_two_way=is_two_way)
    for hop, its in cables.items():
        for cable in sorted(its, key=len, reverse=True):  # `as_substrate` pairs them in order.
            ways = zip((hop, hop[::-1]), cable, strict=False)
            graph.add_edges_from((*way, _named(entry, its)) for way, entry in ways)
    return graph


def _paired(entries: Sequence[Entry], *, guess: bool, by_key: bool) -> list[list[Entry]]:
    """Return the entries of each cable. Without `guess`, only a key or ports pair two entries."""
    cables = [[entry] for entry in entries]
    ways: dict[str, list[tuple[list[Entry], Marks]]] = defaultdict(list)
    for cable in cables if len({entry["source"] for entry in entries}) > 1 else ():
        ways[cable[0]["source"]].append((cable, _marks(cable[0])))
    for surely in (True, False) if guess else (True,):
        for (there, ours), (back, theirs) in product(*ways.values()) if ways else ():
            if len(there) == len(back) == 1:
                kinds = [k for k in ours if k in theirs and (surely or by_key or k != "key")]
                if (kinds or not surely) and all(ours[kind] == theirs[kind] for kind in kinds):
                    there.append(back.pop())
    return [cable for cable in cables if cable]


def _marks(entry: Entry) -> Marks:
    """Return what tells a cable from those beside it: its key, and its port at each switch."""
    record = Record(entry, f"link {entry['source']} - {entry['target']}")
    marks: Marks = {"key": record.optional("key", fields.identifier)}
    for end in ("source", "target"):
        marks["port", entry[end]] = record.optional(f"{end}_port", fields.number)
    return {kind: mark for kind, mark in marks.items() if mark is not None}


def _named(entry: Entry, cables: Sequence[Sequence[Entry]]) -> Entry:
    """Exports number every link from 0. That says nothing of a link with no other beside it."""
    if len(cables) == 1:
        return {**entry, "key": None} if entry["key"] == 0 else entry
    return entry if entry["key"] is not None else {**entry, "key": entry.get("fallback_key")}


def _doubts(
    cables: Mapping[tuple[str, ...], list[list[Entry]]], directed: bool | None, *, is_two_way: bool
) -> Iterator[str]:
    """Yield a notice where the file could mean one cable as well as two."""
    bare = {
        " - ".join(hop): [cable for cable in its if not _marks(cable[0])]
        for hop, its in cables.items()
        if hop[0] != hop[1] and sum(map(len, its)) > 1
    }
    paired = [hop for hop, its in bare.items() if any(len(cable) == 2 for cable in its)]
    if paired and not (directed and is_two_way):
        yield (
            f"links that are listed both ways count as one: {len(paired)}, such as {paired[0]}; "
            "if they are two cables, give each a key"
        )
    if directed is None and (again := [hop for hop, its in bare.items() if len(its) > 1]):
        yield (
            f"links that are listed again count as parallel cables: {len(again)}, such as "
            f"{again[0]}; give each cable a key, or remove the repeats"
        )
