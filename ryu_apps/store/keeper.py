"""Keep the store up with the core. Each write holds all that has changed, as of one moment.

What a client asks for is written before the answer. What the controller does by itself, such as a
move to a stand-in, is written within a tick, so that no repair waits for the disk.
"""

import json
import logging
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import takewhile
from typing import Any

from embedding.result import Element
from ryu_apps.core import Core
from ryu_apps.discovery import Survey
from ryu_apps.errors import StoreFailure
from ryu_apps.journal import Event
from ryu_apps.solver_process import Work, here
from ryu_apps.store import records
from ryu_apps.store.database import Database, Key
from ryu_apps.store.recall import recall
from ryu_apps.store.records import Kept

log = logging.getLogger("survnet")

_SURVEY = "survey", ""


class Keeper:
    def __init__(self, core: Core, database: Database | None = None, work: Work = here) -> None:
        """Fill the core from the database. With none, nothing is kept."""
        self._core, self.database, self._work = core, database, work
        self._turn = threading.Lock()  # It is taken before the core's lock.
        self.failure: str | None = None  # Of the last write.
        stored = database.read() if database else None
        with core.lock:
            if stored is not None:
                recall(core, stored)
            core.touched.clear()
        self._saved: dict[Key, object] = {}
        for name, network in core.networks.items():
            self._saved["network", name] = Kept.of(network)
            self._saved["history", name] = tuple(core.journal.histories[name])
        self._event_ids = range(1, 1)
        if ids := sorted(map(int, stored["event"] if stored else ())):
            self._event_ids = range(ids[0], ids[-1] + 1)

    def flush(self) -> None:
        with self._turn:
            self._write({})

    def try_to_flush(self) -> None:
        """What cannot be written now is tried again the next time."""
        with suppress(StoreFailure):
            self.flush()

    @contextmanager
    def ahead(self, name: str, kept: Kept | None) -> Iterator[None]:
        """Store a network as it will be, or its removal; then make it so, with the core's lock."""
        with self._turn:
            history = {} if kept else {("history", name): None}
            self._write({("network", name): kept, **history})
            with self._core.lock:
                self._core.touched.add(name)
                yield

    def set_drain(self, drain_id: str, element: Element | None) -> None:
        with self._turn:
            self._write({("drain", drain_id): element and records.encode_element(element)})

    def _write(self, ahead: Mapping[Key, object]) -> None:
        core = self._core
        with core.lock:
            touched, core.touched = core.touched, set()
            if self.database is None:
                return
            if not (touched or ahead) and core.journal.last_id < self._event_ids.stop:
                return
            states = self._changed_states(touched)
            events, ids = self._changed_events()
        states.update((key, value) for key, value in ahead.items() if key[0] != "drain")
        bodies = {key: _encode(value) for key, value in {**states, **events, **ahead}.items()}
        try:
            if bodies:
                self._work(self.database.write, bodies)
        except StoreFailure as error:
            if self.failure != str(error):
                log.error("%s", error)
            self.failure = str(error)
            with core.lock:
                core.touched |= touched
            raise StoreFailure(f"{error}; nothing was changed.") from None
        self.failure, self._event_ids = None, ids
        for key, value in states.items():
            self._saved[key] = value
            if value is None:
                del self._saved[key]

    def _changed_states(self, touched: set[str]) -> dict[Key, object]:
        core, survey = self._core, self._core.discovery.survey()
        lasting = replace(survey.health, settling=frozenset(), awaited=frozenset())
        states: dict[Key, object] = {_SURVEY: survey._replace(health=lasting)}
        # In their order, since a restart lists them as they were first written.
        for name in (
            *filter(touched.__contains__, core.networks),
            *touched.difference(core.networks),
        ):
            network = core.networks.get(name)
            states["network", name] = network and Kept.of(network)
            states["history", name] = network and tuple(core.journal.histories[name])
        return {key: value for key, value in states.items() if value != self._saved.get(key)}

    def _changed_events(self) -> tuple[dict[Key, Event | None], range]:
        events, saved = self._core.journal.events, self._event_ids
        ids = range(events[0].id, events[-1].id + 1) if events else saved
        old = range(saved.start, min(saved.stop, ids.start))
        new = takewhile(lambda event: event.id >= saved.stop, reversed(events))
        changes: dict[Key, Event | None] = {("event", str(number)): None for number in old}
        return changes | {("event", str(event.id)): event for event in new}, ids


def _encode(value: Any) -> str | None:
    if isinstance(value, Kept):
        time.sleep(0)  # A failure can change hundreds of networks, and events must not wait.
        value = records.encode_network(value)
    elif isinstance(value, Survey):
        value = records.encode_survey(value)
    return None if value is None else json.dumps(value, separators=(",", ":"))
