"""Demands in CSV, as a spreadsheet saves them: a list with one a row, or a matrix."""

import re
import unicodedata
from collections.abc import Container, Iterator, Sequence
from itertools import zip_longest

from embedding.errors import InputError
from embedding.files import fields
from embedding.files.tables import Row, rows_of, with_decimal_point

Entry = tuple[str, str, str, float]  # Its place in the file, its two ends and its Mbit/s.

_HEADINGS = {
    "source": ("source", "src", "from", "origin", "aend", "sourcenode", "nodea", "sitea"),
    "target": (
        "target",
        "dst",
        "to",
        "dest",
        "destination",
        "zend",
        "bend",
        "targetnode",
        "nodeb",
        "siteb",
    ),
    "bandwidth": (
        "bandwidth",
        "bw",
        "demand",
        "traffic",
        "rate",
        "volume",
        "value",
        "demandvalue",
        "capacity",
        "",
    ),
}
_COLUMN = {heading: column for column, headings in _HEADINGS.items() for heading in headings}
_UNIT = re.compile(
    r"(?<![a-z])([kmgt]?)(bps|bits?(?:[/_ ]?s(?:ec)?)?|b/s|b(?<=[kmgt]b))(?![a-z])", re.IGNORECASE
)
_MBITS = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_NOTHING = ("", "-", "\N{EN DASH}", "\N{EM DASH}")
_TOTALS = ("total", "totals", "sum", "grand total")
_TITLE_ROWS = 20


def parse(text: str, switches: Container[str], notices: list[str]) -> list[Entry]:
    tables = {delimiter: rows_of(text, delimiter) for delimiter in ",;\t|"}
    for delimiter, rows in tables.items():
        for index, (line, cells) in enumerate(rows[:_TITLE_ROWS]):
            if {"source", "target"} <= set(columns := _columns(cells)):
                sheet = _Sheet(delimiter, switches, notices, rows[:index])
                return list(sheet.listed((line, cells), columns, rows[index + 1 :]))
    for delimiter, rows in tables.items():
        for index, (line, cells) in enumerate(rows[:_TITLE_ROWS]):
            filled = [place for place, cell in enumerate(cells) if cell]
            known = [place for place in filled if cells[place] in switches]
            sheet = _Sheet(delimiter, switches, notices, rows[:index])
            if len(filled) == 3 and known[:2] == filled[:2] and cells[filled[2]][0].isdigit():
                places = dict(zip(filled, _HEADINGS, strict=True))
                bare = [places.get(place, "") for place in range(len(cells))]
                if not _has_corner(rows[index:], filled):
                    return list(sheet.listed((line, [""] * len(bare)), bare, rows[index:], True))
            if any(known) and 2 * len(known) >= len(filled) - 1 and rows[index + 1 :]:
                return list(sheet.matrix((line, cells), rows[index + 1 :]))
    raise InputError(
        "it is no list of demands, and no matrix of this map's switches; "
        "give it the header source,target,bandwidth, or the switches' names in its first row."
    )


def _says_nothing(cells: Sequence[str]) -> bool:
    return all(cell in _NOTHING for cell in cells)


def _has_corner(rows: Sequence[Row], filled: Sequence[int]) -> bool:
    """Switches may have numbers for names, so a matrix of three begins as a bare list does."""
    return filled[0] > 0 and any(any(cells[: filled[0]]) for _, cells in rows)


def _columns(headings: Sequence[str]) -> list[str]:
    """Return what each heading stands for. A unit alone, as in `Mbit/s`, heads the bandwidth."""
    words = (re.sub(r"[(\[].*|\bin\b|[\W_]", "", _UNIT.sub("", h).lower()) for h in headings)
    return [
        _COLUMN.get(word, "") if word or _UNIT.search(heading) else ""
        for heading, word in zip(headings, words, strict=True)
    ]


