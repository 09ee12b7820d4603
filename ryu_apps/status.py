"""A network's state, as the API and the events tell it."""

from collections.abc import Callable
from typing import Any

from ryu_apps.compiler.scheme import Scheme
from ryu_apps.fabric import Fabric
from ryu_apps.triage import Triage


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
    causes += filter(None, (serving.blueprint.makeshift, *network.rejections.values()))
    if causes and network.obstacle and not triage.restoring:
        causes.append(f"full protection cannot be restored: {network.obstacle}")
    if pairs := network.cut_off(serving):
        return "down", f"{pairs[0][0]} cannot reach {pairs[0][1]}: {'; '.join(causes)}"
    if causes:
        return "degraded", "; ".join(causes)
    if waiting := fabric.waiting_for(network.name) & serving.switches:
        return "installing", f"switch {min(waiting)} has yet to confirm its rules"
    return "unprotected" if network.request.protection == "none" else "protected", None


def describe(triage: Triage, fabric: Fabric) -> dict[str, Any]:
    network = triage.network
    state, reason = condition(triage, fabric)
    request, away = network.request, network.serving is not network.home
    key = "site_attach" if request.protection == "site" else "attach"
    notices = [
        f"node {node.id!r} has no {key!r}, so it only relays other nodes' traffic"
        for node in request.nodes
        if node.id not in network.serving.blueprint.hosts
    ]
    if unmetered := sorted(filter(fabric.lacks_meters, network.serving.switches)):
        notices.append(f"no meters hold it to its bandwidth on: {', '.join(unmetered)}")
    return {
        "name": network.name,
        "state": state,
        "reason": reason,
        "restoring": triage.restoring,
        "active": network.active,
        "notices": notices,
        "request": request.to_dict(),
        "embedding": network.serving.blueprint.result.to_dict(),
        "home": network.home.blueprint.result.to_dict() if away else None,
    }


class Chronicle:
    """Reports each change in a network's state, and in the way that its traffic takes."""

    def __init__(self, fabric: Fabric, report: Callable[[str, str], None]) -> None:
        self._fabric, self._report = fabric, report
        self._ways: dict[Triage, tuple[Scheme, str]] = {}
        self._states: dict[Triage, tuple[str, str | None]] = {}

    def note(self, triage: Triage) -> None:
        network = triage.network
        name, serving, active = network.name, network.serving, network.active
        was_serving, was_active = self._ways.get(triage, (serving, active))
        self._ways[triage] = serving, active
        if serving is not was_serving:
            where = "back to its home embedding" if serving is network.home else "to a stand-in"
            self._report(f"network {name} has moved {where}", name)
        elif active != was_active:
            ways = "its primary and its backup" if active == "both" else f"its {active}"
            self._report(f"network {name} now sends on {ways}", name)

        state, reason = now = condition(triage, self._fabric)
        if state != "installing":
            if now != self._states.get(triage, now):
                self._report(f"network {name} is {state}{f': {reason}' if reason else ''}", name)
            self._states[triage] = now

    def forget(self, triage: Triage) -> None:
        del self._ways[triage]
        self._states.pop(triage, None)
