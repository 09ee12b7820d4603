"""Take the lease when it is free, and renew it while it is ours."""

import logging
import math
import os
import socket
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from ryu_apps.errors import StoreFailure
from ryu_apps.service.leadership import Leadership

if TYPE_CHECKING:
    from ryu_apps.store.postgres import PostgresStore

log = logging.getLogger("survnet")

_RENEWALS = 5  # In the time of one lease.
_TRUSTED = 0.95  # Of the lease's time, as two clocks never run quite alike.
_POLL_SECONDS = 0.1
# A leader that reaches no switch lets its lease lapse now and then, for a standby that reaches all.
_ALONE_LEASES, _LAPSE_LEASES = 10, 2


class LeaseKeeper:
    def __init__(
        self,
        store: "PostgresStore",
        leadership: Leadership,
        address: str,
        reach: Callable[[], float],
        changed: Callable[[], None],
    ) -> None:
        """`reach` gives the share of the store's switches that are connected to this controller."""
        self._store, self._leadership, self._address = store, leadership, address
        self._reach, self._changed = reach, changed
        self._holder = f"{socket.gethostname()}:{os.getpid()}"
        self._free_since = self._alone_since = math.inf
        self.has_met_leader = False

    def step(self) -> None:
        leadership = self._leadership
        try:
            pause = self._wait_for_it() if self._store.term is None else self._renew()
        except StoreFailure as error:
            if leadership.failure is None:
                log.error("%s; nothing is changed until it is back", error)
            leadership.failure, pause = str(error), _POLL_SECONDS
        else:
            if leadership.failure:
                log.info("the store %s is back", self._store.path)
            leadership.failure = None
        time.sleep(pause)

    def _renew(self) -> float:
        leadership, began = self._leadership, time.monotonic()
        seconds = leadership.lease_seconds
        self._alone_since = math.inf if self._reach() else min(self._alone_since, began)
        if began > self._alone_since + _ALONE_LEASES * seconds:
            self._alone_since = math.inf
            return _LAPSE_LEASES * seconds
        if not self._store.renew(seconds, leadership.term_to_pass):
            leadership.holds_until = 0
            self._changed()
            return 0
        leadership.holds_until, leadership.term = began + _TRUSTED * seconds, self._store.term
        return seconds / _RENEWALS

    def _wait_for_it(self) -> float:
        leadership, lease = self._leadership, self._store.lease()
        seconds, now = leadership.lease_seconds, time.monotonic()
        leadership.holds_until, leadership.term = 0, lease.term
        leadership.address = None if lease.holder == self._holder else lease.address
        leadership.other_holds_until = now + lease.seconds_left
        if lease.seconds_left > 0:
            self._free_since, self.has_met_leader = math.inf, True
            return min(lease.seconds_left, _POLL_SECONDS)
        self._free_since = min(self._free_since, now)
        # Of several standbys, the one with the most switches asks first.
        turn = self._free_since + (1 - self._reach()) * seconds * _LAPSE_LEASES
        if leadership.has_taken_over or not leadership.is_warm or now < turn:
            return _POLL_SECONDS / 2
        lease = self._store.acquire(self._holder, self._address, seconds)
        if self._store.term is not None:
            leadership.holds_until, leadership.term = now + _TRUSTED * seconds, lease.term
            leadership.address, self._free_since = None, math.inf
            self._changed()
        return 0
