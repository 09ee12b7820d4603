"""Take a link or a switch out of service for maintenance, and put it back.

To the networks a drained element is as good as failed, but it still forwards. So they leave it by
their usual move to a stand-in, with no loss, and go home when the drain ends.
"""

import hashlib
import json
import threading
from typing import Any

from embedding.errors import InputError, suggest
from embedding.result import Element, named
from ryu_apps.core import Core
from ryu_apps.errors import CannotMove, StoreFailure, Unknown
from ryu_apps.network import Network
from ryu_apps.store.keeper import Keeper
from ryu_apps.store.records import encode_element


def drain_id(element: Element) -> str:
    return hashlib.sha256(json.dumps(element).encode()).hexdigest()[:12]


class Drains:
    def __init__(
        self, core: Core, keeper: Keeper, changing: threading.Lock, patience: float
    ) -> None:
        self._core, self._keeper, self._changing, self._patience = core, keeper, changing, patience

    def all(self) -> list[dict[str, Any]]:
        with self._core.lock:
            return [self._describe(e) for e in sorted(self._core.discovery.drained, key=named)]

    def one(self, wanted: str) -> dict[str, Any]:
        with self._core.lock:
            return self._describe(self._find(wanted))

    def add(self, element: Element, force: bool) -> tuple[dict[str, Any], bool]:
        """Return once the networks have left it. Also tell whether the drain is a new one."""
        core = self._core
        with self._changing:
            with core.lock:
                self._insist_on(element)
                if is_new := element not in core.discovery.drained:
                    self._set(element, drained=True)
                self._await_moves(element)
                stuck = self._stuck(element)
            try:
                if stuck and is_new and not force:
                    raise CannotMove(
                        f"{named(element)} was not drained, as these networks cannot leave it: "
                        f"{', '.join(stuck)}; change them, or force the drain.",
                        stuck,
                    )
                self._keeper.set_drain(drain_id(element), element)
            except (CannotMove, StoreFailure):
                if is_new:
                    with core.lock:
                        self._set(element, drained=False)
                raise
            return self.one(drain_id(element)), is_new

    def remove(self, wanted: str) -> None:
        with self._changing:
            element = self._find(wanted)
            self._keeper.set_drain(wanted, None)
            with self._core.lock:
                self._set(element, drained=False)

    def _set(self, element: Element, drained: bool) -> None:
        core = self._core
        if drained:
            core.journal.add("drained", f"{named(element)} is drained")
            core.discovery.drained.add(element)
        else:
            core.journal.add("undrained", f"{named(element)} is no longer drained")
            core.discovery.drained.remove(element)
        core.react()

    def _await_moves(self, element: Element) -> None:
        """For as long as there is a solve under way, or the switches keep answering."""
        core = self._core
        users = [core.triage[n.name] for n in core.networks.values() if n.depends_on({element})]

        def is_leaving(network: Network) -> bool:
            if element in network.serving.elements:
                return network.name in core.behind or core.triage[network.name].restoring
            return any(element in s.elements for s in network.held if s is not network.home)

        def all_done() -> bool:
            while users and not is_leaving(users[-1].network):
                users.pop()
            return not users

        while True:
            last_event = core.journal.counts["moved"]
            if core.lock.wait_for(all_done, self._patience):
                return
            solving = any(triage.under_way for triage in core.ailing.values())
            if not solving and core.journal.counts["moved"] == last_event:
                return

    def _stuck(self, element: Element) -> dict[str, str]:
        return {
            name: network.obstacle or "it has not moved yet"
            for name, network in self._core.networks.items()
            if element in network.serving.elements
        }

    def _describe(self, element: Element) -> dict[str, Any]:
        stuck = [{"name": name, "reason": why} for name, why in self._stuck(element).items()]
        return {"id": drain_id(element), **encode_element(element), "networks": stuck}

    def _find(self, wanted: str) -> Element:
        for element in self._core.discovery.drained:
            if drain_id(element) == wanted:
                return element
        raise Unknown(f"no drain has the id {wanted!r}; list the drains to see their ids.")

    def _insist_on(self, element: Element) -> None:
        substrate = self._core.discovery.substrate()
        for switch in [element] if isinstance(element, str) else element:
            if switch not in substrate:
                raise InputError(f"no switch is named {switch!r}; {suggest(switch, substrate)}")
        if not isinstance(element, str) and not substrate.has_edge(*element):
            a, b = element
            raise InputError(f"no link joins {a} and {b}; {suggest(b, substrate[a])}")
