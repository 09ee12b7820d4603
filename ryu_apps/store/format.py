"""What every store has, wherever it is kept: records with checksums, a version and an identity."""

import hashlib
import json
import secrets
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from embedding.errors import InputError

VERSION = 2

Key = tuple[str, str]  # A record's kind and name.
Row = tuple[str, str, str, int]  # Its kind, name, body and checksum.
Records = Mapping[str, Mapping[str, Any]]  # By kind and by name, the oldest first.

OWN_KEY: Key = ("store", "")


@dataclass(frozen=True)
class OwnRecord:
    """The store's record of itself, which goes with it into every copy and backup."""

    identity: str
    is_upgraded: bool = False  # From format 1, whose controllers did not mark their rules.

    @classmethod
    def new(cls) -> "OwnRecord":
        return cls(secrets.token_hex(8))

    @classmethod
    def of(cls, rows: Sequence[Row], version: int) -> "OwnRecord":
        """Format 1 has none. Its records decide, so that a backup of it gets the same again."""
        if version == 1:
            digest = hashlib.sha256(json.dumps(rows).encode()).hexdigest()
            return cls(digest[:16] if rows else cls.new().identity, is_upgraded=True)
        try:
            body = next(decode(row) for row in rows if row[:2] == OWN_KEY)
            return cls(body["identity"], body["is_upgraded"])
        except (StopIteration, LookupError, TypeError):
            raise damaged("its identity is missing") from None

    @property
    def row(self) -> Row:
        return row_of(OWN_KEY, json.dumps(asdict(self)))


def damaged(cause: object) -> InputError:
    return InputError(
        f"the store is damaged ({cause}), and was left as it is; "
        "put a backup in its place, or move it away to start with no networks."
    )


def check_version(version: int) -> None:
    if version > VERSION:
        raise InputError(
            f"the store has format {version}, and this survnet reads up to {VERSION}; "
            "it was left as it is, so upgrade survnet."
        )
    if version < 1:
        raise damaged("it has no format version")


def row_of(key: Key, body: str) -> Row:
    kind, name = key
    return kind, name, body, zlib.crc32(f"{kind}\n{name}\n{body}".encode())


def check(row: Row) -> Row:
    if row != row_of(row[:2], row[2]):
        raise damaged(f"the record of {row[0]} {row[1]!r} fails its checksum")
    return row


def decode(row: Row) -> Any:
    try:
        return json.loads(check(row)[2])
    except InputError:
        raise
    except (ValueError, TypeError):
        raise damaged(f"the record of {row[0]} {row[1]!r} is not JSON") from None


def records_of(rows: Iterable[Row]) -> Records:
    records: dict[str, dict[str, Any]] = defaultdict(dict)
    for row in rows:
        if row[:2] != OWN_KEY:
            records[row[0]][row[1]] = decode(row)
    return records
