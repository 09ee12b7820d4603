"""Carry out a plan, and note in each change what became of it."""

from collections.abc import Callable, Sequence
from http import HTTPStatus

from embedding import Request
from survnet.apply.plan import Change, Plan, Step
from survnet.client import Client, Refusal, Unreachable, network_path

# With any other status, such as that of a read-only token, the next request would fare no better.
_OF_ONE_REQUEST = (400, 409, 413, 422, 500, 502)


def carry_out(client: Client, plan: Plan, tell: Callable[[Change], None]) -> None:
    """A request that is refused is tried again once later changes have freed some bandwidth."""
    batches, refused = plan.batches, list[list[Step]]()
    while batches:
        again: list[list[Step]] = []
        for batch in batches:
            try:
                is_done = _run(client, batch)
            finally:
                for change in {step.change.name: step.change for step in batch}.values():
                    if change.result != "planned":
                        tell(change)
            if not is_done:
                # To repeat several steps would interrupt their customers again.
                refused += [batch] * (len(batch) == 1)
            elif any(step.before for step in batch):
                again, refused = [*again, *refused], []
        batches = again


def _run(client: Client, batch: Sequence[Step]) -> bool:
    for count, (change, _, after) in enumerate(batch):
        change.result, change.reason = "unknown", None  # Unless an answer comes.
        try:
            _put(client, change.name, after)
        except Refusal as refusal:
            for step in batch[count:]:
                step.change.result, step.change.reason = "skipped", f"{change.name} failed"
            _undo(client, batch[:count], change.name)
            if change.result != "stuck":
                change.result, change.reason = "failed", str(refusal).rstrip(".")
            if refusal.status not in _OF_ONE_REQUEST:
                raise
            return False
        change.result = "done" if after is change.new else "removed"
    return True


def _undo(client: Client, done: Sequence[Step], culprit: str) -> None:
    """Give the ports back to the networks that had them."""
    for change, before, _ in reversed(done):
        try:
            _put(client, change.name, before)
            change.result, change.reason = "undone", f"{culprit} failed"
        except (Refusal, Unreachable) as error:
            change.result, change.reason = "stuck", f"{culprit} failed, and then: {error}"


def _put(client: Client, name: str, request: Request | None) -> None:
    try:
        body = request.to_dict() if request else None
        client.call("PUT" if body else "DELETE", network_path(name), body)
    except Refusal as refusal:
        if request or refusal.status != HTTPStatus.NOT_FOUND:
            raise
