"""Rules that are not ours but outrank some that are. They are reported, and left where they are."""

from collections.abc import Iterable
from typing import NamedTuple

from ryu_apps.openflow.rules import UNTAGGED, Match, Rule

_EXACT_FIELDS = "in_port", "pcp", "eth_src", "eth_dst", "eth_type", "dscp", "noted_vlan"
_ALL_BITS = 0xFFF


class ForeignRule(NamedTuple):
    table: int
    priority: int
    cookie: int
    match: Match
    is_narrower: bool  # It also matches on fields that a `Match` does not have.

    def __str__(self) -> str:
        return f"table {self.table}, priority {self.priority}, cookie {self.cookie:#x}"


class Finding(NamedTuple):
    takes_all: bool  # Of the frames of one of the network's rules, and not only some.
    message: str


def worst_finding(
    switch: str, foreign: Iterable[ForeignRule], own: Iterable[Rule]
) -> Finding | None:
    """Return what the foreign rules on a switch do to one network's rules there."""
    forwarding = [rule for rule in own if rule.actions or rule.goto]
    met = [
        (not other.is_narrower and _covers(other.match, rule.match), str(other))
        for other in foreign
        for rule in forwarding
        if other.table == rule.table and other.priority >= rule.priority
        if _overlap(other.match, rule.match)
    ]
    if not met:
        return None
    takes_all, rule = max(met)
    effect = "takes its frames; remove that rule" if takes_all else "may take some of its frames"
    return Finding(takes_all, f"a rule on switch {switch} that is not survnet's ({rule}) {effect}")


def _overlap(one: Match, other: Match) -> bool:
    pairs = ((getattr(one, name), getattr(other, name)) for name in _EXACT_FIELDS)
    (a, a_mask), (b, b_mask) = _tag(one), _tag(other)
    return not (a ^ b) & a_mask & b_mask and all(None in its or its[0] == its[1] for its in pairs)


def _covers(wide: Match, narrow: Match) -> bool:
    """Of two matches that overlap."""
    named = (name for name in _EXACT_FIELDS if getattr(wide, name) is not None)
    is_within = not _tag(wide)[1] & ~_tag(narrow)[1]
    return is_within and all(getattr(narrow, name) is not None for name in named)


def _tag(match: Match) -> tuple[int, int]:
    """Return a value and a mask, in which the bit above the VLAN id says that there is a tag."""
    tagged = _ALL_BITS + 1
    if match.vlan is None:
        return 0, 0
    if match.vlan_mask is None:
        return match.vlan | tagged * (match.vlan != UNTAGGED), tagged | _ALL_BITS
    return match.vlan | tagged, match.vlan_mask | tagged
