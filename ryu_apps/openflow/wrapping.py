"""`Wrap` and `Unwrap` as bytes. Each is a few of Open vSwitch's own actions (ovs-actions(7)).

A wrapped frame is an Ethernet header, a bare NSH header (RFC 8300), and the customer's frame. MPLS
would be shorter, but `encap(mpls)` on a customer's own MPLS frame aborts Open vSwitch 3.1.
"""

from struct import pack

from ryu_apps.openflow.rules import Action, Unwrap, Wrap

_EXPERIMENTER, _NICIRA, _SET_FIELD = 0xFFFF, 0x2320, 25
_MOVE, _MULTIPATH, _ENCAP, _DECAP = 6, 10, 46, 47
_ETHERNET, _NSH, _WHAT_FOLLOWS = 0, 0x1894F, 0xFFFE  # Packet types.
_ETH_DST, _ETH_SRC, _NXM_ETH_SRC, _NXM_VLAN_TCI, _REG0 = (
    0x80000606,
    0x80000806,
    0x406,
    0x802,
    0x10004,
)
_NO_CONTEXT = 4, 1, 5, 2  # The class, type and length of the property, and its value: MD type 2.
_SYMMETRIC_L4, _SYMMETRIC_L3L4_UDP = 1, 3


def _nicira(subtype: int, layout: str, *values: int) -> bytes:
    body = pack(f"!IH{layout}", _NICIRA, subtype, *values)
    return pack("!HH", _EXPERIMENTER, 4 + len(body)) + body


def _set_address(field: int, address: str) -> bytes:
    return pack("!HHI6s2x", _SET_FIELD, 16, field, bytes.fromhex(address))


def _hash_into_byte(fields: int, byte: int) -> bytes:
    return _nicira(_MULTIPATH, "H6xH6xHI", fields, 255, byte * 8 << 6 | 7, _REG0)


_ADD_HEADER, _DROP_HEADER = _nicira(_ENCAP, "2xI", _ETHERNET), _nicira(_DECAP, "2xI", _WHAT_FOLLOWS)
# The switch believes the new header to have the frame's tags. It would copy one of them, or leave
# out a label that equals one. Clearing them takes effect only when the header is made again.
_FORGET_TAGS = pack("!HHI8x", _SET_FIELD, 16, _NXM_VLAN_TCI) + _DROP_HEADER + _ADD_HEADER
_WRAP = (
    _nicira(_ENCAP, "2xIHBBB3x", _NSH, *_NO_CONTEXT)
    + _ADD_HEADER
    + _FORGET_TAGS
    + _set_address(_ETH_SRC, "025356010000")
    + _set_address(_ETH_DST, "025356000002")
)
# One hash covers the MAC addresses but no UDP ports, and the other the reverse.
_HASH = _hash_into_byte(_SYMMETRIC_L4, 0) + _hash_into_byte(_SYMMETRIC_L3L4_UDP, 1)
_HASH_TO_SOURCE = _nicira(_MOVE, "H4xII", 16, _REG0, _NXM_ETH_SRC)

BYTES: dict[Action, bytes] = {
    Wrap(hashed=False): _WRAP,
    Wrap(hashed=True): _HASH + _WRAP + _HASH_TO_SOURCE,
    Unwrap(): _DROP_HEADER * 2,
}
