"""`survnet switch adopt`: list the switches that the controller leaves alone, or take them."""

from argparse import Namespace
from typing import Any
from urllib.parse import quote

from embedding.errors import InputError, suggest
from survnet.client import Client


def adopt(client: Client, args: Namespace) -> tuple[Any, str]:
    if args.all and args.switches:
        raise InputError("name the switches, or give --all, but not both.")
    left = client.call("GET", "/v1/switches/left-alone")["switches"]
    names = [its["name"] for its in left]
    for name in (its for its in args.switches if its not in names):
        known = suggest(name, names) if names else "none is."
        raise InputError(f"no switch named {name!r} is left alone; {known}")
    chosen = names if args.all else list(dict.fromkeys(args.switches))
    for name in chosen:
        client.call("POST", f"/v1/switches/{quote(name, safe='')}/adopt")
    left = [its for its in left if its["name"] not in chosen]
    lines = [f"switch {name} was adopted." for name in chosen]
    lines += (f"{its['reason']}." for its in left)
    if left and not chosen:
        lines.append("Nothing was changed; name the switches to adopt, or give --all.")
    return {"adopted": chosen, "left_alone": left}, "\n".join(lines) or "No switch is left alone."
