"""Fail an element under probes, see what the receivers saw, and repair it."""

import time
from collections.abc import Sequence

from mininet_topos.errors import wait_until
from mininet_topos.probe_sender import PER_SECOND
from mininet_topos.probes import Probes, Stream
from mininet_topos.report import Trial, Window
from mininet_topos.testbed import Element, Testbed

_LEAD_SECONDS = 0.2
_FAILED_SECONDS = 0.6
_GIVE_UP_SECONDS = 3


def run_baseline(testbed: Testbed, streams: Sequence[Stream]) -> Window:
    """A trial of the same length in which nothing fails."""
    with Probes(testbed, streams) as probes:
        start = _once_flowing(probes)
        time.sleep(_LEAD_SECONDS + _FAILED_SECONDS)
        end = time.time()
    return probes.window(start, end)


def run_trial(testbed: Testbed, failed: Sequence[Element], streams: Sequence[Stream]) -> Trial:
    """The first of `failed` must be carrying the streams."""
    with Probes(testbed, streams) as probes:
        _once_flowing(probes)
        # A failure that touched no probe would pass for a perfect failover.
        _once_crossing(testbed, failed[0])
        start = time.time() - _LEAD_SECONDS
        for element in failed:
            testbed.fail(element)
        failed_at = time.time()
        time.sleep(_FAILED_SECONDS)
        while not (recovered := probes.flowing(since=failed_at)):
            if time.time() > failed_at + _GIVE_UP_SECONDS:
                break
            time.sleep(0.05)

        repaired_at = time.time()
        for element in failed:
            testbed.repair(element)
        testbed.wait_until_settled()
        _once_crossing(testbed, failed[0])
        end = time.time()
    outage, repair = probes.window(start, repaired_at), probes.window(repaired_at, end)
    return Trial(tuple(failed), outage.gap_ms, outage.sent, outage.lost, recovered, repair.lost)


def _once_flowing(probes: Probes) -> float:
    wait_until(lambda: probes.flowing(since=0), 10, "probes to flow with nothing failed")
    return time.time()


def _once_crossing(testbed: Testbed, element: Element) -> None:
    """Wait until the element's own interface counters have shown probes for the lead time."""

    def crossing() -> bool:
        before = testbed.packets_through(element)
        time.sleep(_LEAD_SECONDS)
        return testbed.packets_through(element) - before > _LEAD_SECONDS * PER_SECOND / 2

    wait_until(crossing, 10, f"probes to cross {element}")
