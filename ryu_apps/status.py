"""A network's state, as the API and the events tell it."""

from embedding.result import named
from ryu_apps.compiler.blueprint import Blueprint
from ryu_apps.compiler.scheme import Scheme
from ryu_apps.fabric import Fabric
from ryu_apps.journal import Journal
from ryu_apps.triage import Triage

STATES = ("protected", "unprotected", "installing", "degraded", "down")


def condition(triage: Triage, fabric: Fabric) -> tuple[str, str | None]:
    """The state and its reason. It goes by the scheme that carries the traffic now."""
    network = triage.network
    health, serving = network.health, network.serving
    # A makeshift avoids the links that are down, but they are still the reason for it.
    schemes = [serving, network.home] if serving.blueprint.makeshift else [serving]
    failed = sorted({link for scheme in schemes for link in health.failed(scheme)})
    causes = [f"link {a} - {b} is down" for a, b in failed]
    causes += [
        f"switch {s} is not connected" for s in sorted(serving.switches & health.unreachable)
    ]
    causes += sorted(f"{named(e)} is drained" for e in serving.elements & health.drained)
    causes += filter(None, (serving.blueprint.makeshift, *network.rejections.values()))
    if causes and network.obstacle and not triage.restoring:
        causes.append(f"full protection cannot be restored: {network.obstacle}")
    if pairs := network.cut_off(serving):
        return "down", f"{pairs[0][0]} cannot reach {pairs[0][1]}: {'; '.join(causes)}"
    if causes:
        return "degraded", "; ".join(causes)
    if awaited := serving.switches & health.awaited:
        return "installing", f"switch {min(awaited)} has yet to reconnect"
    if waiting := fabric.waiting_for(network.name) & serving.switches:
        return "installing", f"switch {min(waiting)} has yet to confirm its rules"
    return "unprotected" if network.request.protection == "none" else "protected", None


class Chronicle:
    """Reports each change in a network's state, and in the way that its traffic takes."""

    def __init__(self, fabric: Fabric, journal: Journal) -> None:
        self._fabric, self._report = fabric, journal.add
        self._ways: dict[Triage, tuple[Blueprint, Scheme, str]] = {}
        self._states: dict[Triage, tuple[str, str | None]] = {}

    def note(self, triage: Triage) -> None:
        network = triage.network
        name, serving, active = network.name, network.serving, network.active
        way = (home := network.home.blueprint), serving, active
        old_home, was_serving, was_active = self._ways.get(triage, way)
        self._ways[triage] = way
        if home is not old_home and home != old_home:
            self._report("changed", f"network {name} was changed", name)
        elif serving is not was_serving:
            where = "back to its home embedding" if serving is network.home else "to a stand-in"
            self._report("moved", f"network {name} has moved {where}", name)
        elif active != was_active:
            ways = "its primary and its backup" if active == "both" else f"its {active}"
            self._report("moved", f"network {name} now sends on {ways}", name)

        state, reason = now = condition(triage, self._fabric)
        if state != "installing":
            if now != self._states.get(triage, now):
                why = f": {reason}" if reason else ""
                self._report("state", f"network {name} is {state}{why}", name)
            self._states[triage] = now

    def forget(self, triage: Triage) -> None:
        del self._ways[triage]
        self._states.pop(triage, None)
