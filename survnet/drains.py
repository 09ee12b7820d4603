"""`survnet drain`: its three actions, and the times of a maintenance window."""

import re
from argparse import Namespace
from datetime import datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from embedding import InputError
from survnet import listings
from survnet.client import Client

_TIME = re.compile(
    r"(?P<time>\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(:\d\d(\.\d+)?)?)"
    r"(\s*(?P<offset>[Zz]|[+-]\d\d(:?\d\d)?)|\s+(?P<zone>UTC|\w+/[\w/+-]+))?"
)


def add(client: Client, args: Namespace) -> tuple[Any, str]:
    body = {**_element(args), "force": args.force}
    for key in ("start", "end"):
        if (text := getattr(args, key)) is not None:
            body[key] = read_time(text, f"--{key}").isoformat()
    drain = client.call("POST", "/v1/drains", body)
    return drain, listings.drains([drain])


def show(client: Client, args: Namespace) -> tuple[Any, str]:
    answer = client.call("GET", "/v1/drains")
    return answer, listings.drains(answer["drains"])


def remove(client: Client, args: Namespace) -> tuple[Any, str]:
    """By its element, end all that is in force. A later drain goes only if it is the only one."""
    wanted = _element(args) if args.id is None else {"id": args.id}
    drains = client.call("GET", "/v1/drains")["drains"]
    if not (fitting := [its for its in drains if wanted.items() <= its.items()]):
        what = f"no drain has the id {args.id!r}"
        what = what if "id" in wanted else f"{listings.element(wanted)} is not drained"
        raise InputError(f"{what}; see 'survnet drain list'.")
    name, ended = listings.element(fitting[0]), list(filter(listings.is_in_force, fitting))
    if not ended and len(fitting) > 1:
        raise InputError(
            f"{name} has {len(fitting)} drains, and none is in force; "
            "give --id, which 'survnet drain list' shows."
        )
    for drain in (gone := ended or fitting):
        client.call("DELETE", f"/v1/drains/{drain['id']}")
    left = [its for its in drains if its not in gone and listings.element(its) == name]
    is_free = ended and not any(map(listings.is_in_force, left))
    told = f"{name} is in service again." if is_free else f"That drain of {name} was cancelled."
    answer = {"removed": gone[0]["id"], "all_removed": [its["id"] for its in gone]}
    return answer, f"{told} These remain:\n{listings.drains(left)}" if left else told


def read_time(text: str, flag: str) -> datetime:
    """Without an offset or a zone's name, it is this machine's local time."""
    advice = "write a time such as '2030-01-31 02:00', and perhaps '+01:00' or 'Europe/Berlin'."
    if not (parts := _TIME.fullmatch(text.strip())):
        raise InputError(f"{flag} is {text!r}; {advice}")
    try:
        zone = ZoneInfo(parts["zone"]) if parts["zone"] else None
    except (LookupError, OSError, ValueError):
        raise InputError(f"{flag} has the unknown time zone {parts['zone']!r}; {advice}") from None
    try:
        moment = datetime.fromisoformat((parts["time"] + (parts["offset"] or "")).upper())
        readings = {_placed(moment.replace(fold=fold), zone) for fold in (0, 1)}
    except (ValueError, OverflowError) as error:
        raise InputError(f"{flag} is {text!r}, which is no time ({error}); mend it.") from None
    if len(readings) > 1:
        raise InputError(
            f"{flag} is {text!r}, which the clocks skip or repeat as they change for daylight "
            "saving; add its offset from UTC, such as +01:00."
        )
    return readings.pop()


def _placed(moment: datetime, zone: tzinfo | None) -> datetime:
    return (moment.replace(tzinfo=zone) if zone else moment).astimezone()


def _element(args: Namespace) -> dict[str, Any]:
    if args.link:
        return {"link": [*sorted(args.link), *filter(None, [args.cable])]}
    if args.cable:
        raise InputError("--cable names one cable of a link; give --link too.")
    return {"switch": args.switch} if args.risk_group is None else {"risk_group": args.risk_group}
