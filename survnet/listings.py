"""A controller's answers as text for people."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import zip_longest
from typing import Any

import networkx as nx

from embedding import Embedding
from embedding.elements import named, read_element
from survnet.summaries import exposed, outages, paths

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
    kind = "Restoration embedding" if shown["home"] else "Embedding"
    lines = [
        f"{shown['name']} ({shown['request']['protection']}) is {shown['state']}{reason}",
        _exposed(shown["request"]["protection"], shown["embedding"]),
        *(f"Note: {notice}" for notice in shown["notices"]),
        "Active paths" if shown["active_paths"] else "No path carries traffic.",
        *(f"  {p['source']} - {p['target']}  {route(p)}" for p in shown["active_paths"]),
        f"{kind}, at cost {shown['embedding']['cost']}",
        _paths(shown["embedding"]),
        _outages(shown["request"], shown["embedding"]),
        *_counters(shown),
        *_service(shown),
        "History",
    ]
    for event in shown["history"]:
        by = f" (by {event['by']})" if event.get("by") else ""
        lines.append(f"  {_local(event['time'])}  {event['message']}{by}")
    return "\n".join(filter(None, lines))


def preview(request: Answer, result: Answer) -> str:
    name = request["name"]
    if "nodes" not in result:
        return f"{name} cannot be embedded ({result['status']}): {result['reason']}."
    lines = f"{name} would cost {result['cost']}. Nothing was reserved.", _paths(result)
    more = _outages(request, result), _exposed(request["protection"], result)
    return "\n".join(filter(None, (*lines, *more)))


def drains(listed: Sequence[Answer]) -> str:
    lines = []
    for drain in listed:
        times = (("from", drain.get("start")), ("until", drain.get("end")))
        window = "".join(f" {word} {_local(at, zone=True)}" for word, at in times if at)
        name, window = element(drain), window and f"{window} (id {drain['id']})"
        if is_in_force(drain):
            users = "these networks still use it:" if drain["networks"] else "no network uses it."
            lines += [f"{name} is drained{window}; {users}", *stuck(drain["networks"])]
        elif drain["state"] == "failed":
            lines.append(f"{name} could not be drained{window}: {drain['reason']}.")
        else:
            unless = "even if a network cannot" if drain["force"] else "if all networks can"
            lines.append(f"{name} will be drained{window}, {unless} leave it then.")
    return "\n".join(lines) or "Nothing is drained."


def is_in_force(drain: Answer) -> bool:
    return bool(drain.get("state", "active") == "active")


def stuck(listed: Iterable[Answer]) -> list[str]:
    return [f"  {network['name']}: {network['reason']}" for network in listed]


def element(drain: Answer) -> str:
    kinds = drain.keys() & {"link", "switch", "risk_group"}
    return named(read_element({kind: drain[kind] for kind in kinds}, "the drain"))


def _service(shown: Answer) -> list[str]:
    """Return the lines on its availability and its outages. An earlier controller has none."""
    if not (totals := shown.get("availability")) or totals["ratio"] is None:
        return []
    # It is rounded down, so that only a network that was never down has 100%.
    percent = math.floor(round(totals["ratio"] * 10**6, 3)) / 10**4
    lines = [f"Availability {percent:g}% since {_local(totals['since'])}"]
    if count := totals["outages"]:
        down, watched = _span(totals["down_seconds"]), _span(totals["watched_seconds"])
        lines.append(f"  down for {down} of {watched}, in {count} outage(s)")
    if seconds := totals["unwatched_seconds"]:
        lines.append(f"  not counted: {_span(seconds)} that no controller watched")
    if count := totals["failovers"]:
        last = shown["failovers"][-1]
        lines.append(
            f"  not counted: {count} failover(s), too short to measure; "
            f"the last at {_local(last['time'])}, when {last['cause']}"
        )
    rows = [("", _local(its["start"]), _length(its), its["cause"]) for its in shown["outages"]]
    return [*lines, "Outages", *aligned(rows)] if rows else lines


def _length(outage: Answer) -> str:
    text: str = "about " * outage["approximate"] + _span(outage["seconds"])
    text += " so far" * (outage["end"] is None)
    unwatched = outage["unwatched_seconds"]
    return text + f", and {_span(unwatched)} unwatched" * bool(unwatched)


def _span(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.3g} s"


def _local(time: str, zone: bool = False) -> str:
    return datetime.fromisoformat(time).astimezone().strftime("%Y-%m-%d %H:%M:%S" + " %Z" * zone)


def route(path: Answer) -> str:
    first, *others = path["nodes"]
    hops = zip_longest(path.get("cables", ()), others)
    return str(first) + "".join(f" [{key}]" * bool(key) + f" > {switch}" for key, switch in hops)


def _counters(shown: Answer) -> list[str]:
    if not (counters := shown.get("counters")):
        return []
    rows: list[Sequence[str]] = [
        ("Frames (bytes)", "from the host", "to the host", "dropped by meters")
    ]
    for node, its in counters["ends"].items():
        cells = (
            f"{its[f'{k}_packets']:,} ({its[f'{k}_bytes']:,})" for k in ("in", "out", "dropped")
        )
        rows.append((f"  {node}", *cells))
    return aligned(rows)


def _exposed(protection: str, result: Answer) -> str:
    return exposed(nx.Graph(), protection, Embedding.from_dict(result).exposed)


def _outages(request: Answer, result: Answer) -> str:
    """An earlier controller predicts none."""
    is_predicted = any("outage_ms" in link for link in result["links"])
    return outages(request, Embedding.from_dict(result)) if is_predicted else ""


def _paths(result: Answer) -> str:
    return paths(nx.Graph(), Embedding.from_dict(result))
