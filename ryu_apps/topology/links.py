"""Whether each link is up, by the word of its ports and of the probes that cross it.

A link goes down on the word of either port, or when it loses the probes. It comes up, for the
first time or again, only when probes have crossed it both ways.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from embedding.cables import Link
from embedding.elements import named
from ryu_apps.openflow.rules import Port
from ryu_apps.settings import Policy
from ryu_apps.topology.cabling import Cable, Cabling
from ryu_apps.topology.ports import SwitchPorts

_FRESH_SECONDS = 5  # For so long, a probe proves that its direction works.
_ONE_WAY_PROBES, _ONE_WAY_SECONDS = 4, 2
_SILENT_SECONDS = 3
_SILENT = "it has a carrier, but loses the probes"


class _Heard(NamedTuple):
    """Probes from a port that is on no working link."""

    at: Port
    since: float
    last: float
    probes: int


class Links:
    def __init__(
        self,
        policy: Policy,
        ports: SwitchPorts,
        report: Callable[[str, str], None],
        returned: Callable[[Link, float], None],
    ) -> None:
        self._policy, self._ports, self._report, self._returned = policy, ports, report, returned
        self.cabling = Cabling(policy.known)
        # With the cause, unless it is a lost carrier. It is replaced and never changed.
        self.down: Mapping[Link, str] = {}
        self.lossy: frozenset[Link] = frozenset()  # Down, though a switch takes it to be up.
        self.loops: dict[Port, Port] = {}
        self._heard: dict[Port, _Heard] = {}
        self._unproven: set[Port] = set()  # No probe has left by these since their switch came.
        self._carrier_since: dict[Link, float] = {}

    def may_exist(self, a: str, b: str) -> bool:
        return self._policy.known.has_edge(a, b) or not self._policy.listed_links_only

    def name(self, link: Link) -> str:
        key = self.cabling.keys.get(link)
        return named(link if key is None else (*link[:2], key))

    def recall(self, near: Port, far: Port, link: Link | None, down: bool, lossy: bool) -> None:
        link = self.cabling.lay(near, far, link).link
        self.down = {**self.down, **({link: _SILENT * lossy} if down else {})}
        self.lossy |= {link} if lossy else set()

    def switch_connected(self, switch: str) -> None:
        """What happened to its cables meanwhile is not known, so each is looked at anew."""
        self.loops = {near: far for near, far in self.loops.items() if near[0] != switch}
        for port, cable in list(self.cabling.at.items()):
            if port[0] == switch:
                self._unproven.update(cable.ends)
                if not self._ports.is_live(port):
                    self.port_went_down(port)

    def port_went_down(self, port: Port) -> None:
        self._heard = {near: its for near, its in self._heard.items() if port not in (near, its.at)}
        self._unloop(port)
        if not (cable := self.cabling.at.get(port)):
            return
        gone = [end for end in cable.ends if self._ports.is_missing(end)]
        self._fail(cable, f"{self._ports.name(gone[0])} does not exist" if gone else "")
        if len(gone) == 2:
            self.retire(cable, "both of its ports were removed")

    def probes_lost(self, port: Port) -> None:
        if cable := self.cabling.at.get(port):
            self.lossy |= {cable.link}
            self._fail(cable, _SILENT)

    def probe_crossed(self, near: Port, far: Port, now: float) -> bool:
        """A probe that left by `near` has arrived at `far`. Tell whether one should go back."""
        if not (self._ports.is_live(near) and self._ports.is_live(far)):
            return False
        self._unproven.discard(near)
        if self.cabling.far_ends.get(near) != far:
            self._unplug(near, far)
        if near[0] == far[0]:
            self._loop(near, far)
        cable = self.cabling.at.get(near)
        if (cable and cable.link not in self.down) or near[0] == far[0]:
            return False
        if not self.may_exist(near[0], far[0]):
            return False
        if (back := self._heard.get(far)) and back.at == near:
            self._come_up(near, far, now)
            return False
        last = self._heard.get(near)
        since, probes = (last.since, last.probes + 1) if last and last.at == far else (now, 1)
        self._heard[near] = _Heard(far, since, now, probes)
        if probes >= _ONE_WAY_PROBES and now - since >= _ONE_WAY_SECONDS:
            self._one_way(near, far)
        return True

    def expire(self, now: float) -> None:
        """Forget old probes. A port whose carrier is back may lead anywhere, so shut it in time."""
        self._heard = {p: its for p, its in self._heard.items() if now < its.last + _FRESH_SECONDS}
        doubted = (self.cabling.cables[link] for link in self.down.keys() - self.lossy)
        live = (cable.link for cable in doubted if any(map(self._ports.is_live, cable.ends)))
        self._carrier_since = {link: self._carrier_since.get(link, now) for link in live}
        if late := {
            e for e, since in self._carrier_since.items() if now >= since + _SILENT_SECONDS
        }:
            self.lossy |= late

    def awaiting_probe(self) -> list[Port]:
        """Return the ports with a carrier whose link is down, new or in doubt."""
        down = (end for link in self.down for end in self.cabling.cables[link].ends)
        return list(filter(self._ports.is_live, {*down, *self._heard, *self._unproven}))

    def leads_to(self, port: Port) -> Port | None:
        """Return where the port's cable ends, unless that link is down and no probe crosses."""
        cable = self.cabling.at.get(port)
        if cable and cable.link not in self.down:
            return self.cabling.far_ends[port]
        ways = ((near, its.at) for near, its in self._heard.items())
        heard = (far if near == port else near for near, far in ways if port in (near, far))
        return next(heard, self.loops.get(port))

    def retire(self, cable: Cable, cause: str) -> None:
        self._report("cabling", f"{self.name(cable.link)} is retired: {cause}")
        self._forget(cable)

    def _come_up(self, near: Port, far: Port, now: float) -> None:
        cable = self.cabling.at.get(near) or self._lay(near, far)
        self._report("link-up", f"{self.name(cable.link)} is up")
        self._heard = {port: its for port, its in self._heard.items() if port not in cable.ends}
        if cable.link in self.down:
            self._clear(cable.link)
            self._returned(cable.link, now)

    def _one_way(self, near: Port, far: Port) -> None:
        link, name = (self.cabling.at.get(near) or self._lay(near, far)).link, self._ports.name
        cause = f"it works one way only, as frames from {name(far)} do not reach {name(near)}"
        if self.down.get(link) != cause:
            self.down, self.lossy = {**self.down, link: cause}, self.lossy | {link}
            self._report("cabling", f"{self.name(link)} is down: {cause}")

    def _lay(self, near: Port, far: Port) -> Cable:
        """A cable that takes the place of one with no carrier is that one, moved at both ends."""
        new = self.cabling.describe(near, far)
        old = self.cabling.cables.get(new.link)
        is_dark = old and old.link in self.down and not any(map(self._ports.is_live, old.ends))
        if old and is_dark and old.values == new.values:
            return self._move(old, near, far)
        cable = self.cabling.lay(near, far)
        if cable.is_guessed:
            self._report(
                "cabling",
                f"the map does not tell which of its cables {self.name(cable.link)} is, so it has "
                "their least bandwidth and all their risk groups; give each its 'source_port'",
            )
        return cable

    def _unplug(self, near: Port, far: Port) -> None:
        """These two ports lead to each other now, so what they led to before is gone."""
        for port, other in ((near, far), (far, near)):
            if self.loops.get(port) != other:
                self._unloop(port)
        ends, name = tuple(sorted((near[0], far[0]))), self._ports.name
        old = {cable.link: cable for port in (near, far) if (cable := self.cabling.at.get(port))}
        for link, cable in sorted(old.items(), key=lambda its: its[0] == ends):
            self._fail(cable, "")
            if link == ends:
                self._move(cable, near, far)
            else:
                self.retire(cable, f"{name(near)} now leads to {name(far)}")

    def _move(self, cable: Cable, near: Port, far: Port) -> Cable:
        """The first cable between two switches keeps its name, so networks keep their paths."""
        one, other = map(self._ports.name, sorted((near, far)))
        self._report("cabling", f"{self.name(cable.link)} has moved, and joins {one} to {other}")
        self._forget(cable)
        self.down = {**self.down, cable.link: ""}
        return self.cabling.lay(near, far, cable.link)

    def _loop(self, near: Port, far: Port) -> None:
        if self.loops.get(near) != far:
            self.loops |= {near: far, far: near}
            self._report("cabling", self.loop_at(near))

    def loop_at(self, port: Port) -> str:
        near, far = map(self._ports.name, sorted((port, self.loops[port])))
        other = "itself" if near == far else far
        return f"a cable loops from {near} back into its own switch, to {other}; it is not used"

    def _unloop(self, port: Port) -> None:
        self.loops.pop(self.loops.pop(port, port), None)

    def _fail(self, cable: Cable, cause: str) -> None:
        if cable.link not in self.down:
            message = ": ".join(filter(None, (f"{self.name(cable.link)} is down", cause)))
            self._report("link-down", message)
        if cause or cable.link not in self.down:
            self.down = {**self.down, cable.link: cause}

    def _forget(self, cable: Cable) -> None:
        self.cabling.remove(cable)
        self._unproven.difference_update(cable.ends)
        self._heard = {port: its for port, its in self._heard.items() if port not in cable.ends}
        self._clear(cable.link)

    def _clear(self, link: Link) -> None:
        self.down = {other: cause for other, cause in self.down.items() if other != link}
        self.lossy -= {link}
