"""Moments as the API reads and writes them. Inside, a moment is the seconds since the epoch."""

from datetime import UTC, datetime

from embedding.errors import InputError
from embedding.files import fields

_YEARS = range(1971, 3000)


def written(moment: float) -> str:
    return datetime.fromtimestamp(moment, UTC).isoformat(timespec="milliseconds")


def spoken(moment: float) -> str:
    """Return it as the text of an event has it."""
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%d %H:%M:%S} UTC"


def read_moment(value: object, where: str) -> float:
    """The client's zone may not be the controller's, so a time has to name its own."""
    try:
        moment = datetime.fromisoformat(value.strip().upper()) if isinstance(value, str) else None
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or moment.year not in _YEARS:
        raise InputError(
            f"{where} is {fields.shown(value)}; write a date and a time with its offset from UTC, "
            "such as 2030-01-31T02:00:00+01:00 or 2030-01-31T01:00:00Z."
        )
    return round(moment.timestamp(), 3)
