"""Which way each protection group sends, and which ports the rules avoid.

All of it follows from the present health alone, never from a queue of events. So repeated or
reordered events cannot switch traffic back onto a broken path.
"""

from collections import defaultdict
from collections.abc import Mapping, Set
from typing import NamedTuple
from weakref import WeakKeyDictionary

from embedding.cables import Link, both_ways
from embedding.result import BACKUP, PRIMARY
from ryu_apps.compiler.lsps import ProtectionGroup, Repair, Side
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.openflow.rewriting import rewrite
from ryu_apps.openflow.rules import Port, RulesBySwitch
from ryu_apps.topology.health import Health


class Steering(NamedTuple):
    on_backup: Mapping[ProtectionGroup, int]  # The bucket that is first. The primary's is 0.
    shut: frozenset[Port]  # The rules treat these as if they had no carrier.
    active: str  # `primary`, `backup`, or `both` while only a part of the traffic has moved.
    on_repair: Mapping[ProtectionGroup, Repair]  # Those whose primary goes on by a local repair.


_LATEST: WeakKeyDictionary[FlowProgram, tuple[Health, Steering]] = WeakKeyDictionary()


def steer(program: FlowProgram, health: Health) -> Steering:
    if (latest := _LATEST.get(program)) is None or latest[0] is not health:
        latest = _LATEST[program] = health, _steer(program, health)
    return latest[1]


def _steer(program: FlowProgram, health: Health) -> Steering:
    """Each protection group takes its soundest LSP; of those that are as sound, the first.

    A primary with a local repair is as sound as the repaired way. To leave that for a longer backup
    would open a second gap in the traffic.
    """
    failed, drained = health.failed(program), health.drained
    if health.wait_to_restore:
        failed |= _held_down(program, health, failed)
    if program.spec.request.scheme.shares_backups:
        # Shared backups have room for the loss of a link, and not for all that a switch carries.
        drained = {element for element in drained if not isinstance(element, str)}
    worst_first = [d for d in (failed, health.unreachable, drained, health.wait_to_restore) if d]

    def doubts(way: Side) -> list[bool]:
        return [not (d.isdisjoint(way.links) and d.isdisjoint(way.transit)) for d in worst_first]

    on_backup, on_repair = {}, {}
    for group, (primary, *backups) in program.protection_groups.items():
        repair = next((its for its in primary.repairs if its.link in failed), None)
        if repair and not failed.isdisjoint(repair.way.links):
            repair = None
        on_backup[group] = min(repair.way if repair else primary, *backups, key=doubts).bucket
        if repair and not on_backup[group]:
            on_repair[group] = repair
    # A site that has come back stays shut out until the wait to restore is over, if it can.
    shut_out = {
        site
        for site, to_standby in program.gates
        if site in failed or (site in health.wait_to_restore and failed.isdisjoint(to_standby))
    }
    shut = shut_out | health.rewired(program) | (program.links & health.lossy)
    # Otherwise the switch would leave the repair as soon as the link had a carrier again.
    shut |= {repair.link for repair in on_repair.values()}
    moved = sum(map(bool, on_backup.values())) + len(on_repair) + len(shut_out)
    choices = len(on_backup) + len(program.gates)
    return Steering(
        on_backup,
        frozenset((way[0], program.ports[way]) for link in shut for way in both_ways(link)),
        PRIMARY if not moved else BACKUP if moved == choices else "both",
        on_repair,
    )


def _held_down(program: FlowProgram, health: Health, failed: Set[Link]) -> set[Link]:
    """Return the links that are back, but whose repairs serve until the wait to restore is over."""
    repairs = (its for primary, *_ in program.protection_groups.values() for its in primary.repairs)
    held = {repair.link for repair in repairs if repair.link in health.wait_to_restore}
    return held if held and not program.cut_off(held.union(failed)) else set()


def without_ports(rules: RulesBySwitch, shut: Set[Port]) -> RulesBySwitch:
    if not shut:
        return rules
    ports: dict[str, set[int]] = defaultdict(set)
    for switch, port in shut:
        ports[switch].add(port)
    return {switch: rewrite(its, {}, ports[switch]) for switch, its in rules.items()}
