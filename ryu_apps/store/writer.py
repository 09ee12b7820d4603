"""Keep the store up with the owner. Each write holds all that has changed, as of one moment.

What a client asks for is written before the answer. What the controller does by itself, such as a
move after a failure, is written within a tick, so that no repair waits for the disk.
"""

import json
import logging
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import compress, takewhile
from operator import is_not
from typing import Any

from ryu_apps.errors import StoreFailure
from ryu_apps.networks.network import Network
from ryu_apps.networks.uptime import Watched
from ryu_apps.networks.verdict import verdict_on
from ryu_apps.state import watch
from ryu_apps.state.drains import Drain
from ryu_apps.state.owner import Owner
from ryu_apps.state.snapshot import Snapshot
from ryu_apps.store import drains, records
from ryu_apps.store.backends import Store
from ryu_apps.store.compiled import has_been_encoded
from ryu_apps.store.failures import OutcomeUnknown
from ryu_apps.store.format import Key
from ryu_apps.store.load import load
from ryu_apps.store.records import StoredNetwork
from ryu_apps.topology.discovery import TopologySnapshot
from ryu_apps.workers import Work, here

log = logging.getLogger("survnet")

# After an upgrade, records get their compiled form again, if the next start would gain much by it.
_WORTH_REWRITING, _REWRITTEN_AT_A_TIME = 200, 20


