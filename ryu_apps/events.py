"""What has happened: a log line and an event for each, and each network's own history."""

import logging
from collections import Counter, deque
from collections.abc import Sequence
from contextvars import ContextVar
from datetime import UTC, datetime
from itertools import islice
from typing import NamedTuple

log = logging.getLogger("survnet")

EVENTS_KEPT, HISTORY_KEPT = 1000, 50

KINDS = {
    "switch-up": logging.INFO,
    "switch-down": logging.WARNING,
    "link-up": logging.INFO,
    "link-down": logging.WARNING,
    "port-up": logging.INFO,
    "port-down": logging.WARNING,
    "cabling": logging.WARNING,
    "switch-refused": logging.ERROR,
    "switch-adopted": logging.WARNING,
    "switch-setup": logging.WARNING,
    "address-limit": logging.WARNING,
    "flapping": logging.WARNING,
    "drained": logging.INFO,
    "undrained": logging.INFO,
    "drain-scheduled": logging.INFO,
    "drain-ended": logging.INFO,
    "drain-failed": logging.ERROR,
    "added": logging.INFO,
    "changed": logging.INFO,
    "removed": logging.INFO,
    "moved": logging.INFO,
    "state": logging.INFO,
    "rejected": logging.ERROR,
    "audit": logging.WARNING,
    "rules-lost": logging.WARNING,
    "probe-failed": logging.WARNING,
    "probe-passed": logging.INFO,
}
# The kinds that tell of a client's change, and the name of the token that the present client sent.
CHANGES = {"added", "changed", "removed", "drained", "undrained", "drain-scheduled", "drain-ended"}
CHANGES |= {"switch-adopted"}
author: ContextVar[str | None] = ContextVar("author", default=None)


class Event(NamedTuple):
    id: int
    time: str
    kind: str
    network: str | None
    message: str
    by: str | None = None

    def age(self) -> float:
        return (datetime.now(UTC) - datetime.fromisoformat(self.time)).total_seconds()


class EventLog:
    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self.histories: dict[str, Sequence[Event]] = {}  # Of the networks that exist.
        self.counts = Counter(dict.fromkeys(KINDS, 0))
        self.is_muted = False  # A standby has the leader's events, and none of its own.

    @property
    def last_id(self) -> int:
        return self.events[-1].id if self.events else 0

    def since(self, first: int | None) -> list[Event]:
        """Return the events that are kept from this id on, and at least the last one."""
        count = 1 if first is None else min(max(1, self.last_id - first + 1), len(self.events))
        return list(islice(reversed(self.events), count))[::-1]

    def add(self, kind: str, message: str, network: str | None = None) -> None:
        if self.is_muted:
            return
        by = author.get() if kind in CHANGES else None
        log.log(KINDS[kind], "%s%s", message, f" (by {by})" if by else "")
        when = datetime.now(UTC).isoformat(timespec="milliseconds")
        self.events.append(event := Event(self.last_id + 1, when, kind, network, message, by))
        self.counts[kind] += 1
        if network and network in self.histories:
            self.histories[network] = (*self.histories[network], event)[-HISTORY_KEPT:]
