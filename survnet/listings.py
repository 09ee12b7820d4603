"""A controller's answers as text for people."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import zip_longest
from typing import Any

import networkx as nx

from embedding import Embedding
from embedding.elements import named, read_element
from survnet.summaries import exposed, paths

Answer = Mapping[str, Any]


def networks(listed: Sequence[Answer]) -> str:
    if not listed:
        return "There are no networks."
    rows = [("NAME", "PROTECTION", "STATE", "ACTIVE", "REASON")]
    rows += (
        (n["name"], n["request"]["protection"], n["state"], n["active"], n["reason"] or "")
        for n in listed
    )
    return "\n".join(aligned(rows))


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def network(shown: Answer) -> str:
    reason = f": {shown['reason']}" if shown["reason"] else ""
    lines = [
        f"{shown['name']} ({shown['request']['protection']}) is {shown['state']}{reason}",
        _exposed(shown["request"]["protection"], shown["embedding"]),
        *(f"Note: {notice}" for notice in shown["notices"]),
        "Active paths" if shown["active_paths"] else "No path carries traffic.",
        *(f"  {p['source']} - {p['target']}  {_route(p)}" for p in shown["active_paths"]),
        f"{'Stand-in' if shown['home'] else 'Embedding'}, at cost {shown['embedding']['cost']}",
        _paths(shown["embedding"]),
        "History",
    ]
    for event in shown["history"]:
        when = datetime.fromisoformat(event["time"]).astimezone()
        by = f" (by {event['by']})" if event.get("by") else ""
        lines.append(f"  {when:%Y-%m-%d %H:%M:%S}  {event['message']}{by}")
    return "\n".join(filter(None, lines))


def preview(request: Answer, result: Answer) -> str:
    name = request["name"]
    if "nodes" not in result:
        return f"{name} cannot be embedded ({result['status']}): {result['reason']}."
    lines = f"{name} would cost {result['cost']}. Nothing was reserved.", _paths(result)
    return "\n".join((*lines, _exposed(request["protection"], result))).rstrip()


def drains(listed: Sequence[Answer]) -> str:
    lines = []
    for drain in listed:
        users = "these networks still use it:" if drain["networks"] else "no network uses it."
        lines += [f"{element(drain)} is drained; {users}", *stuck(drain["networks"])]
    return "\n".join(lines) or "Nothing is drained."


def stuck(listed: Iterable[Answer]) -> list[str]:
    return [f"  {network['name']}: {network['reason']}" for network in listed]


def element(drain: Answer) -> str:
    kinds = drain.keys() & {"link", "switch", "risk_group"}
    return named(read_element({kind: drain[kind] for kind in kinds}, "the drain"))


def _route(path: Answer) -> str:
    first, *others = path["nodes"]
    hops = zip_longest(path.get("cables", ()), others)
    return str(first) + "".join(f" [{key}]" * bool(key) + f" > {switch}" for key, switch in hops)


def _exposed(protection: str, result: Answer) -> str:
    return exposed(nx.Graph(), protection, Embedding.from_dict(result).exposed)


def _paths(result: Answer) -> str:
    return paths(nx.Graph(), Embedding.from_dict(result))
