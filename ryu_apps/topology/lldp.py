"""LLDP probes (IEEE 802.1AB) that name the port they left by, signed so that no host can forge one.

Each is good for a short time, so one that a host has seen is of no use to it later. A probe has one
fixed layout, so reading one needs no general parser.
"""

import hmac
import secrets

from ryu_apps.openflow.rules import CONTROLLER, UNTAGGED, Match, Output, Rule

ETH_TYPE = 0x88CC
PERIOD_SECONDS = 15  # A probe is good in the period that it was made in, and in the next.

# It ranks below the networks' rules, so a customer's own LLDP travels like any other frame.
CATCH_PROBES = Rule(0, 1000, Match(vlan=UNTAGGED, eth_type=ETH_TYPE), (Output(CONTROLLER),))

# To the nearest bridge, from a locally administered address.
_ETHERNET = bytes.fromhex("0180c200000e 025356000001") + ETH_TYPE.to_bytes(2)
_END, _CHASSIS, _PORT, _TTL, _DESCRIPTION = 0, 1, 2, 3, 4
_LOCALLY_ASSIGNED = b"\x07"
_DPID_AT, _PORT_AT = slice(17, 33), slice(36, 44)


class Prober:
    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)

    def make(self, dpid: int, port: int, now: float) -> bytes:
        origin = _tlv(_CHASSIS, _LOCALLY_ASSIGNED + b"%016x" % dpid)
        origin += _tlv(_PORT, _LOCALLY_ASSIGNED + b"%08x" % port)
        period = b"%d" % (now // PERIOD_SECONDS)
        signature = hmac.digest(self._key, origin + period, "sha256")[:16].hex().encode()
        rest = _tlv(_TTL, (120).to_bytes(2)) + _tlv(_DESCRIPTION, signature) + _tlv(_END, b"")
        return _ETHERNET + origin + rest

    def read(self, frame: bytes, now: float) -> tuple[int, int] | None:
        """The dpid and port that one of our own probes came from."""
        try:
            origin = int(frame[_DPID_AT], 16), int(frame[_PORT_AT], 16)
        except ValueError:
            return None
        genuine = (self.make(*origin, when) for when in (now, now - PERIOD_SECONDS))
        return origin if any(hmac.compare_digest(frame[: len(g)], g) for g in genuine) else None


def _tlv(kind: int, value: bytes) -> bytes:
    return (kind << 9 | len(value)).to_bytes(2) + value
