"""A folder of requests, and all that can be found wrong with it before anything is changed."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from embedding import InputError, Request, load_request
from embedding.files.text import about

_SUFFIXES = (".yaml", ".yml", ".json")
_MOST_TOLD = 20


class Wanted(NamedTuple):
    file: str
    request: Request


class Problems:
    """Collect the errors of many files, so that one run tells of them all."""

    def __init__(self) -> None:
        self._found: list[str] = []

    @contextmanager
    def noting(self, file: str | None = None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._found.append(f"{file}: {error}" if file else str(error))

    def insist_on_none(self) -> None:
        if found := self._found:
            more = [f"and {len(found) - _MOST_TOLD} more"] * (len(found) > _MOST_TOLD)
            lines = "\n  ".join([*found[:_MOST_TOLD], *more])
            raise InputError(f"nothing was changed, because of {len(found)} error(s):\n  {lines}")


def read_folder(folder: str) -> Mapping[str, Wanted]:
    """Return the requests in a folder and in those below it, by their networks' names."""
    if not os.path.isdir(folder):
        what = "a file" if os.path.exists(folder) else "not there"
        raise InputError(f"{folder!r} is {what}; name the folder that holds the requests.")
    wanted, problems = dict[str, Wanted](), Problems()
    for file in _files(Path(folder), set()):
        with problems.noting():
            request = load_request(file)
            with about(file):
                if other := wanted.get(request.name):
                    raise InputError(f"{other.file} has the name {request.name!r} too; keep one.")
            wanted[request.name] = Wanted(str(file), request)
    problems.insist_on_none()
    return wanted


def _files(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """A folder that cannot be read is an error, or its networks would be pruned."""
    if (real := folder.resolve()) in seen:
        return
    seen.add(real)
    try:
        for path in sorted(its for its in folder.iterdir() if not its.name.startswith(".")):
            if path.is_dir():
                yield from _files(path, seen)
            elif path.suffix.lower() in _SUFFIXES:
                yield path
            elif not path.exists():
                raise InputError(f"{path} is a link that leads nowhere; mend it, or remove it.")
    except OSError as error:
        raise InputError(f"cannot read {error.filename} ({error.strerror}); check it.") from None
