"""Take a switch, a link, one cable or a risk group out of service for maintenance, and put it back.

To the networks a drained element is as good as failed, but it still forwards. So they leave it by
their usual move to a restoration embedding, with no loss, and go back when the drain ends.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from embedding.elements import Element, check_element, named
from embedding.errors import InputError
from ryu_apps.errors import CannotMove, StoreFailure, Unknown
from ryu_apps.events import author
from ryu_apps.state.drains import Drain, DrainState
from ryu_apps.state.owner import Owner
from ryu_apps.state.snapshot import Snapshot
from ryu_apps.store.records import encode_element
from ryu_apps.store.writer import StoreWriter
from ryu_apps.times import spoken, written

MOST_TIMED = 1000
_MOST_NAMED = 10  # Networks in the text of an event.


class Drains:
    def __init__(
        self, owner: Owner, writer: StoreWriter, changing: threading.Lock, patience: float
    ) -> None:
        self._owner, self._writer = owner, writer
        self._changing, self._patience = changing, patience

    def all(self) -> list[dict[str, Any]]:
        now = self._owner.snapshot()
        return [_describe(now, drain) for drain in in_order(now)]

    def one(self, wanted: str) -> dict[str, Any]:
        return _describe(now := self._owner.snapshot(), _find(now, wanted))

    def add(
        self, element: Element, force: bool, start: float | None = None, end: float | None = None
    ) -> tuple[dict[str, Any], bool]:
        """Return once the networks have left it, or at once if it starts later.

        Also tell whether the drain is a new one.
        """
        with self._changing:
            check_element(self._owner.map().substrate, element)
            drain = Drain(element, start, end, force, by=author.get())
            old = _by_id(self._owner.snapshot()).get(drain.id)
            self._check_times(drain, is_new=old is None)
            if old and old.is_active:
                self._drain_now(old)
            elif start is not None and start > time.time():
                drain = drain._replace(state=DrainState.SCHEDULED)
                is_news = old is None or old.force != force
                self._keep(drain, ("drain-scheduled", f"{drain} is scheduled") if is_news else None)
            else:
                self._drain_now(drain)
            return self.one(drain.id), old is None

    def remove(self, wanted: str) -> None:
        with self._changing:
            drain = _find(self._owner.snapshot(), wanted)
            self._drop(drain, "was cancelled")

    def keep_schedule(self) -> None:
        """Begin or end a drain whose time has come. Only the leader may call this."""
        # What the store does not take now is still due the next time.
        if self._next_due():
            with self._changing, suppress(StoreFailure):
                if drain := self._next_due():
                    with _on_behalf_of(drain.by):
                        self._carry_out(drain)

    def _next_due(self) -> Drain | None:
        """Ends come first, as they make room. But an element stays drained from one to the next."""
        now, plan = time.time(), self._owner.drain_plan().values()
        due, over = [its for its in plan if its.is_due(now)], [e for e in plan if e.is_over(now)]
        if not (due or over) or self._owner.map().health.awaited:
            return None
        held = {drain.element for drain in plan if drain.is_active}
        return next(iter([*(its for its in due if its.element in held), *over, *due]))

    def _carry_out(self, drain: Drain) -> None:
        if not drain.is_over(time.time()):
            self._begin(drain)
        elif drain.state is DrainState.SCHEDULED:
            self._drop(drain, "was missed: no controller could begin it in time", "drain-failed")
        else:
            self._drop(drain, "is over")

    def _begin(self, drain: Drain) -> None:
        """It is stored first, so that a store that is away does not move networks to and fro."""
        element = drain.element
        try:
            check_element(self._owner.map().substrate, element)
        except InputError as error:
            return self._fail(drain, str(error).partition(";")[0])
        self._keep(drain._replace(state=DrainState.ACTIVE))
        if element not in self._owner.snapshot().drains:
            self._owner.set_drained(element, True)
            if (stuck := list(_stuck(self._await_moves(element), element))) and not drain.force:
                more = f" and {len(stuck) - _MOST_NAMED} more" * (len(stuck) > _MOST_NAMED)
                names = ", ".join(stuck[:_MOST_NAMED]) + more
                self._fail(drain, f"these networks cannot leave it: {names}")
                self._release(element)
        return None

    def _fail(self, drain: Drain, reason: str) -> None:
        failed = drain._replace(state=DrainState.FAILED, reason=reason)
        self._keep(failed, ("drain-failed", f"{drain} has failed: {reason}"))

    def _drain_now(self, drain: Drain) -> None:
        element = drain.element
        if is_new := element not in self._owner.snapshot().drains:
            self._owner.set_drained(element, True)
        stuck = _stuck(self._await_moves(element), element)
        try:
            if stuck and is_new and not drain.force:
                raise CannotMove(
                    f"{named(element)} was not drained, as these networks cannot leave it: "
                    f"{', '.join(stuck)}; change them, or force the drain.",
                    stuck,
                )
            is_news = drain.id not in self._owner.drain_plan() and (drain.is_timed or not is_new)
            self._keep(drain, ("drain-scheduled", f"{drain} is in force") if is_news else None)
        except (CannotMove, StoreFailure):
            if is_new:
                self._owner.set_drained(element, False)
            raise

    def _keep(self, drain: Drain, news: tuple[str, str] | None = None) -> None:
        self._writer.set_drain(drain)
        self._owner.set_drain_plan([*self._owner.drain_plan().values(), drain], news)

    def _drop(self, drain: Drain, why: str, kind: str = "drain-ended") -> None:
        self._writer.set_drain(drain, is_kept=False)
        others = [its for key, its in self._owner.drain_plan().items() if key != drain.id]
        # The event `undrained` says all that there is to say of a plain drain on its own.
        is_news = drain.is_timed or any(e.is_active and e.element == drain.element for e in others)
        self._owner.set_drain_plan(others, (kind, f"{drain} {why}") if is_news else None)
        self._release(drain.element)

    def _release(self, element: Element) -> None:
        """Put it back in service, unless another drain holds it."""
        now = self._owner.snapshot()
        is_held = any(its.is_active and its.element == element for its in now.drain_plan.values())
        if element in now.drains and not is_held:
            self._owner.set_drained(element, False)

    def _check_times(self, drain: Drain, is_new: bool) -> None:
        if drain.end is not None and drain.start is not None and drain.end <= drain.start:
            raise InputError(f"{drain} does not end after its start; mend the times.")
        if drain.is_over(now := time.time()):
            raise InputError(f"{drain} has passed, as it is now {spoken(now)}; mend the times.")
        timed = sum(its.is_timed for its in self._owner.drain_plan().values())
        if is_new and drain.is_timed and timed >= MOST_TIMED:
            raise InputError(f"{timed} drains have times, which is the limit; remove some.")

    def _await_moves(self, element: Element) -> Snapshot:
        """Wait for as long as there is a solve under way, or networks keep moving."""
        last = self._owner.snapshot()
        taken = last.drains[element]
        users = [name for name, network in last.networks.items() if network.depends_on(taken)]

        def is_leaving(now: Snapshot, name: str) -> bool:
            network = now.networks[name]
            if not taken.isdisjoint(network.serving.elements):
                return name in now.pending or network.is_restoring
            lingers = any(taken & program.elements for program in network.lingering)
            return lingers or name in now.unconfirmed

        def all_have_left(now: Snapshot) -> bool:
            while users and not is_leaving(now, users[-1]):
                users.pop()
            return not users

        while True:
            now = self._owner.wait_until(all_have_left, self._patience)
            is_solving = any(network.recovery.running for network in now.networks.values())
            if not users or not (
                is_solving or now.event_counts["moved"] > last.event_counts["moved"]
            ):
                return now
            last = now


def _stuck(now: Snapshot, element: Element) -> dict[str, str]:
    return {
        name: network.recovery.obstacle or "it has not moved yet"
        for name, network in now.networks.items()
        if not now.drains[element].isdisjoint(network.serving.elements)
    }


def in_order(now: Snapshot) -> list[Drain]:
    """Return those that are in force first, and then the others by their start."""
    return sorted(
        _by_id(now).values(),
        key=lambda its: (not its.is_active, its.start or 0, named(its.element), its.id),
    )


def terms(drain: Drain) -> dict[str, Any]:
    """Return a drain as the API gives it, but for the networks that still use the element."""
    start, end = (None if at is None else written(at) for at in (drain.start, drain.end))
    shown = {"id": drain.id, **encode_element(drain.element), "state": drain.state.value}
    shown |= {"start": start, "end": end} | ({"force": drain.force} if drain.is_timed else {})
    return shown | ({"reason": drain.reason} if drain.reason else {})


def _describe(now: Snapshot, drain: Drain) -> dict[str, Any]:
    stuck = _stuck(now, drain.element) if drain.is_active and drain.element in now.drains else {}
    return {**terms(drain), "networks": [{"name": n, "reason": why} for n, why in stuck.items()]}


def _by_id(now: Snapshot) -> dict[str, Drain]:
    """With the drain that a client is waiting for, which is not in the plan yet."""
    held = {drain.element for drain in now.drain_plan.values() if drain.is_active}
    return {its.id: its for its in map(Drain, now.drains.keys() - held)} | dict(now.drain_plan)


def _find(now: Snapshot, wanted: str) -> Drain:
    if drain := _by_id(now).get(wanted):
        return drain
    raise Unknown(f"no drain has the id {wanted!r}; list the drains to see their ids.")


@contextmanager
def _on_behalf_of(name: str | None) -> Iterator[None]:
    before = author.set(name)
    try:
        yield
    finally:
        author.reset(before)
