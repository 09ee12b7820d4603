"""The three classes of `connectivity`. The ingress reads the DSCP; the label carries the class."""

from collections.abc import Iterator

TOP, MIDDLE, LOW = 5, 3, 0

_IPV4, _ARP, _IPV6 = 0x0800, 0x0806, 0x86DD
_CODE_POINTS = {
    TOP: (40, 44, 46, 48, 56),  # CS5 to CS7, VOICE-ADMIT and EF
    MIDDLE: range(16, 40, 2),  # CS2 to CS4, and AF21 to AF43
}


def above_low() -> Iterator[tuple[int, int | None, int]]:
    """The Ethernet type, DSCP and class of all frames that are not in the low class."""
    yield _ARP, None, TOP  # No class gets anywhere without it.
    for pcp, code_points in _CODE_POINTS.items():
        yield from ((kind, dscp, pcp) for kind in (_IPV4, _IPV6) for dscp in code_points)
