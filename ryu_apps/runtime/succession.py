"""A controller on a shared store: it follows, takes over with the lease, and steps down without."""

import logging
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from ryu_apps.openflow.marks import Mark
from ryu_apps.runtime.connections import Connections
from ryu_apps.runtime.garbage import Collector
from ryu_apps.runtime.lease import LeaseKeeper
from ryu_apps.service.networks import Service
from ryu_apps.store.failures import StoreAway
from ryu_apps.store.follower import Follower

if TYPE_CHECKING:
    from ryu_apps.store.postgres import PostgresStore

log = logging.getLogger("survnet")

_POLL_SECONDS, _RETRY_SECONDS = 0.1, 5
_CLAIM_SECONDS = 1


class Succession:
    def __init__(
        self,
        store: "PostgresStore",
        service: Service,
        switches: Connections,
        address: str,
        garbage: Collector,
    ) -> None:
        self._store, self._service, self._switches = store, service, switches
        self._leadership = leadership = service.leadership
        self._garbage = garbage
        self._follower, self._woken = Follower(service.owner, store), threading.Event()
        self.lease = LeaseKeeper(store, leadership, address, service.owner.reach, self._woken.set)
        self._claims_until = 0.0
        self._load()

    def step(self) -> None:
        self._woken.wait(_POLL_SECONDS)
        self._woken.clear()
        if not self._leadership.has_taken_over:
            self._follow()
        elif self._store.term is None:
            log.warning("this controller has lost the lease, and rejoins as a standby")
            self._step_down()

    @property
    def is_claiming(self) -> bool:
        """Whether a takeover has just begun, and switches have yet to confirm it."""
        if time.monotonic() < self._claims_until and self._service.owner.snapshot().unconfirmed:
            return True
        self._claims_until = 0
        return False

    def resign(self) -> None:
        """Store what is left, and let a standby take over at once."""
        if self._leadership.leads:
            self._service.writer.try_to_flush()
        self._leadership.is_warm = self._leadership.has_taken_over = False
        self._store.release()

    def _follow(self) -> None:
        leadership = self._leadership
        try:
            with suppress(StoreAway):  # The lease's keeper tells of that.
                if not leadership.is_warm:
                    self._load()
                    self._garbage.collect_all_soon()
                # No write of another controller can follow a look that began with the lease held.
                term, began = self._store.term, time.monotonic()
                self._follower.catch_up()
                leadership.followed_at = began
                if term is not None and term == self._store.term:
                    self._take_over()
        except Exception:
            self._step_down()
            time.sleep(_RETRY_SECONDS)
            raise

    def _load(self) -> None:
        with self._service.changing:  # A client's change from the last term ends first.
            began = time.monotonic()
            self._follower.load()
        # The database may hold another store by now, which has no right to this one's switches.
        self._switches.roles.mark = Mark.of(self._store.identity, self._store.is_upgraded)
        self._leadership.followed_at, self._leadership.is_warm = began, True

    def _take_over(self) -> None:
        log.info("this controller leads, in term %s", self._store.term)
        self._service.writer.begin()
        with self._switches.taking_over():
            self._service.owner.lead(is_restart=not self.lease.has_met_leader)
            self._claims_until = time.monotonic() + _CLAIM_SECONDS
            self._leadership.term_to_pass, self._leadership.has_taken_over = 0, True
        self.lease.has_met_leader = True
        self._follower.forget()

    def _step_down(self) -> None:
        """What it has not stored is dropped. The switches connect again, and find a slave."""
        self._leadership.is_warm = self._leadership.has_taken_over = False
        self._service.owner.fall_silent()
        self._store.release()
        self._switches.hang_up()
        self._service.writer.end()
