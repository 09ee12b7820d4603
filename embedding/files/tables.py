"""Rows and numbers, as spreadsheets save them."""

import csv
import io
import re

from embedding.errors import InputError

Row = tuple[int, list[str]]  # Its line, and its cells.

_ERROR_CELLS = ("#N/A", "#REF!", "#NAME?", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!")


def rows_of(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV ({error}); mend it.") from None
    for line, row in rows:
        if row and row[0].upper() in _ERROR_CELLS:  # It would pass for a comment.
            raise InputError(f"line {line} begins with {row[0]}, a spreadsheet's error; mend it.")
    return [(line, row) for line, row in rows if any(row) and not row[0].startswith("#")]


def with_decimal_point(value: str, delimiter: str, line: int) -> str:
    """Where commas do not part the columns, a comma in a number is its decimal mark."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}" if delimiter != ";" else r"[1-9]\d{0,2}[.,]\d{3}", value):
        raise InputError(
            f"{value!r} on line {line} could be thousands or a fraction; "
            "write it without grouping, or with a fourth decimal."
        )
    return value.replace(",", ".")
