"""Keep a standby's owner up with the store, one changed record at a time."""

import json
import time
from collections import defaultdict
from collections.abc import Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

from embedding.elements import Element
from embedding.errors import CapacityError, InputError
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.events import Event
from ryu_apps.networks.network import Network
from ryu_apps.networks.verdict import Verdict
from ryu_apps.state.owner import Owner
from ryu_apps.state.replica import News
from ryu_apps.store import records
from ryu_apps.store.drains import decode_drains
from ryu_apps.store.format import Records, damaged
from ryu_apps.store.load import networks_from

if TYPE_CHECKING:
    from ryu_apps.store.postgres import PostgresStore

_DRAINS = "drain", "window"
_AT_A_TIME = 20  # Networks, while the whole store is loaded.


class Follower:
    """After any error but a `StoreFailure`, the owner is of no use until `load` has succeeded."""

    def __init__(self, owner: Owner, store: "PostgresStore") -> None:
        self._owner, self._store = owner, store
        self._drains: dict[str, Any] = {}
        # By network, and then by the hash of its record. A new address needs no new program.
        self._programs: dict[str, dict[int, FlowProgram]] = {}

    def load(self) -> None:
        """Start afresh, from all that the store holds."""
        stored = defaultdict(dict, self._store.read())
        if (stored["network"] or stored["drain"]) and not stored["survey"]:
            raise damaged("its record of the switches and links is missing")
        self.forget()
        self._drains = {}
        self._owner.stand_by()
        self._apply(stored, is_whole=True)

    def catch_up(self) -> None:
        changed: dict[str, dict[str, Any]] = defaultdict(dict)
        for (kind, name), body in self._store.changes().items():
            changed[kind][name] = body
        self._apply(changed, is_whole=False)

    def forget(self) -> None:
        self._programs = {}

    def _apply(self, changed: Records, is_whole: bool) -> None:
        try:
            news = self._news(changed)
            if is_whole:
                self._owner.follow(news._replace(networks={}))
                waiting = iter(news.networks.items())
                while some := dict(islice(waiting, _AT_A_TIME)):
                    self._owner.follow(News(some))
                    time.sleep(0)
                news = News(histories=news.histories, topology=news.topology)
            self._owner.follow(news)
        except (LookupError, TypeError, ValueError, CapacityError) as error:
            if isinstance(error, InputError):
                raise
            raise damaged(f"its records do not fit together: {error!r}") from None

    def _news(self, changed: Records) -> News:
        drained = None
        if any(changed[kind] for kind in _DRAINS):
            for kind in _DRAINS:
                merged = {**self._drains.get(kind, {}), **changed[kind]}
                self._drains[kind] = {name: its for name, its in merged.items() if its}
            self._owner.set_drain_plan(drains := decode_drains(self._drains))
            drained = {drain.element for drain in drains if drain.is_active}
        for record in filter(None, changed["watch"].values()):
            self._owner.resume_watch(records.decode_watch(record))
        return News(
            self._networks(changed["network"]),
            {name: its and Verdict(*its) for name, its in changed["state"].items()},
            {n: tuple(Event(*e) for e in its or ()) for n, its in changed["history"].items()},
            sorted(Event(*event) for event in changed["event"].values() if event),
            next(map(records.decode_topology, filter(None, changed["survey"].values())), None),
            drained,
            next(map(_holds, changed["holds"].values()), None),
        )

    def _networks(self, changed: Mapping[str, Any]) -> dict[str, Network | None]:
        networks: dict[str, Network | None] = dict.fromkeys(changed)
        hashes, to_compile = {}, {}
        for name, record in changed.items():
            known = self._programs.pop(name, {})
            if record is not None:
                hashes[name] = [hash(json.dumps(its)) for its in record["schemes"]]
                # Two equal programs, of which one lingers, must stay two.
                if len(known.keys() & hashes[name]) == len(hashes[name]):
                    networks[name] = records.decode_network(
                        record, [known[its] for its in hashes[name]]
                    )
                else:
                    to_compile[name] = record
                time.sleep(0)
        networks.update((its.name, its) for its in networks_from(to_compile.items()))
        for name, network in networks.items():
            if network:
                # A network lists its nominal program first, wherever the record has it.
                record, its = changed[name], hashes[name]
                order = dict.fromkeys((record["home"], record["serving"], *range(len(its))))
                in_order = (its[place] for place in order)
                self._programs[name] = dict(zip(in_order, network.installed, strict=True))
        return networks


def _holds(record: list[records.Record] | None) -> dict[Element, float]:
    return {records.decode_element(its): its["seconds"] for its in record or ()}
