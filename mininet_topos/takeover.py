"""Kill the leading controller under probes, and measure its standby's takeover."""

import time
from collections.abc import Sequence

from mininet_topos.probes import Probes, Stream
from mininet_topos.report import Takeover
from mininet_topos.standby import ControllerPair
from mininet_topos.testbed import Testbed
from mininet_topos.trials import once_flowing

_AFTER_SECONDS = 0.6  # For a wrong rule of the new leader's to show.


def run_takeover(
    testbed: Testbed, streams: Sequence[Stream], per_second: int | None = None
) -> Takeover:
    """The dead controller stays dead, as its start would take the processor from the trials."""
    pair = testbed.controller
    assert isinstance(pair, ControllerPair)
    pair.wait_for_standby()
    with Probes(testbed, streams, per_second=per_second) as probes:
        start = once_flowing(probes)
        pair.kill()
        pair.wait_for_takeover()
        seconds = time.time() - start
        testbed.wait_until_settled()
        time.sleep(_AFTER_SECONDS)
        end = time.time()
    pair.give_way()
    return Takeover(round(1000 * seconds), probes.window(start, end).lost)
