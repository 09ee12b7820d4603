"""The events as a stream of server-sent events.

Each listener looks at the log ten times a second, so a slow one holds up nothing but itself.
"""

import json
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile

import flask
from werkzeug.exceptions import ServiceUnavailable

from embedding.errors import InputError
from ryu_apps.events import Event
from ryu_apps.state.owner import Owner
from ryu_apps.store.writer import StoreWriter

MOST_LISTENERS = 64
KEEP_ALIVE_SECONDS = 5.0  # It is also how a listener that has gone is noticed.
_POLL_SECONDS, _STORE_SECONDS = 0.1, 1
_LAG_POLLS = 30  # A standby may not yet have the event that its client last had from the leader.
_STALLED_SECONDS = 60  # The server gives up on a write before this.
_STREAM = "text/event-stream"


def is_wanted() -> bool:
    return flask.request.accept_mimetypes.best_match(["application/json", _STREAM]) == _STREAM


class EventStreams:
    def __init__(self, owner: Owner, writer: StoreWriter) -> None:
        self._owner, self._writer, self._lock = owner, writer, threading.Lock()
        # With the time at which each was last served. Werkzeug does not always close a stream.
        self._listeners: dict[object, float] = {}

    def open(self, may_go_on: Callable[[], bool]) -> flask.Response:
        """Send the events after `Last-Event-ID`, or without it those from now on."""
        sent = flask.request.headers.get("Last-Event-ID", "").strip()
        if sent and not re.fullmatch("[0-9]{1,18}", sent):
            raise InputError(f"Last-Event-ID is {sent[:60]!r}; send an event's id, or 0 for all.")
        after = int(sent) if sent else max((e.id for e in self._owner.events_from(None)), default=0)
        listener = self._admit()
        # The second header keeps nginx from collecting the stream in its buffer.
        headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
        stream = self._serve(listener, after, may_go_on)
        response = flask.Response(stream, mimetype=_STREAM, headers=headers)
        response.call_on_close(lambda: self._release(listener))
        return response

    def _admit(self) -> object:
        with self._lock:
            now = time.monotonic()
            for listener, served_at in self._listeners.copy().items():
                if now >= served_at + _STALLED_SECONDS:
                    self._release(listener)
            if len(self._listeners) >= MOST_LISTENERS:
                raise ServiceUnavailable(
                    f"{MOST_LISTENERS} clients are streaming the events, which is the limit; "
                    "close one, or poll without 'Accept: text/event-stream'.",
                    retry_after=10,
                )
            self._listeners[listener := object()] = now
            return listener

    def _release(self, listener: object) -> None:
        self._listeners.pop(listener, None)  # With no lock, as the garbage collector may call it.

    def _serve(self, listener: object, after: int, may_go_on: Callable[[], bool]) -> Iterator[str]:
        try:
            yield f"retry: 1000\nid: {after}\n\n"
            spoke_at = time.monotonic()
            for text in self._news(after):
                now = self._listeners[listener] = time.monotonic()
                if text or now >= spoke_at + KEEP_ALIVE_SECONDS:
                    if not may_go_on():
                        return
                    spoke_at = now
                    yield text or ": keep-alive\n\n"
                time.sleep(_POLL_SECONDS)
        finally:
            self._release(listener)

    def _news(self, after: int) -> Iterator[str]:
        """Yield, for ever, what there is to send. Mostly that is nothing."""
        last: Event | None = None
        polls_behind = 0
        while True:
            events, text = self._owner.events_from(after), ""
            polls_behind = 0 if events and events[-1].id >= after else polls_behind + 1
            may_lag = self._writer.database is not None and 0 < polls_behind < _LAG_POLLS
            if not may_lag and (gap := _gap(events, after, last)):
                events = self._owner.events_from(0)
                after, last = events[0].id - 1 if events else 0, None
                said = {"message": gap, "next": after + 1}
                text = f"event: gap\nid: {after}\ndata: {json.dumps(said)}\n\n"
            for last in takewhile(self._is_safe, [its for its in events if its.id > after]):
                text += f"id: {last.id}\ndata: {json.dumps(last._asdict())}\n\n"
                after = last.id
            yield text

    def _is_safe(self, event: Event) -> bool:
        """After a crash, the id of an event that was not stored would be given to another."""
        is_stored = self._writer.database is None or event.id <= self._writer.last_event
        return is_stored or not 0 <= event.age() < _STORE_SECONDS


def _gap(events: Sequence[Event], after: int, last: Event | None) -> str | None:
    """Say why these do not follow on the last that the listener has, if they do not."""
    first, newest = (events[0].id, events[-1].id) if events else (1, 0)
    if first > after + 1:
        return f"the events from {after + 1} to {first - 1} are no longer kept"
    if after > newest or (last and first == after and events[0] != last):
        return f"event {after} is not in this controller's log, so all that it has will follow"
    return None
