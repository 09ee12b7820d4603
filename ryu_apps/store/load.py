"""From the store's records to an owner that is where the last one left off."""

import logging

from embedding.cables import all_links
from embedding.elements import named
from embedding.errors import CapacityError, InputError
from ryu_apps.compiler.check import check_program
from ryu_apps.compiler.labels import LabelPool
from ryu_apps.compiler.program import compile_program
from ryu_apps.events import Event
from ryu_apps.networks.network import Network
from ryu_apps.protections import protection_of
from ryu_apps.state.owner import Owner
from ryu_apps.store import records
from ryu_apps.store.database import Records, damaged
from ryu_apps.store.drains import decode_drains

log = logging.getLogger("survnet")


def load(owner: Owner, stored: Records) -> None:
    if (stored["network"] or stored["drain"]) and not stored["survey"]:
        raise damaged("its record of the switches and links is missing")
    try:
        owner.set_drain_plan(drains := decode_drains(stored))
        for record in stored["watch"].values():
            owner.resume_watch(records.decode_watch(record))
        owner.resume(
            _networks(stored),
            next(map(records.decode_topology, stored["survey"].values()), None),
            {drain.element for drain in drains if drain.is_active},
            sorted(Event(*event) for event in stored["event"].values()),
            {n: tuple(Event(*e) for e in stored["history"].get(n, ())) for n in stored["network"]},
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


def _networks(stored: Records) -> list[Network]:
    """All labels are held first, in case a later release compiles routes that need new ones."""
    pool, networks = LabelPool(), []
    parts = {
        n: list(map(records.decode_program, r["schemes"])) for n, r in stored["network"].items()
    }
    for name, its in parts.items():
        pool.hold(name, frozenset().union(*(labels for *_, labels in its)))
    for name, record in stored["network"].items():
        labeller, programs = pool.labeller(pool.held_by(name)), []
        for spec, ports, labels in parts.pop(name):
            labeller.prefer(labels)  # Two programs have the same route if its cable has moved.
            programs.append(compile_program(spec, ports, labeller, protection_of(spec)))
            if programs[-1].labels != labels:
                check_program(programs[-1], protection_of(spec))
        pool.hold(name, frozenset().union(*(program.labels for program in programs)))
        networks.append(records.decode_network(record, programs))
    return networks
