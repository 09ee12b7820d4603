"""Fail elements under probes, see what the receivers saw, and repair them."""

import time
from collections.abc import Callable, Sequence
from datetime import datetime

from embedding.elements import named
from mininet_topos.controller import HOLD_DOWN_SECONDS
from mininet_topos.errors import wait_until
from mininet_topos.prediction import predicted_ms
from mininet_topos.probes import Probes, Stream
from mininet_topos.rates import AFTER_SECONDS, BEFORE_SECONDS, rates, watch
from mininet_topos.report import LinkLoad, Rate, Trial, Window
from mininet_topos.testbed import HEALTHY, Element, Testbed

_LEAD_SECONDS = 0.2
_FAILED_SECONDS = 0.6
_GIVE_UP_SECONDS, _GIVE_UP_WHEN_SILENT_SECONDS = 3, 6
_RESTORING_SECONDS = 20
_VARIANTS = 50


def run_baseline(
    testbed: Testbed, streams: Sequence[Stream], per_second: int | None = None
) -> Window:
    """A trial of the same length in which nothing fails."""
    with Probes(testbed, streams, per_second=per_second) as probes:
        start = once_flowing(probes)
        time.sleep(_LEAD_SECONDS + _FAILED_SECONDS)
        end = time.time()
    return probes.window(start, end)


def run_load(testbed: Testbed) -> tuple[list[Rate], list[LinkLoad]]:
    """Send the testbed's load with nothing failed. A rate's `before` and `after` are the same."""
    with Probes(testbed, list(testbed.load)) as probes:
        once_flowing(probes)
        time.sleep(_LEAD_SECONDS)
        period = watch(testbed, AFTER_SECONDS)
    return list(rates(testbed, probes, period, period)), period.links


def run_restart(
    testbed: Testbed, streams: Sequence[Stream], per_second: int | None = None
) -> Window:
    """From the controller's death until its successor has brought all switches in line."""
    with Probes(testbed, streams, per_second=per_second) as probes:
        start = once_flowing(probes)
        testbed.controller.kill()
        testbed.restart_controller()
        time.sleep(_FAILED_SECONDS)
        end = time.time()
    return probes.window(start, end)


def find_variant(testbed: Testbed, element: Element, streams: Sequence[Stream]) -> int | None:
    """A variant of the probes that select groups send over the element."""
    for variant in range(_VARIANTS):
        with Probes(testbed, streams, variant) as probes:
            once_flowing(probes)
            if _is_crossed(testbed, element, probes):
                return variant
    return None


def run_trial(
    testbed: Testbed,
    failed: Sequence[Element],
    streams: Sequence[Stream],
    variant: int = 0,
    per_second: int | None = None,
) -> Trial:
    """The first of `failed` must be carrying some of the streams.

    Under a load, the rates are measured before the failure, and again once the streams flow.
    """
    with Probes(testbed, streams, variant, per_second) as probes:
        once_flowing(probes)
        testbed.wait_for_bfd(*failed)
        # A failure that touched no probe would pass for a perfect failover.
        _once_crossing(testbed, failed[0], probes)
        before = watch(testbed, BEFORE_SECONDS) if testbed.load else None
        began = time.time()
        testbed.fail(*failed)
        failed_at = time.time()
        time.sleep(_LEAD_SECONDS if before else _FAILED_SECONDS)
        _flow_again(probes, failed_at, by=failed_at + _patience(testbed))
        after = watch(testbed, AFTER_SECONDS) if before else None
        reprotected_at = _once_restored(testbed, began) if testbed.controller.process else None
        recovered = _flow_again(probes, failed_at, by=time.time() + _FAILED_SECONDS)

        repaired_at, the_long_way = time.time(), probes.transit_seconds()
        testbed.repair(*failed)
        testbed.wait_until_settled()
        _once_crossing(testbed, failed[0], probes)
        time.sleep(the_long_way)  # For the last probes that took it.
        end = time.time()
    outage = probes.window(began - _LEAD_SECONDS, repaired_at)
    way_back = probes.window(repaired_at, end)
    return Trial(
        tuple(failed),
        outage.gap_ms,
        outage.sent,
        outage.lost,
        recovered,
        way_back.lost,
        reprotected_at and round(1000 * (reprotected_at - began)),
        probes.per_second,
        tuple(rates(testbed, probes, before, after, failed)) if before and after else (),
        tuple(after.links) if after else (),
        predicted_ms(testbed, failed, streams),
        outage.reordered,
        outage.duplicated,
        way_back.reordered,
        way_back.duplicated,
    )


def run_change(
    testbed: Testbed, streams: Sequence[Stream], change: Callable[[], None], *, repairing: bool
) -> tuple[Window, bool]:
    """What the receivers see of any change, and whether all streams flow after it.

    A repair is watched until the traffic has had the time to move back.
    """
    with Probes(testbed, streams) as probes:
        _flow_again(probes, 0, by=time.time() + 1)  # An earlier failure may have cut them off.
        earlier_way = probes.transit_seconds()
        start = time.time()
        time.sleep(_LEAD_SECONDS)
        change()
        changed_at = time.time()
        time.sleep(_FAILED_SECONDS + (HOLD_DOWN_SECONDS if repairing else 0))
        by = changed_at + _patience(testbed)
        while repairing and time.time() < by and not testbed.is_settled():
            time.sleep(0.1)
        flowing = _flow_again(probes, changed_at, by)
        time.sleep(earlier_way)  # For the last probes that took it.
        end = time.time()
    return probes.window(start, end), flowing


def _patience(testbed: Testbed) -> float:
    return _GIVE_UP_WHEN_SILENT_SECONDS if testbed.conditions.silent else _GIVE_UP_SECONDS


def _flow_again(probes: Probes, since: float, by: float) -> bool:
    while not (flowing := probes.flowing(since)) and time.time() < by:
        time.sleep(0.05)
    return flowing


def once_flowing(probes: Probes) -> float:
    wait_until(lambda: probes.flowing(since=0), 10, "probes to flow with nothing failed")
    return time.time()


def _once_crossing(testbed: Testbed, element: Element, probes: Probes) -> None:
    awaited = f"probes to cross {named(element)}"
    wait_until(lambda: _is_crossed(testbed, element, probes), 10, awaited)


def _is_crossed(testbed: Testbed, element: Element, probes: Probes) -> bool:
    """Whether the element's own interface counters show probes for the lead time."""
    if testbed.load:  # Its streams may be too slow to tell from LLDP by their number.
        carried = testbed.load_through(element)
        time.sleep(_LEAD_SECONDS)
        return testbed.load_through(element) > carried
    before = testbed.packets_through(element) + testbed.most_bfd_packets(element, _LEAD_SECONDS)
    time.sleep(_LEAD_SECONDS)
    return testbed.packets_through(element) - before > _LEAD_SECONDS * probes.per_second / 2


def _once_restored(testbed: Testbed, failed_at: float) -> float | None:
    """Let the controller finish. Return when all networks had their protection back, if they do."""
    networks = testbed.networks()
    while any(network["restoring"] or network["state"] == "installing" for network in networks):
        if time.time() > failed_at + _RESTORING_SECONDS:
            return None
        time.sleep(0.2)
        networks = testbed.networks()
    healed = tuple(f" is {state}" for state in HEALTHY)
    events = (e for e in testbed.events() if e["network"] and e["message"].endswith(healed))
    last = max((datetime.fromisoformat(event["time"]).timestamp() for event in events), default=0)
    whole = all(network["state"] in HEALTHY for network in networks)
    return last if whole and last > failed_at else None
