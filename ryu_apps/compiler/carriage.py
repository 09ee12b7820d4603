"""How a network's frames travel between switches. It follows from what its ends take."""

from collections.abc import Collection
from enum import Enum

from embedding.attachments import Attachment

_TAG_BYTES, _WRAPPER_BYTES = 4, 22


class Carriage(Enum):
    PLAIN = "no frame has a priority to keep, so the label's priority field is ours"
    PRIORITY = "the customer's tag becomes the label, and keeps its priority"
    # With `vlan-limit=2`, Open vSwitch drops a frame's second tag when it pushes a third.
    WRAPPED = "the whole frame travels inside another, which bears the label"


def carriage_for(ends: Collection[Attachment]) -> Carriage:
    if any(isinstance(end.vlan, str) for end in ends):
        return Carriage.WRAPPED
    if sum(end.vlan is not None for end in ends) > 1 or any(end.inner_vlan for end in ends):
        return Carriage.PRIORITY
    return Carriage.PLAIN


def extra_bytes(ends: Collection[Attachment]) -> int:
    """Return how much longer a frame is on a trunk than an untagged one with the same payload."""
    if carriage_for(ends) is Carriage.WRAPPED:
        return _TAG_BYTES + _WRAPPER_BYTES + _TAG_BYTES
    return _TAG_BYTES * (1 + any(end.inner_vlan for end in ends))
