"""What reports share: a folder that is checked first, and CSV in which names stay text."""

import csv
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from embedding.errors import InputError


def prepare_folder(folder: Path) -> None:
    """Find out now, and not after the long work, if the report cannot be written."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


@contextmanager
def writing(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        name = os.fspath(error.filename or place)
        raise InputError(
            f"cannot write to {name} ({error.strerror}); name a writable place."
        ) from None


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(rows[0])
        writer.writerows(map(_as_text, row.values()) for row in rows)


def _as_text(value: object) -> object:
    """A spreadsheet would take some texts for formulas."""
    return f"'{value}" if isinstance(value, str) and value.startswith((*"=+-@",)) else value
