"""What `apply` asks the controller, and refuses, before it changes anything."""

from collections.abc import Mapping, Set
from dataclasses import replace
from http import HTTPStatus
from typing import Any

from embedding import InputError, Request
from embedding.steering import other_networks
from survnet.apply.folder import Problems
from survnet.apply.plan import Change, Plan
from survnet.client import Client, Refusal

_FEW = 5  # More than half of the networks may be pruned, if they are no more than these.
_BAD_REQUEST = (HTTPStatus.BAD_REQUEST, HTTPStatus.REQUEST_ENTITY_TOO_LARGE)


def wipe_out(plan: Plan) -> str | None:
    """Say why the removals look like an accident, if they do."""
    running = len(plan.unchanged) + sum(change.old is not None for change in plan.changes)
    removed = sum(change.action == "remove" for change in plan.changes)
    if removed and (removed == running or removed > max(_FEW, running / 2)):
        return (
            f"nothing was changed, because --prune would remove {removed} of the {running} "
            "running network(s); if this is the right folder, add --force."
        )
    return None


def try_out(client: Client, plan: Plan, topology: Mapping[str, Any], running: Set[str]) -> bool:
    """Preview each new request, and raise `InputError` for the bad ones.

    Tell whether one of them cannot be met for certain, as no other change makes room for it.
    """
    problems, is_hopeless = Problems(), False
    trunks, makes_room = _trunks(topology), any(change.old for change in plan.changes)
    for change in plan.changes:
        if change.new is None:
            continue
        with problems.noting(change.file):
            for node in change.new.nodes:
                if node.attach and (far := trunks.get((node.attach.switch, node.attach.port))):
                    raise InputError(
                        f"node {node.id!r} attaches to port {node.attach.port} of "
                        f"{node.attach.switch!r}, which leads to switch {far!r}; "
                        "name the host's port."
                    )
            is_hopeless |= not _fits(client, change, _among(change.new, running)) and not makes_room
    problems.insist_on_none()
    return is_hopeless


def _fits(client: Client, change: Change, request: Request) -> bool:
    try:
        reason = client.call("POST", "/v1/preview", request.to_dict()).get("reason")
    except Refusal as refusal:
        if refusal.status in _BAD_REQUEST:
            raise InputError(str(refusal).removeprefix("the body: ")) from None
        if refusal.status != HTTPStatus.UNPROCESSABLE_ENTITY:
            raise
        reason = str(refusal)
    # A preview does not count what the network holds itself as free.
    if reason and change.old is None:
        change.notes.append(f"it cannot be embedded as things stand: {reason}")
    return not reason


def _among(request: Request, running: Set[str]) -> Request:
    """Return it without its diversity from the networks that have yet to be added."""
    if running >= set(other_networks(request)):
        return request

    def kept(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(filter(running.__contains__, names))

    links = tuple(replace(link, diverse_from=kept(link.diverse_from)) for link in request.links)
    return replace(request, links=links, diverse_from=kept(request.diverse_from))


def _trunks(topology: Mapping[str, Any]) -> dict[tuple[str, int], str]:
    """Return the switch at the far end of each port whose link is up."""
    return {
        (link[near], cable[f"{near}_port"]): link[far]
        for link in topology["links"]
        for cable in link.get("cables", [link])
        for near, far in (("source", "target"), ("target", "source"))
        if cable["up"]
    }
