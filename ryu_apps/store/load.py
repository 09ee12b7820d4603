"""From the store's records to an owner that is where the last one left off."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

from embedding.cables import all_links
from embedding.elements import named
from embedding.errors import CapacityError, InputError
from ryu_apps.compiler.check import check_program
from ryu_apps.compiler.labels import LabelPool
from ryu_apps.compiler.packing import packed
from ryu_apps.compiler.program import FlowProgram, compile_program
from ryu_apps.events import Event
from ryu_apps.networks.network import Network
from ryu_apps.protections import protection_of
from ryu_apps.state.owner import Owner
from ryu_apps.store import compiled, records
from ryu_apps.store.database import Records, damaged
from ryu_apps.store.drains import decode_drains

log = logging.getLogger("survnet")


def load(owner: Owner, stored: Records) -> None:
    """The networks' records are taken out of `stored`."""
    if (stored["network"] or stored["drain"]) and not stored["survey"]:
        raise damaged("its record of the switches and links is missing")
    names = list(unread := stored["network"])
    try:
        owner.set_drain_plan(drains := decode_drains(stored))
        for record in stored["watch"].values():
            owner.resume_watch(records.decode_watch(record))
        owner.resume(
            networks_from(_used_up(unread)),
            next(map(records.decode_topology, stored["survey"].values()), None),
            {drain.element for drain in drains if drain.is_active},
            sorted(Event(*event) for event in stored["event"].values()),
            {n: tuple(Event(*e) for e in stored["history"].get(n, ())) for n in names},
        )
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, CapacityError) as error:
        raise damaged(f"its records do not fit together: {error!r}") from None
    now = owner.map()
    for link, values in all_links(now.substrate):
        if (reserved := now.totals.on_cable(link)) > (size := values["bandwidth"]) + 1e-6:
            name = named(now.health.in_full(link))
            log.warning("%s has %s Mbit/s, and %s are reserved", name, size, reserved)


def _used_up(stored: Mapping[str, Any]) -> Iterator[tuple[str, records.Record]]:
    """Each record is dropped as it is read, so that the networks can have its memory."""
    left = cast(dict[str, Any], stored)
    return ((name, left.pop(name)) for name in list(left))


def networks_from(stored: Iterable[tuple[str, records.Record]]) -> list[Network]:
    """Return the networks of these records, in their order."""
    found: dict[str, Network] = {}
    uncompiled, labels = {}, {}
    for name, record in stored:
        parts = list(map(records.decode_program, record["schemes"]))
        labels[name] = [its for *_, its in parts]
        kept = (compiled.decode(its, *p) for its, p in zip(record["schemes"], parts, strict=True))
        if len(programs := list(filter(None, kept))) == len(parts):
            found[name] = records.decode_network(record, programs)
        else:
            uncompiled[name] = record, parts
    pool = LabelPool()
    # All labels are held first, in case a later release compiles routes that need new ones.
    for name, its in labels.items() if uncompiled else ():
        pool.hold(name, frozenset().union(*its))
    for name, (record, parts) in uncompiled.items():
        found[name] = records.decode_network(record, _compile(name, parts, pool))
    return [found[name] for name in labels]


def _compile(name: str, parts: Sequence[records.Parts], pool: LabelPool) -> list[FlowProgram]:
    labeller, programs = pool.labeller(pool.held_by(name)), list[FlowProgram]()
    for spec, ports, labels in parts:
        labeller.prefer(labels)  # Two programs have the same route if its cable has moved.
        program = compile_program(spec, ports, labeller, protection_of(spec))
        if program.labels != labels:
            check_program(program, protection_of(spec))
        programs.append(packed(program))
    pool.hold(name, frozenset().union(*(program.labels for program in programs)))
    return programs
