"""Whether a rollback journal was made for the file that it lies beside.

SQLite does not ask: it rolls what a crash left into a backup that has taken the store's place.
The layouts are those of https://www.sqlite.org/fileformat.html.
"""

from collections.abc import Iterator
from enum import Enum, auto
from pathlib import Path
from struct import Struct

_MAGIC = bytes.fromhex("d9d505f920a163d7")
# After the magic: the number of records, a nonce, the file's pages, and two sizes.
_SEGMENT = Struct("!8sI4xIII")
_CHANGE_COUNTER, _PAGE_COUNT = slice(24, 28), slice(28, 32)  # In a file's first page.


class Fit(Enum):
    OWN = auto()  # Or it holds nothing to roll back.
    FOREIGN = auto()
    UNKNOWN = auto()


def fit(journal: Path, database: Path) -> Fit:
    """A commit keeps the first page in the journal, and then adds one to the counter in it."""
    try:
        data = journal.read_bytes()
    except FileNotFoundError:
        return Fit.OWN
    if len(data) < _SEGMENT.size or not data.startswith(_MAGIC):
        return Fit.OWN
    _, _, page_count, _, page_size = _SEGMENT.unpack_from(data)
    with database.open("rb") as file:
        now = file.read(min(page_size, 2**16))
    if (before := dict(_pages(data)).get(1)) is None:
        return Fit.UNKNOWN if int.from_bytes(now[_PAGE_COUNT]) == page_count else Fit.FOREIGN
    commits = int.from_bytes(now[_CHANGE_COUNTER]) - int.from_bytes(before[_CHANGE_COUNTER])
    return Fit.OWN if now == before or commits % 2**32 == 1 else Fit.FOREIGN


def _pages(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each page that is kept, with its number. A segment's header fills a sector."""
    at = 0
    while data.startswith(_MAGIC, at) and at + _SEGMENT.size <= len(data):
        _, records, _, sector, page_size = _SEGMENT.unpack_from(data, at)
        if not sector:
            return
        at, record_size = at + sector, page_size + 8
        for _ in range(min(records, (len(data) - at) // record_size)):
            yield int.from_bytes(data[at : at + 4]), data[at + 4 : at + 4 + page_size]
            at += record_size
        at += -at % sector
