"""The command: read the folder, show the difference, and make the changes."""

import json
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from typing import Any

from embedding import InputError, Request
from embedding.maps import node_link
from embedding.substrate import as_substrate
from survnet import remote
from survnet.apply.checks import try_out, wipe_out
from survnet.apply.folder import read_folder
from survnet.apply.plan import Change, Plan, make_plan
from survnet.apply.steps import carry_out
from survnet.client import Client, Refusal, Unreachable
from survnet.summaries import tell_of_keys

_SIGNS = {"add": "+", "change": "~", "replace": "!", "remove": "-"}
_DONE = {"add": "added", "change": "changed", "replace": "replaced", "remove": "removed"}
_NOT_DONE = {
    "failed": "could not be {}",
    "skipped": "was not {}",
    "undone": "was {} and then put back",
    "removed": "was removed, and has yet to be added again",
    "unknown": "may or may not have been {}",
    "stuck": "was to be {}, and could not be put back",
}


def run(args: Namespace) -> int:
    """Return 0 if it matches or would, 1 if a request cannot be met, and 2 on any other error."""

    def say(*lines: str) -> None:
        if not args.json:
            print(*lines, sep="\n")

    answer: dict[str, Any] = {"dry_run": args.dry_run}
    plan, error = Plan([], [], [], []), None
    try:
        plan, is_hopeless = _plan(client := remote.client_for(args), args)
        say(*_difference(plan))
        if not args.force and (why := wipe_out(plan)):
            raise InputError(why)
        if not args.dry_run:
            carry_out(client, plan, lambda change: say(_outcome(change)))
    except InputError as problem:
        error = str(problem)
    except (Unreachable, Refusal) as problem:
        error = remote.explain(problem)
    if error:
        print(f"survnet: {error}", file=sys.stderr)
        answer["error"] = error
    undone = [change for change in plan.changes if change.result != "done"]
    if args.json:
        answer |= {"changes": [change.to_dict() for change in plan.changes]}
        print(json.dumps(answer | {"unchanged": plan.unchanged, "left": plan.left}))
    elif any(change.result != "planned" for change in plan.changes):
        made = f"{len(plan.changes) - len(undone)} of {len(plan.changes)} change(s) were made."
        say(made + " Run it again once the cause is mended." * bool(undone))
    elif plan.changes and not error:
        say("This was a dry run, so nothing was changed.")
    return 2 if error else int(is_hopeless if args.dry_run else bool(undone))


def _plan(client: Client, args: Namespace) -> tuple[Plan, bool]:
    if not (wanted := read_folder(args.folder)) and not (args.prune and args.force):
        advice = "to remove every network, add --force" if args.prune else "check the path"
        raise InputError(f"{args.folder!r} has no .yaml, .yml or .json file; {advice}.")
    networks = client.call("GET", "/v1/networks")["networks"]
    running = {its["name"]: Request.from_dict(its["request"]) for its in networks}
    if not (topology := client.call("GET", "/v1/topology"))["nodes"]:
        raise InputError("no switch has connected to the controller yet; connect them first.")
    substrate = as_substrate(node_link.parse(json.dumps(topology)))
    plan = make_plan(wanted, running, substrate, args.prune)
    for change in plan.changes:
        if change.new:
            tell_of_keys(change.new)
    return plan, try_out(client, plan, topology, running.keys())


def _difference(plan: Plan) -> Iterator[str]:
    for change in plan.changes:
        yield f"{_SIGNS[change.action]} {change.name}" + f"  ({change.file})" * bool(change.file)
        if not change.differences and (request := change.new or change.old):
            yield f"    {_outline(request)}"
        yield from (f"    {its}" for its in change.differences)
        yield from (f"    Note: {note}." for note in change.notes)
    counts = Counter(change.action for change in plan.changes)
    totals = [f"{counts[action]} to {action}" for action in _SIGNS if counts[action]]
    yield f"{', '.join(totals) or 'Nothing to do'}; {len(plan.unchanged)} unchanged."
    if plan.left:
        yield f"{len(plan.left)} network(s) are not in the folder, and stay without --prune."


def _outline(request: Request) -> str:
    ends = [
        f"{its.switch} port {its.port}" + f" vlan {its.vlan}" * bool(its.vlan)
        for node in request.nodes
        if (its := node.attach)
    ]
    size = f"{sum(link.bandwidth for link in request.links):g} Mbit/s"
    where = " and ".join(ends) if len(ends) == len(request.nodes) == 2 else None
    return f"{request.protection}, {size} between {where or f'{len(request.nodes)} nodes'}"


def _outcome(change: Change) -> str:
    if change.result == "done":
        return f"{change.name} was {_DONE[change.action]}."
    what = _NOT_DONE[change.result].format(_DONE[change.action])
    return f"{change.name} {what}" + f": {change.reason}" * bool(change.reason) + "."