class _Sheet:
    def __init__(
        self, delimiter: str, switches: Container[str], notices: list[str], titles: Sequence[Row]
    ) -> None:
        self._delimiter, self._switches, self._notices = delimiter, switches, notices
        self._titles, self._unit = titles, 1.0

    def listed(
        self, header: Row, columns: list[str], rows: Sequence[Row], is_bare: bool = False
    ) -> Iterator[Entry]:
        first, headings = header
        if is_bare and self._titles:
            line, cells = self._titles[-1]
            self._notices.append(
                f"line {line} is not read; the columns count as source,target,bandwidth"
            )
        if columns.count("bandwidth") > 1:  # As in `demand,source,target,bandwidth`.
            plain = [
                c == "bandwidth" and h.lower() != "demand"
                for c, h in zip(columns, headings, strict=True)
            ]
            columns = [
                c if keep or c != "bandwidth" else ""
                for c, keep in zip(columns, plain, strict=True)
            ]
        for column in _HEADINGS:
            if columns.count(column) != 1:
                fault = "two columns" if column in columns else "no column"
                raise InputError(f"line {first} has {fault} for the {column}; head one {column!r}.")
        units = [place for place, h in enumerate(headings) if h.lower() in ("unit", "units")]
        unread = [h for n, h in enumerate(headings) if h and not columns[n] and n not in units]
        if unread:
            self._notices.append(f"columns not read: {', '.join(unread)}")
        self._find_unit(first, headings[columns.index("bandwidth")])
        blank = []
        for line, cells in rows:
            # The header comes again where two files were joined.
            if (not is_bare and cells == headings) or _says_nothing(cells):
                continue
            cells = self._padded((line, cells), headings if not is_bare else columns)
            a, b, amount = (cells[columns.index(column)] for column in _HEADINGS)
            if self._is_total(next(filter(None, cells))) and b not in self._switches:
                continue
            if not (a and b):
                raise InputError(
                    f"line {line} has no {'target' if a else 'source'}; mend or remove it."
                )
            if not amount:
                blank.append(line)
            unit = f" {cells[units[0]]}" if units and amount not in _NOTHING else ""
            yield (
                f"line {line}",
                a,
                b,
                self._amount(amount + unit, line, f"the bandwidth on line {line}"),
            )
        if blank:
            self._notices.append(
                f"rows with no bandwidth, which are left out: {len(blank)}, such as line {blank[0]}"
            )

    def matrix(self, header: Row, rows: Sequence[Row]) -> Iterator[Entry]:
        """Its rows are the sources. Some tools write no cell for the corner."""
        first, headings = header
        side = min(next(n for n, cell in enumerate(cells) if cell) for _, cells in rows)
        if headings[side] in self._switches and all(len(c) > len(headings) for _, c in rows):
            headings = ["", *headings]
        self._find_unit(first, headings[side])
        remarks = [h for n, h in enumerate(headings) if n > side and self._is_remarks(h, n, rows)]
        if remarks:
            self._notices.append(f"columns not read: {', '.join(remarks)}")
        for line, cells in rows:
            if cells == headings or self._is_total(cells[side]) or _says_nothing(cells):
                continue
            cells = self._padded((line, cells), ["corner"] * (side + 1) + headings[side + 1 :])
            for target, cell in zip(headings[side + 1 :], cells[side + 1 :], strict=True):
                if not target or self._is_total(target) or target in remarks:
                    continue
                if target == cells[side] and not re.search(r"\d", cell):
                    cell = ""  # People cross the diagonal out.
                if target not in self._switches:
                    yield f"line {first}", target, target, 0
                amount = self._amount(cell, line, f"the demand to {target} on line {line}")
                yield f"line {line}", cells[side], target, amount

    def _padded(self, row: Row, headings: Sequence[str]) -> list[str]:
        line, cells = row
        last = max(place for place, heading in enumerate(headings) if heading)
        if any(cells[last + 1 :]):
            raise InputError(
                f"line {line} has more columns than the first row; mend it, "
                "and put a number with a comma in quotes."
            )
        return [cell for cell, _ in zip_longest(cells[: len(headings)], headings, fillvalue="")]

    def _is_remarks(self, heading: str, place: int, rows: Sequence[Row]) -> bool:
        """Whether a matrix's column is no switch's, and has words and no numbers."""
        cells = {cell for _, row in rows for cell in row[place : place + 1]} - {*_NOTHING, heading}
        is_text = bool(cells) and all(cell[0].isalpha() for cell in cells)
        return is_text and bool(heading) and heading not in self._switches

    def _is_total(self, label: str) -> bool:
        return label.lower().rstrip(":") in _TOTALS and label not in self._switches

    def _find_unit(self, first: int, heading: str) -> None:
        """The heading of the numbers may name their unit, or else a title above it."""
        titles = [(line, " ".join(cells)) for line, cells in self._titles]
        for line, text in ((first, heading), *reversed(titles)):
            if unit := _UNIT.search(text):
                self._unit = _in_mbits(unit, line)
                if line != first and self._unit != 1:
                    self._notices.append(f"its numbers count as {unit[0]}, as line {line} says")
                return
            if line == first and (aside := re.search(r"[(\[]\s*([^)\]]+)", text)):
                self._notices.append(
                    f"{aside[1]!r} is no known unit, so its numbers count as Mbit/s"
                )

    def _amount(self, cell: str, line: int, where: str) -> float:
        if (text := unicodedata.normalize("NFKC", cell).strip()) in _NOTHING:
            return 0
        if not (parts := re.fullmatch(r"([-+]?[\d.,' ]*\d\.?(?:[eE][-+]?\d+)?) *(\D*)", text)):
            return fields.amount(text, where) * self._unit
        number, suffix, scale = parts[1], parts[2], self._unit
        if unit := _UNIT.fullmatch(suffix):
            scale = _in_mbits(unit, line)
        elif suffix.lower() in _MBITS:
            scale = _MBITS[suffix.lower()] if suffix else scale
        else:
            raise InputError(f"{where} is {cell[:60]!r}; write Mbit/s, or a unit as in 2.5 Gbit/s.")
        return fields.amount(self._ungrouped(number, line), where, 1e15) * scale

    def _ungrouped(self, number: str, line: int) -> str:
        """Drop the marks between thousands, where they can be nothing else."""
        grouped = re.fullmatch(r"[1-9]\d{0,2}([.,' ])\d{3}((?:\1\d{3})*)((?!\1)[.,]\d+)?", number)
        if grouped and (grouped[1] in "' " or grouped[2] or grouped[3]):
            return number.replace(grouped[1], "").replace(",", ".")
        return with_decimal_point(number, self._delimiter, line)


def _in_mbits(unit: re.Match[str], line: int) -> float:
    if unit[2] in ("B", "B/s", "Bps"):
        raise InputError(f"{unit[0]!r} on line {line} may mean bytes; write Mbit/s or Gbit/s.")
    return _MBITS[unit[1].lower()]
