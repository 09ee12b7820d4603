"""Frames that show what OpenFlow does not tell: a link's MTU, its BFD, and a switch's tag limit.

Each is like a customer's frame under a label, with a VLAN that no label has. It ends in a token.
"""

from collections.abc import Callable, Mapping
from functools import partial
from struct import pack

from ryu_apps.openflow.rules import CONTROLLER, Match, Output, Rule
from ryu_apps.topology.lldp import CATCH_PROBES, ETH_TYPE

TOKEN_BYTES = 16
FULL_FRAME = 1514  # With no tag and no checksum.
LABEL_BYTES = 4
# What networks add to a full-size frame: the label, an inner tag, or a whole port's wrapping.
EXTRA_BYTES = (LABEL_BYTES, 8, 30)

_VLAN, _EXPERIMENTAL, _IP, _SHORTEST = 1, 0x88B5, 0x0800, 64
_TO, _FROM, _FROM_FOR_TAGS = "02:53:56:00:00:02", "02:53:56:00:00:03", "02:53:56:00:00:04"
_TIMING = bytes.fromhex(("02:53:56:00:00:05" + _FROM).replace(":", ""))
_TAG = pack("!HH", 0x8100, _VLAN)

# A switch that reads only one tag takes the second for the frame's type.
CATCH_SETUP_PROBES = tuple(
    Rule(0, CATCH_PROBES.priority, match, (Output(CONTROLLER),))
    for match in (
        Match(vlan=_VLAN, eth_src=_FROM),
        Match(vlan=_VLAN, eth_src=_FROM_FOR_TAGS, eth_type=ETH_TYPE),
    )
)

Kind = str | int  # One of these names, or the extra bytes of a full-size frame.
PLAIN, BFD, TWO_TAGS = "plain", "bfd", "two tags"


def _frame(source: str, rest: bytes, size: int, token: bytes) -> bytes:
    head = bytes.fromhex((_TO + source).replace(":", "")) + _TAG + rest
    return head.ljust(size - TOKEN_BYTES, b"\0") + token


def timing_frame(token: bytes) -> bytes:
    """Return a frame that the same rule catches, but that is told from these by its address."""
    return _TIMING + _of_size(_SHORTEST)(token)[len(_TIMING) :]


def is_timing_frame(frame: bytes) -> bool:
    return frame.startswith(_TIMING)


def _like_bfd() -> bytes:
    """A switch that takes it discards it, as its TTL is not 255 and its version is 0 (RFC 5880)."""
    payload = 24 + TOKEN_BYTES
    addresses = bytes([169, 254, 83, 1, 169, 254, 83, 2])
    ip = pack("!BxH4xBB2x8s", 0x45, 28 + payload, 1, 17, addresses)
    checksum = pack("!H", -int.from_bytes(ip) % 0xFFFF)
    udp = pack("!HHH2x24x", 49152, 3784, 8 + payload)
    return _IP.to_bytes(2) + ip[:10] + checksum + ip[12:] + udp


def _of_size(size: int) -> Callable[[bytes], bytes]:
    return partial(_frame, _FROM, _EXPERIMENTAL.to_bytes(2), size)


# Each makes a frame from a token. The plain one goes last, and shows that the others had a chance.
Probes = Mapping[Kind, Callable[[bytes], bytes]]
FOR_A_TRUNK: Probes = {
    BFD: partial(_frame, _FROM, _like_bfd(), _SHORTEST),
    **{extra: _of_size(FULL_FRAME + extra) for extra in EXTRA_BYTES},
    PLAIN: _of_size(_SHORTEST),
}
FOR_A_SWITCH: Probes = {
    TWO_TAGS: partial(_frame, _FROM_FOR_TAGS, _TAG + ETH_TYPE.to_bytes(2), _SHORTEST),
    PLAIN: _of_size(_SHORTEST),
}
