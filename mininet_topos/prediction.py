"""What the links' delays should add to the outage of a trial."""

from collections.abc import Sequence

from embedding.elements import Element
from embedding.outage import predicted_gap
from mininet_topos.streams import Stream
from mininet_topos.testbed import Testbed


def predicted_ms(
    testbed: Testbed, failed: Sequence[Element], streams: Sequence[Stream]
) -> float | None:
    """Return the most for any stream. None: links have no delay, or the controller has to act."""
    if not testbed.conditions.delays:
        return None
    wiring, requests = testbed.plan.wiring, {its.name: its for its in testbed.plan.requests}
    worst = 0.0
    for name, source, target in streams:
        if (embedding := testbed.embeddings.get(name)) is None:
            return None
        if (
            gap := predicted_gap(wiring, requests[name], embedding, source, target, failed)
        ) is None:
            return None
        worst = max(worst, gap)
    return round(float(worst), 1)
