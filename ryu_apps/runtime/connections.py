"""The switches' connections, and which of them speaks for a dpid that two have.

A switch can be back before its old connection was seen to end, so a second connection challenges
the first. If that answers, there are two switches, and the second is left idle with its tables as
they are. Closing it would only bring it back.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ryu_apps.openflow.framework import hub
from ryu_apps.runtime.connection import Connection
from ryu_apps.runtime.roles import Roles
from ryu_apps.state.owner import Owner
from ryu_apps.supervisor import Supervisor

_ANSWER_SECONDS = 3
_GRACE_SECONDS = 30  # For a switch that has lost its connection, before a twin may take its dpid.


@dataclass
class _Claims:
    """The connections that have one dpid."""

    holder: Connection | None = None
    challengers: list[Connection] = field(default_factory=list)
    twins: list[Connection] = field(default_factory=list)  # Refused.
    deadline: float = 0  # For the holder to answer, or to come back.

    def all(self) -> list[Connection]:
        return [*filter(None, [self.holder]), *self.challengers, *self.twins]


class Connections:
    def __init__(self, owner: Owner, meters: bool, supervisor: Supervisor, roles: Roles) -> None:
        self.roles = roles
        self._owner, self._meters, self._supervisor = owner, meters, supervisor
        self._claims: dict[int, _Claims] = {}
        self._turn = threading.Lock()  # So that no message follows its connection's end.

    def set_state(self, datapath: Any, is_up: bool) -> None:
        with self._turn, self._supervisor.watching("switch events"):
            if is_up:
                self._open(datapath)
            elif known := self._find(datapath):
                self._close(known)
                self._settle(datapath.id)

    def receive(self, message: Any) -> None:
        with self._turn, self._supervisor.watching("switch events"):
            if known := self._find(message.datapath):
                known.receive(message)
                self._settle(message.datapath.id)

    def tick(self) -> None:
        for dpid, claims in list(self._claims.items()):
            for known in claims.all():
                # os-ken reports a closed connection only once its sending thread has woken.
                if known.datapath.socket.fileno() < 0:
                    self.set_state(known.datapath, is_up=False)
            with self._turn:
                self._settle(dpid)

    @contextmanager
    def taking_over(self) -> Iterator[None]:
        """Hold the switches' messages back during the block, and then claim each switch."""
        with self._turn:
            yield
            self.roles.mastered.clear()
            for claims in self._claims.values():
                if claims.holder:
                    claims.holder.take_over()

    def hang_up(self) -> None:
        """End every connection, with all that was still to be sent on it."""
        with self._turn:
            ended = [its for claims in self._claims.values() for its in claims.all()]
            self._claims = {}
        for connection in ended:
            connection.close()
            connection.datapath.close()

    def _find(self, datapath: Any) -> Connection | None:
        known = self._claims[datapath.id].all() if datapath.id in self._claims else ()
        return next((its for its in known if its.datapath is datapath), None)

    def _open(self, datapath: Any) -> None:
        claims = self._claims.setdefault(datapath.id, _Claims())
        hub.spawn(
            self._send_for, new := Connection(datapath, self._owner, self._meters, self.roles)
        )
        if claims.holder is None:
            claims.holder = new
            return
        if not claims.challengers:
            claims.holder.challenge()
            claims.deadline = time.monotonic() + _ANSWER_SECONDS
        claims.challengers.append(new)

    def _close(self, connection: Connection) -> None:
        claims = self._claims[connection.datapath.id]
        connection.close()
        if connection is claims.holder:
            claims.holder, claims.deadline = None, time.monotonic() + _GRACE_SECONDS
            if claims.challengers:
                claims.holder = claims.challengers.pop()
                for other in list(claims.challengers):  # They come again, and challenge it.
                    self._hang_up(other)
        elif connection in claims.challengers:
            claims.challengers.remove(connection)
        else:
            claims.twins.remove(connection)
            self._tell(connection.datapath.id)

    def _settle(self, dpid: int) -> None:
        if (claims := self._claims.get(dpid)) is None:
            return
        holder, is_late = claims.holder, time.monotonic() >= claims.deadline
        if holder is None:
            for twin in list(claims.twins) if is_late else ():
                self._hang_up(twin)
        elif claims.challengers and not holder.has_answered and is_late:
            self._hang_up(holder)
        elif holder.has_answered:
            for other in [its for its in claims.challengers if its.is_read]:
                if self._owner.is_likelier(dpid, other.ports()):
                    self._hang_up(holder)
                    break
                claims.challengers.remove(other)
                claims.twins.append(other)
                self._tell(dpid)
        if claims.holder:
            claims.holder.proceed()

    def _hang_up(self, connection: Connection) -> None:
        self._close(connection)
        connection.datapath.close()

    def _tell(self, dpid: int) -> None:
        claims = self._claims[dpid]
        self._owner.set_twins(dpid, str(claims.holder or "before it"), list(map(str, claims.twins)))

    def _send_for(self, connection: Connection) -> None:
        with self._supervisor.watching("switch commands"):
            connection.pump()
            return
        connection.datapath.close()  # Commands were lost. The switch reconnects, and is read anew.
