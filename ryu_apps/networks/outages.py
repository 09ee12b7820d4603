"""A running network's predicted outages, by the delays and risk groups that the links have now."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

from embedding.cables import Link
from embedding.outage.prediction import outages_of, over_the_limits
from embedding.request import has_outage_limits
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.topology.health import Health


class _Known(NamedTuple):
    delays: Mapping[Link, float]
    groups: Mapping[str, frozenset[Link]]
    outages: list[float | None]


_KNOWN: WeakKeyDictionary[FlowProgram, _Known] = WeakKeyDictionary()


def outages_now(program: FlowProgram, health: Health) -> list[float | None]:
    """Return the `outage_ms` of each link of a program's embedding."""
    spec, known = program.spec, _KNOWN.get(program)
    if spec.protection != spec.request.protection:
        return [None] * len(spec.embedding.links)
    if known and known.groups is health.groups and _are_alike(known.delays, health.delays, program):
        outages = known.outages
    else:
        outages = outages_of(health.delays, health.groups, spec.request, spec.embedding)
    _KNOWN[program] = _Known(health.delays, health.groups, outages)
    return outages


def _are_alike(
    one: Mapping[Link, float], other: Mapping[Link, float], program: FlowProgram
) -> bool:
    return one is other or all(one.get(link) == other.get(link) for link in program.links)


def broken_limits(program: FlowProgram, health: Health) -> Iterator[str]:
    """Yield a sentence for each link that the map's changes have taken over its `max_outage_ms`."""
    spec = program.spec
    if has_outage_limits(spec.request) and not spec.degradation:
        for excess in over_the_limits(spec.request, spec.embedding, outages_now(program, health)):
            yield f"{excess} ('survnet network change' with the same request embeds it anew)"
