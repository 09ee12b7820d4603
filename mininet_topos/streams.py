"""A stream of numbered UDP frames between two hosts, and how fast it is sent."""

from typing import NamedTuple

from embedding.request import VirtualLink
from embedding.result import EmbeddedLink

# Ethernet, IP and UDP, and our label. Meters and links count all of these.
HEADER_BYTES = 14 + 20 + 8 + 4
TAG_BYTES = 4
WRAPPER_BYTES = 18  # Round the frames of a whole port, or of several VLANs.


class Stream(NamedTuple):
    network: str
    source: str
    target: str


class Pace(NamedTuple):
    per_second: float
    payload_bytes: int = 64
    addresses: int = 1  # With more than one, each frame has the next of so many source addresses.
    header_bytes: int = HEADER_BYTES

    @property
    def mbits(self) -> float:
        return self.per_second * (self.payload_bytes + self.header_bytes) * 8 / 1e6


def both_ways(network: str, link: VirtualLink | EmbeddedLink) -> tuple[Stream, Stream]:
    return Stream(network, link.source, link.target), Stream(network, link.target, link.source)
