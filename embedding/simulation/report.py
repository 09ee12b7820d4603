"""`--report`: the results as CSV, and a plot of each figure."""

import csv
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from embedding.errors import InputError
from embedding.simulation.metrics import METRICS
from embedding.simulation.plots import plot
from embedding.simulation.results import Table


def prepare(folder: Path) -> None:
    """Find out now, and not after the runs, if the report cannot be written."""
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def write_report(folder: Path, study: str, tables: Sequence[Table]) -> None:
    rows = [row for table in tables for row in table.rows]
    swept = dict.fromkeys(key for row in rows for key in row.cell.point)
    heads = [{**row.heading(), **swept, **row.cell.point} for row in rows]
    means = [head | row.figures() for head, row in zip(heads, rows, strict=True)]
    runs = [
        {**head, "run": number, **{metric: figures.get(metric) for metric in METRICS}}
        for head, row in zip(heads, rows, strict=True)
        for number, figures in enumerate(row.runs, 1)
    ]
    with _writing(folder):
        _write_csv(folder / "results.csv", means)
        _write_csv(folder / "runs.csv", runs)
        for table, stem in zip(tables, _stems(tables), strict=True):
            title = study if table.name == study else f"{study}: {table.name}"
            for metric in table.metrics:
                plot(table, metric, title).savefig(folder / f"{stem}-{metric}.png", dpi=130)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = os.fspath(error.filename or folder)
        raise InputError(
            f"cannot write the report to {place} ({error.strerror}); name a writable folder."
        ) from None


def _write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(rows[0])
        writer.writerows(map(_as_text, row.values()) for row in rows)


def _as_text(value: object) -> object:
    """A spreadsheet would take some texts for formulas."""
    return f"'{value}" if isinstance(value, str) and value.startswith((*"=+-@",)) else value


def _stems(tables: Sequence[Table]) -> list[str]:
    """The parts' names as file names, numbered if that makes two alike."""
    stems = [re.sub(r"\W+", "-", table.name).strip("-")[:50] or "part" for table in tables]
    if len({stem.casefold() for stem in stems}) == len(stems):
        return stems
    return [f"{number}-{stem}" for number, stem in enumerate(stems, 1)]
