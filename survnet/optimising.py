"""`survnet network optimise`: ask a controller to replan its networks, and tell what came of it."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from survnet import listings
from survnet.client import Client


def optimise(client: Client, args: Namespace) -> tuple[Any, str]:
    limit = {} if args.time_limit is None else {"time_limit": args.time_limit}
    answer = client.call("POST", "/v1/optimise", {"dry_run": args.dry_run, **limit})
    return answer, "\n".join(_lines(answer))


def _lines(answer: Mapping[str, Any]) -> list[str]:
    before, after = (f"{answer[key]:,.12g}" for key in ("before", "after"))
    names = list(dict.fromkeys(move["name"] for move in answer["moves"]))
    if names:
        share = answer["saved"] / (answer["before"] or 1)
        change = f"from {before} to {after} (link cost times Mbit/s), which saves {share:.1%}"
        count = f"{len(names)} network{'s' * (len(names) > 1)}"
        if answer["dry_run"]:
            head = f"Moving {count} would take the reservations {change}. Nothing was changed."
        else:
            head = f"Moving {count} took the reservations {change}."
        lines = [head, *(f"  {name}" for name in names)]
    else:
        found = "" if answer["stopped"] else "No move was found that saves anything. "
        lines = [f"{found}The reservations stay at {after} (link cost times Mbit/s)."]
    if answer["left"]:
        lines += ["These stay where they are:", *listings.stuck(answer["left"])]
    return lines + [f"It stopped early, as {answer['stopped']}."] * bool(answer["stopped"])
