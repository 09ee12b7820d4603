"""`fail` and `repair` at Mininet's prompt. Its own `link` takes all cables between two switches."""

import shlex
from typing import Any

from mininet.cli import CLI
from mininet.log import error, output

from embedding.cables import values_of
from embedding.elements import Element, RiskGroup, check_element, links_of, named
from embedding.errors import InputError
from embedding.substrate import link_between
from mininet_topos.topology import MapTopo

_USAGE = "name a link by two switches, a cable by those and its key, or write: group NAME."


class Cuts:
    """What has been failed. A cable stays down while it is part of anything that has."""

    def __init__(self, net: Any) -> None:
        if not isinstance(net.topo, MapTopo):
            raise InputError("this topology is not a map of survnet's; use Mininet's 'link'.")
        self._net, self._topo, self._failed = net, net.topo, set[Element]()

    def change(self, line: str, fail: bool) -> str:
        element, wiring = self._read(line), self._topo.wiring
        if fail:
            self._failed.add(element)
        elif element in self._failed:
            self._failed.remove(element)
        else:
            raise InputError(f"{named(element)} has not been failed; repair what has.")
        dark = {link for its in self._failed for link in links_of(wiring, its)}
        links = sorted(links_of(wiring, element))
        for link in links:
            for switch, port in values_of(wiring, link)["ports"].items():
                node = self._net[self._topo.switch_names[switch]]
                node.intfs[port].ifconfig("down" if link in dark else "up")
        return f"{named(element)}: {len(dark.intersection(links))} of {len(links)} cables are down"

    def _read(self, line: str) -> Element:
        """A switch is named as on the map, or else as Mininet does."""
        try:
            words = shlex.split(line)
        except ValueError:
            raise InputError("a quotation mark is not closed; add the other.") from None
        wiring = self._topo.wiring
        on_the_map = {name: switch for switch, name in self._topo.switch_names.items()}
        ends = [word if word in wiring else on_the_map.get(word, word) for word in words[:2]]
        if len(words) == 2 and words[0] == "group" and not wiring.has_edge(*ends):
            element: Element = RiskGroup(words[1])
        elif len(words) in (2, 3):
            element = link_between(*ends, *words[2:])
        else:
            raise InputError(_USAGE)
        check_element(wiring, element)
        return element


def add_commands() -> None:
    def change(prompt: Any, line: str, fail: bool) -> None:
        try:
            prompt.cuts = getattr(prompt, "cuts", None) or Cuts(prompt.mn)
            output(f"{prompt.cuts.change(line, fail)}\n")
        except InputError as mistake:
            error(f"survnet: {mistake}\n")

    def fail(prompt: Any, line: str) -> None:
        """Take cables down. Usage: fail SWITCH SWITCH [KEY], or fail group NAME"""
        change(prompt, line, True)

    def repair(prompt: Any, line: str) -> None:
        """Undo a fail. Usage: repair SWITCH SWITCH [KEY], or repair group NAME"""
        change(prompt, line, False)

    CLI.do_fail, CLI.do_repair = fail, repair
