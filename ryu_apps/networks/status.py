"""A network's state, as the API and the events tell it."""

from collections.abc import Set

from embedding.result import named
from ryu_apps.networks.network import Network
from ryu_apps.protections import protection_of
from ryu_apps.topology.health import Health

STATES = ("protected", "unprotected", "installing", "degraded", "down")


def state_of(network: Network, health: Health, unconfirmed: Set[str]) -> tuple[str, str | None]:
    """Return the state and its reason. They go by the program that carries the traffic now."""
    serving, obstacle = network.serving, network.recovery.obstacle
    # A degraded program avoids the links that are down, but they are still the reason for it.
    programs = [serving, network.nominal] if serving.spec.degradation else [serving]
    causes = [f"{named(e)} is down" for e in sorted(set().union(*map(health.failed, programs)))]
    causes += (
        f"{named(s)} is not connected" for s in sorted(serving.switches & health.unreachable)
    )
    causes += sorted(f"{named(e)} is drained" for e in serving.elements & health.drained)
    causes += filter(None, (serving.spec.degradation, *network.rejections.values()))
    if causes and obstacle and not network.is_restoring:
        causes.append(f"full protection cannot be restored: {obstacle}")
    if pairs := health.cut_off(serving):
        return "down", f"{pairs[0][0]} cannot reach {pairs[0][1]}: {'; '.join(causes)}"
    if causes:
        return "degraded", "; ".join(causes)
    if awaited := serving.switches & health.awaited:
        return "installing", f"switch {min(awaited)} has yet to reconnect"
    if waiting := serving.switches & unconfirmed:
        return "installing", f"switch {min(waiting)} has yet to confirm its rules"
    return "protected" if protection_of(serving.spec).is_protective else "unprotected", None
