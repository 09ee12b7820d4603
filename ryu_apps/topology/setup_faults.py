"""The wrong settings that the probes have found, in words, and the networks that each concerns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from embedding.result import Element
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.topology import setup_probes as probes
from ryu_apps.topology.discovery import Discovery
from ryu_apps.topology.setup_checks import Way


class SetupFault(NamedTuple):
    element: Element
    kind: probes.Kind
    what: str
    remedy: str
    end: str | None = None  # Of a link, if each end can have the fault on its own.

    def __str__(self) -> str:
        return f"{self.what}; {self.remedy}"

    @property
    def identity(self) -> object:
        """The words are no part of it, as the ports' names go when a switch disconnects."""
        return self.element, self.kind, self.end

    @property
    def concerns_all(self) -> bool:
        """The others are Open vSwitch's defaults, which do for most networks."""
        return self.kind in (probes.BFD, probes.LABEL_BYTES)


SetupFaults = Mapping[Element, Sequence[SetupFault]]


def describe(lost: Iterable[tuple[Way, probes.Kind]], discovery: Discovery) -> SetupFaults:
    found: dict[Element, list[SetupFault]] = {}
    name = discovery.switch_ports.name
    # The smallest frame that a link drops, either way, speaks for the larger ones.
    for way, kind in sorted(lost, key=lambda its: (isinstance(its[1], str), its[1], its[0])):
        cable, switch = discovery.links.cabling.at.get(way.out), way.back[0]
        if kind == probes.TWO_TAGS:
            what = f"switch {switch} reads only one VLAN tag, so it cannot match an 'inner_vlan'"
            remedy = "run 'survnet switch setup --apply' there, which sets vlan-limit=2"
            found[switch] = [SetupFault(switch, kind, what, remedy)]
        elif not cable or way.back not in cable.ends:
            continue
        elif isinstance(kind, str):
            what = f"{name(way.back)} takes customers' BFD for its own, so that one packet can "
            what += f"take {discovery.links.name(cable.link)} down"
            remedy = f"run 'survnet switch setup --apply' on {switch}"
            fault = SetupFault(cable.link, kind, what, remedy, switch)
            found.setdefault(cable.link, []).append(fault)
        elif cable.link not in found:
            what = f"the MTU of {discovery.links.name(cable.link)} is too small for a full-size "
            what += f"frame with its label, as it drops frames of {probes.FULL_FRAME + kind} bytes"
            remedy = f"raise it to 1600 at {' and '.join(map(name, cable.ends))}"
            found[cable.link] = [SetupFault(cable.link, kind, what, remedy)]
    return found


def concerning(program: FlowProgram, faults: SetupFaults) -> Iterator[SetupFault]:
    for switch in sorted(program.needs_two_tags):
        yield from faults.get(switch, ())
    for link in sorted(filter(faults.__contains__, program.links)):
        for fault in faults[link]:
            if isinstance(fault.kind, str) or fault.kind <= program.extra_bytes:
                yield fault
