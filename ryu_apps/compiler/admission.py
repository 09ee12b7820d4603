"""The first tables of the ingress: they pick one attachment's frames out of all on its port."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from embedding.attachments import Attachment, vlan_spans
from ryu_apps.compiler import classes
from ryu_apps.compiler.carriage import Carriage
from ryu_apps.compiler.lsps import ENTRY_TABLE, GENERAL, SPECIFIC
from ryu_apps.compiler.probes import BFD_ADDRESS
from ryu_apps.openflow.rules import (
    UNTAGGED,
    Actions,
    Match,
    Meter,
    PopVlan,
    PushVlan,
    Rule,
    SetPcp,
    SetVlan,
)

_HOST_TABLE, _CLASSED_TABLE = 1, 2
# An inner tag may equal another network's only tag, so such frames have tables of their own.
_INNER_TABLE = 4
# A rule may rewrite a tag only if it matches or pushes one. This one never leaves the switch.
_INTERIM_VLAN = 1
_ALL_BITS, _PRIORITIES = 0xFFF, range(8)


class Admission:
    """Frames with no tag, or with one VLAN id. The subclasses take the other kinds."""

    table: int  # The one that sends the frames on.
    admitted: Match  # What they look like there.
    restored: Match  # What they are to look like afterwards, if their addresses are learned.
    before_sending: Actions = ()  # They give it a tag that can become a label.
    noted_pcps: Sequence[int] = ()  # The priorities that may have been noted for a frame.

    def __init__(self, host: Attachment, carriage: Carriage, classed: bool) -> None:
        self._host, self._carriage, self._classed = host, carriage, classed
        self.table = _CLASSED_TABLE if classed else _HOST_TABLE
        self._describe()

    def rules(self, limit: Meter) -> Iterator[Rule]:
        """`limit` is for all of the attachment's frames."""
        port = self._host.port
        yield Rule(ENTRY_TABLE, SPECIFIC + 1, Match(port, eth_dst=BFD_ADDRESS), shared=True)
        if self._host.vlan is None:
            yield Rule(ENTRY_TABLE, GENERAL, tagged_at(port))
        yield from self._admit(limit)

    def _describe(self) -> None:
        self.admitted = self.restored = Match(self._host.port, int(self._host.vlan or UNTAGGED))
        if not self._classed:
            self.before_sending = self._tag(0)
        elif self._host.vlan is None:
            self.admitted = Match(self._host.port, _INTERIM_VLAN)

    def _admit(self, limit: Meter) -> Iterator[Rule]:
        yield Rule(ENTRY_TABLE, GENERAL, self.restored, (), _HOST_TABLE, limit)
        for priority, match, pcp in self._classes():
            yield Rule(_HOST_TABLE, priority, match, self._tag(pcp), _CLASSED_TABLE)

    def _classes(self) -> Iterator[tuple[int, Match, int]]:
        """A label that keeps the customer's priority cannot carry a class; see `LspBuilder.on`."""
        if self._classed:
            yield GENERAL, self.restored, classes.LOW
        if self._classed and self._carriage is not Carriage.PRIORITY:
            for eth_type, dscp, pcp in classes.above_low():
                yield SPECIFIC, replace(self.restored, eth_type=eth_type, dscp=dscp), pcp

    def _tag(self, pcp: int) -> Actions:
        if self._host.vlan is not None:
            return (SetPcp(pcp),) if self._carriage is Carriage.PLAIN else ()
        return PushVlan(), *[SetVlan(_INTERIM_VLAN)] * self._classed, SetPcp(pcp)


class _Whole(Admission):
    """A whole port, or several VLANs of it. Later tables know the frames by a note."""

    def _describe(self) -> None:
        spans = vlan_spans(self._host.vlan)
        self.admitted = self.restored = Match(
            self._host.port, noted_vlan=spans[0][0] if spans else 0
        )
        self.noted_pcps = (classes.TOP, classes.MIDDLE, classes.LOW) if self._classed else ()

    def _admit(self, limit: Meter) -> Iterator[Rule]:
        port, mark = self._host.port, self.admitted.noted_vlan or 0
        blocks = [block for span in vlan_spans(self._host.vlan) for block in _blocks(span)]
        for match in [Match(port, vlan, vlan_mask=mask) for vlan, mask in blocks] or [Match(port)]:
            yield Rule(ENTRY_TABLE, GENERAL, match, (), _HOST_TABLE, limit, note=(mark, 0))
        for priority, match, pcp in self._classes():
            yield Rule(_HOST_TABLE, priority, match, (), _CLASSED_TABLE, note=(mark, pcp))


class _Peeled(Admission):
    """A switch matches only the outer tag, so that is noted and taken off.

    An end with one tag comes this way too if its frames are to get a second. That drops those
    which have one already, as the switch would lose it under a third.
    """

    def _describe(self) -> None:
        host, self.table, self.noted_pcps = self._host, _INNER_TABLE + 1, _PRIORITIES
        self._outer = int(host.vlan or 0)
        self.admitted = Match(host.port, host.inner_vlan or self._outer, noted_vlan=self._outer)
        self.restored = self.admitted

    def _admit(self, limit: Meter) -> Iterator[Rule]:
        outer = self._outer
        for pcp in _PRIORITIES:
            match, note = Match(self._host.port, outer, pcp), (outer, pcp)
            yield Rule(ENTRY_TABLE, GENERAL, match, (PopVlan(),), _INNER_TABLE, None, note, True)
            if not self._host.inner_vlan:
                bare = replace(self.admitted, vlan=UNTAGGED, noted_pcp=pcp)
                put_back = PushVlan(), SetVlan(outer), SetPcp(pcp)
                yield Rule(_INNER_TABLE, GENERAL, bare, put_back, self.table, limit)
        if self._host.inner_vlan:
            yield Rule(_INNER_TABLE, GENERAL, self.admitted, (), self.table, limit)


def admission_for(
    host: Attachment, carriage: Carriage, classed: bool, to_two_tags: bool
) -> Admission:
    """`to_two_tags` tells whether another end of the network has an `inner_vlan`."""
    if carriage is Carriage.WRAPPED:
        return _Whole(host, carriage, classed)
    is_peeled = host.inner_vlan or (host.vlan and to_two_tags)
    return (_Peeled if is_peeled else Admission)(host, carriage, classed)


def tagged_at(port: int) -> Match:
    """Return the match of the rule that drops, and so counts, the tagged frames at a plain port."""
    return Match(port, 0, vlan_mask=0)


def _blocks(span: range) -> Iterator[tuple[int, int | None]]:
    """Cover VLAN ids with as few ids and masks as can be.

    >>> [(vlan, mask and hex(mask)) for vlan, mask in _blocks(range(7, 20))]
    [(7, None), (8, '0xff8'), (16, '0xffc')]
    """
    start = span.start
    while start < span.stop:
        size = min(start & -start, 1 << (span.stop - start).bit_length() - 1)
        yield start, _ALL_BITS & -size if size > 1 else None
        start += size