class StoreWriter:
    def __init__(self, owner: Owner, database: "Store | None" = None, work: Work = here) -> None:
        """Fill the owner from the database. With none, nothing is kept.

        A shared one is read by a `Follower`, and is written only between `begin` and `end`.
        """
        self._owner, self.database, self._work = owner, database, work
        self._turn = threading.Lock()
        self.failure: str | None = None  # Of the last write.
        self._saved: dict[Key, object] = {}
        self._seen: Mapping[str, Network | None] = {}  # As they were at the last write.
        self._told: Mapping[str, object] = {}  # So were their histories.
        self._recompiled: list[str] = []  # Those whose records lack the compiled form.
        self._event_ids = range(1, 1)
        self._watch: Watched | None = None  # As it was at the last write.
        self._is_shared = bool(database and database.is_shared)
        self._may_write = self._is_in_doubt = False
        if database and not self._is_shared:
            load(owner, stored := database.read())
            self.begin()
            if ids := sorted(map(int, stored["event"])):
                self._event_ids = range(ids[0], ids[-1] + 1)
            else:
                self._event_ids = range(1, 1)

    def begin(self) -> None:
        """Go on from here, where the owner holds just what the store does."""
        with self._turn:
            self._saved, self._seen, now = {}, {}, self._owner.snapshot()
            self._saved, self._seen, self._told = self._changes(now), now.networks, now.histories
            anew = [name for name, its in now.networks.items() if not has_been_encoded(its.nominal)]
            self._recompiled = anew if len(anew) > _WORTH_REWRITING else []
            self._saved.update((("state", name), its) for name, its in now.verdicts.items())
            events = now.events
            self._event_ids = range(events[0].id, events[-1].id + 1) if events else range(1, 1)
            self._may_write, self._is_in_doubt = True, False

    def end(self) -> None:
        with self._turn:
            self._saved, self._seen = dict.fromkeys(self._saved), {}
            self._may_write, self.failure = False, None

    def may_hold(self, name: str) -> bool:
        """Whether a network may be in the store, where a controller that takes over finds it."""
        return ("network", name) in self._saved or self._is_in_doubt

    @property
    def last_event(self) -> int:
        """The id of the newest event in the store. A standby has no others."""
        return sys.maxsize if self._is_shared and not self._may_write else self._event_ids.stop - 1

    def flush(self) -> None:
        with self._turn:
            self._write({})

    def try_to_flush(self) -> None:
        """What cannot be written now is tried again the next time."""
        with suppress(StoreFailure):
            self.flush()

    @contextmanager
    def ahead(self, name: str, network: StoredNetwork | None) -> Iterator[None]:
        """Store a network as it will be, or its removal. The caller then makes it so."""
        with self._turn:
            self._write(
                {("network", name): network} | ({} if network else {("history", name): None})
            )
            self._seen = {**self._seen, name: None}  # The next write finds out what became of it.
            yield

    def set_drain(self, drain: Drain, is_kept: bool = True) -> None:
        with self._turn:
            self._write({drains.key_of(drain): drains.encode_drain(drain) if is_kept else None})

    def _write(self, ahead: Mapping[Key, object]) -> None:
        if self.database is None:
            return
        if not self._may_write:
            raise StoreFailure("this controller no longer leads; nothing was changed.")
        now, topology = self._owner.for_the_store()
        saved, events = self._event_ids, now.events
        ids = range(events[0].id, events[-1].id + 1) if events else saved
        changes = self._changes(now) if ids != saved or now.networks != self._seen else {}
        if topology != self._saved.get(("survey", "")):
            changes["survey", ""] = topology
        holds = [records.encode_element(e) | {"seconds": its} for e, its in now.holds.items()]
        if self._is_shared and holds != self._saved.get(("holds", "")):
            changes["holds", ""] = holds
        for name in now.networks.keys() & self._recompiled[-_REWRITTEN_AT_A_TIME:]:
            changes["network", name] = StoredNetwork.of(now.networks[name])
        changes |= ahead
        old = {("event", str(n)): None for n in range(saved.start, min(saved.stop, ids.start))}
        new = {
            ("event", str(e.id)): e for e in takewhile(lambda e: e.id >= saved.stop, events[::-1])
        }
        if changes or new or watch.is_due(self._watch, now.watch):
            changes["watch", ""] = now.watch
        try:
            bodies = {key: _encode(its) for key, its in {**changes, **old, **new}.items()}
            if bodies or self.database.owes_write:
                self._work(self.database.write, bodies)
                self._watch = now.watch
        except StoreFailure as error:
            if self.failure != str(error):
                log.error("%s", error)
            self.failure = str(error)
            self._is_in_doubt |= (unknown := isinstance(error, OutcomeUnknown))
            outcome = "look whether it was made" if unknown else "nothing was changed"
            raise StoreFailure(f"{error}; {outcome}.") from None
        self._is_in_doubt = False
        self.failure, self._event_ids, self._seen = None, ids, now.networks
        self._told = now.histories
        del self._recompiled[-_REWRITTEN_AT_A_TIME:]
        for key, value in changes.items():
            self._saved[key] = value
            if value is None:
                del self._saved[key]

    def _changes(self, now: Snapshot) -> dict[Key, object]:
        """Return the networks' records that differ from those stored, the oldest network first."""
        gone = self._seen.keys() - now.networks.keys()
        wanted: dict[Key, object] = {
            (k, name): None for name in gone for k in ("network", "history", "state")
        }
        for name in _replaced(self._seen, now.networks):
            wanted["network", name] = StoredNetwork.of(network := now.networks[name])
            wanted["state", name] = verdict_on(network) if self._is_shared else None
            wanted["history", name] = now.histories[name]
        for name in now.networks.keys() & _replaced(self._told, now.histories):
            wanted["history", name] = now.histories[name]
        return {key: value for key, value in wanted.items() if value != self._saved.get(key)}


def _replaced(before: Mapping[str, object], now: Mapping[str, object]) -> Iterator[str]:
    """Yield the names with another object than before. The loop over the others runs in C."""
    return compress(now, map(is_not, now.values(), map(before.get, now)))


def _encode(value: Any) -> str | None:
    if isinstance(value, StoredNetwork):
        time.sleep(0)  # A failure can change hundreds of networks, and events must not wait.
        value = records.encode_network(value)
    elif isinstance(value, TopologySnapshot):
        value = records.encode_topology(value)
    return None if value is None else json.dumps(value, separators=(",", ":"))
