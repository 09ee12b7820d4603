"""Take a switch, a link, one cable or a risk group out of service for maintenance, and put it back.

To the networks a drained element is as good as failed, but it still forwards. So they leave it by
their usual move to a restoration embedding, with no loss, and go back when the drain ends.
"""

import hashlib
import json
import threading
from typing import Any

from embedding.elements import Element, check_element, listed, named
from ryu_apps.errors import CannotMove, StoreFailure, Unknown
from ryu_apps.state.owner import Owner
from ryu_apps.state.snapshot import Snapshot
from ryu_apps.store.records import encode_element
from ryu_apps.store.writer import StoreWriter


def drain_id(element: Element) -> str:
    return hashlib.sha256(json.dumps(listed([element])[0]).encode()).hexdigest()[:12]


class Drains:
    def __init__(
        self, owner: Owner, writer: StoreWriter, changing: threading.Lock, patience: float
    ) -> None:
        self._owner, self._writer = owner, writer
        self._changing, self._patience = changing, patience

    def all(self) -> list[dict[str, Any]]:
        now = self._owner.snapshot()
        return [_describe(now, element) for element in sorted(now.drains, key=named)]

    def one(self, wanted: str) -> dict[str, Any]:
        return _describe(now := self._owner.snapshot(), _find(now, wanted))

    def add(self, element: Element, force: bool) -> tuple[dict[str, Any], bool]:
        """Return once the networks have left it. Also tell whether the drain is a new one."""
        with self._changing:
            check_element(self._owner.map().substrate, element)
            if is_new := element not in self._owner.snapshot().drains:
                self._owner.set_drained(element, True)
            stuck = _stuck(self._await_moves(element), element)
            try:
                if stuck and is_new and not force:
                    raise CannotMove(
                        f"{named(element)} was not drained, as these networks cannot leave it: "
                        f"{', '.join(stuck)}; change them, or force the drain.",
                        stuck,
                    )
                self._writer.set_drain(drain_id(element), element)
            except (CannotMove, StoreFailure):
                if is_new:
                    self._owner.set_drained(element, False)
                raise
            return self.one(drain_id(element)), is_new

    def remove(self, wanted: str) -> None:
        with self._changing:
            element = _find(self._owner.snapshot(), wanted)
            self._writer.set_drain(wanted, None)
            self._owner.set_drained(element, False)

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


def _describe(now: Snapshot, element: Element) -> dict[str, Any]:
    stuck = [{"name": name, "reason": why} for name, why in _stuck(now, element).items()]
    return {"id": drain_id(element), **encode_element(element), "networks": stuck}


def _find(now: Snapshot, wanted: str) -> Element:
    for element in now.drains:
        if drain_id(element) == wanted:
            return element
    raise Unknown(f"no drain has the id {wanted!r}; list the drains to see their ids.")
