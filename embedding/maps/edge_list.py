"""CSV with one link a row: under a header, bare, or in the DRONE authors' seven columns."""

from typing import Any

import networkx as nx

from embedding.errors import InputError, closest
from embedding.files import fields
from embedding.files.fields import Record
from embedding.files.tables import Row, rows_of, with_decimal_point
from embedding.maps.listing import SPELLINGS, graph_of, lookalikes, plain

_HEADINGS = {
    "source": ("source", "src", "from"),
    "target": ("target", "dst", "to", "destination"),
    "cost": ("cost", "weight"),
    "bandwidth": ("bandwidth", "capacity", "bandwidthmbps", "bandwidthmbits", "capacitymbps"),
    "delay_ms": ("delayms", "delay", "latency", "latencyms"),
    "backup_bandwidth": ("backupbandwidth",),
    **SPELLINGS,
}
_COLUMN = {heading: column for column, headings in _HEADINGS.items() for heading in headings}
_VALUES = {
    "cost": fields.amount,
    "bandwidth": fields.capacity,
    "delay_ms": fields.amount,
    "backup_bandwidth": fields.capacity,
}
_ENDS = ("source", "target")
# Without a header, only these widths say what each column is.
_BARE = {
    2: ["source", "target"],
    7: ["", "source", "target", "", "cost", "bandwidth", "delay_ms"],
}


def parse(text: str) -> nx.Graph:
    notices, entries = list[str](), list[dict[str, Any]]()
    delimiter, columns, rows = _layout(text, notices)
    for line, cells in rows:
        if _columns(cells) == columns:  # The header again, where two files were joined.
            continue
        if any(columns[len(cells) :]) or any(cells[len(columns) :]):
            raise InputError(
                f"line {line} has {len(cells)} columns, not {len(columns)}; mend or remove it."
            )
        values = dict(zip(columns, cells, strict=False))
        for key in _VALUES.keys() & values.keys():
            values[key] = with_decimal_point(values[key], delimiter, line)
        record = Record(values, f"line {line}")
        entries.append(
            {end: record.required(end, fields.identifier) for end in _ENDS}
            | {key: record.optional(key, check) for key, check in _VALUES.items()}
            | {"key": record.optional("key", fields.identifier)}
            | {key: values.get(key) for key in ("risk_groups", "source_port", "target_port")}
        )
    graph = graph_of({entry[end]: {} for entry in entries for end in _ENDS}, entries, None)
    # Nothing declares the switches of an edge list, so a slip in a name makes a new switch.
    graph.graph["notices"] = [*notices, *graph.graph["notices"], *lookalikes(graph, "switches")]
    return graph


def _layout(text: str, notices: list[str]) -> tuple[str, list[str], list[Row]]:
    """The delimiter, the meaning of each column, and the rows that hold links."""
    tables = {delimiter: rows_of(text, delimiter) for delimiter in ",;\t|"}
    for delimiter, rows in tables.items():
        for index, (line, cells) in enumerate(rows[:20]):
            columns = _columns(cells)
            if "source" in columns and "target" in columns:
                if repeated := [c for c in _HEADINGS if columns.count(c) > 1]:
                    raise InputError(f"line {line} has two columns for {repeated[0]}; keep one.")
                if unread := [h for h, c in zip(cells, columns, strict=True) if h and not c]:
                    notices.append(f"columns not read: {', '.join(unread)}")
                    notices[-1] += "".join(map(_hint, unread))
                return delimiter, columns, rows[index + 1 :]
    for delimiter, rows in tables.items():
        first = rows[0][1] if rows else []
        if len(first) == 2 or (len(first) == 7 and first[0].isdigit()):
            others = {cell for _, cells in rows[1:] for cell in cells}
            if len(first) == 2 and others and others.isdisjoint(first):
                notices.append(
                    f"line {rows[0][0]} counts as the link {first[0]} - {first[1]}; "
                    "if it is a header, write source,target"
                )
            return delimiter, _BARE[len(first)], rows
    raise InputError(
        "it has no header to say what its columns are; "
        "add one, such as source,target,cost,bandwidth,delay_ms."
    )


def _hint(heading: str) -> str:
    close = closest(heading, _COLUMN)
    return f"; by {heading!r}, did you mean {_COLUMN[close]!r}?" if close else ""


def _columns(headings: list[str]) -> list[str]:
    return [_COLUMN.get(plain(heading), "") for heading in headings]
