"""The frames that test a network's rules, and the rules that take them off it again.

A probe bears one of the network's labels, and goes to the trunks' BFD address. Every ingress drops
frames to that address, so on a trunk no customer's frame has it. BFD itself takes only UDP.
"""

import hashlib
from functools import lru_cache
from struct import pack

from ryu_apps.openflow.rules import CONTROLLER, Match, Output, Rule

# A trunk's BFD takes frames to this address before the tables see them, whatever their label.
BFD_ADDRESS = "00:23:20:00:00:01"
ETH_TYPE = 0x88B5  # For local experiments (IEEE 802).

# Above the rules that carry a probe, and below the one with which an ingress drops the address.
_CATCH_PRIORITY = 2001
_TO_CONTROLLER = (Output(CONTROLLER),)
_TO, _BYTES = bytes.fromhex(BFD_ADDRESS.replace(":", "")), 64


@lru_cache(maxsize=4096)
def address_of(switch: str) -> str:
    """Return the source address of the probes that are to end at a switch."""
    return (b"\x06" + hashlib.blake2b(switch.encode(), digest_size=5).digest()).hex(":")


def catch(switch: str) -> Rule:
    """Return the one rule with which a switch takes its own probes, whatever their network."""
    match = Match(eth_src=address_of(switch), eth_dst=BFD_ADDRESS)
    return Rule(0, _CATCH_PRIORITY, match, _TO_CONTROLLER)


def guard(port: int, label: int) -> Rule:
    """Return the rule that keeps all probes from the one that delivers this label to a host.

    Failover or a wrong rule can take a probe past its own switch, even into another network.
    """
    return Rule(0, _CATCH_PRIORITY + 1, Match(port, label, eth_dst=BFD_ADDRESS), _TO_CONTROLLER)


def probe(switch: str, label: int, pcp: int, token: bytes) -> bytes:
    """Return a probe that is to end at a switch."""
    source = bytes.fromhex(address_of(switch).replace(":", ""))
    head = _TO + source + pack("!HHH", 0x8100, pcp << 13 | label, ETH_TYPE)
    return head.ljust(_BYTES - len(token), b"\0") + token


def is_probe(frame: bytes) -> bool:
    return frame.startswith(_TO) and frame[16:18] == ETH_TYPE.to_bytes(2)


def tag_of(frame: bytes) -> tuple[int, int]:
    """Return a probe's label and priority."""
    tag = int.from_bytes(frame[14:16])
    return tag & 0xFFF, tag >> 13
