"""From the store's records to a core that is where the last one left off."""

import logging

from embedding.errors import CapacityError, InputError
from ryu_apps.compiler.scheme import Scheme, compile_scheme
from ryu_apps.core import Core
from ryu_apps.journal import Event
from ryu_apps.model.promises import check_scheme
from ryu_apps.network import Network
from ryu_apps.store import records
from ryu_apps.store.database import Records, damaged

log = logging.getLogger("survnet")


def recall(core: Core, stored: Records) -> None:
    """Do it before any switch connects."""
    if (stored["network"] or stored["drain"]) and not stored["survey"]:
        raise damaged("its record of the switches and links is missing")
    try:
        networks = _networks(core, stored)
        drained = set(map(records.decode_element, stored["drain"].values()))
        in_use = drained.union(*(s.elements for n in networks for s in n.installed))
        in_use.update(host.switch for network in networks for host in network.claims)
        in_use.update(switch for e in drained if not isinstance(e, str) for switch in e)
        for survey in stored["survey"].values():
            core.discovery.recall(records.decode_survey(survey), in_use, core.clock())
        core.journal.events.extend(sorted(Event(*event) for event in stored["event"].values()))
        for name in stored["network"]:
            core.journal.begin_history(name, (Event(*e) for e in stored["history"].get(name, ())))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, CapacityError) as error:
        raise damaged(f"its records do not fit together: {error!r}") from None
    core.discovery.drained = drained
    core.react()
    for network in networks:
        core.enrol(network)
    for a, b, bandwidth in core.discovery.substrate().edges(data="bandwidth"):
        if (reserved := core.ledger.reserved((a, b))) > bandwidth + 1e-6:
            log.warning(
                "link %s - %s has %s Mbit/s, and %s are reserved", a, b, bandwidth, reserved
            )


def _networks(core: Core, stored: Records) -> list[Network]:
    """All labels are held first, in case a later release compiles routes that need new ones."""
    pool, networks = core.ledger.labels, []
    parts = {
        n: list(map(records.decode_scheme, r["schemes"])) for n, r in stored["network"].items()
    }
    for name, its in parts.items():
        pool.hold(name, frozenset().union(*(labels for *_, labels in its)))
    for name, record in stored["network"].items():
        labeller = pool.labeller(pool.held_by(name))
        schemes: list[Scheme] = []
        for blueprint, ports, labels in parts.pop(name):
            schemes.append(compile_scheme(blueprint, ports, labeller))
            if schemes[-1].labels != labels:
                check_scheme(schemes[-1])
        core.ledger.hold(name, schemes)
        home, serving = schemes[record["home"]], schemes[record["serving"]]
        others = (scheme for scheme in schemes if scheme not in (home, serving))
        networks.append(Network.recalled(home, serving, others, records.decode_claims(record)))
        networks[-1].macs = record["macs"]
    return networks
