"""The two changes that the controller makes to compiled rules, short of compiling others.

Neither gives a frame a way that the model has not followed it on.
"""

from collections.abc import Iterable, Mapping, Set
from dataclasses import replace

from ryu_apps.openflow.rules import Actions, Failover, Group, Output, Rule, Select

Swaps = Mapping[Failover, Failover]  # Protection groups, and the same with another bucket first.


def rewrite(rules: Iterable[Rule], swapped: Swaps, dead: Set[int]) -> frozenset[Rule]:
    """One switch's rules, with some groups' buckets swapped, and as if some ports were down."""

    if not swapped and not dead:
        return frozenset(rules)
    return frozenset(
        replace(rule, actions=_all_of(rule.actions, swapped, dead)) if dead or rule.groups else rule
        for rule in rules
        if rule.match.in_port not in dead
    )


def rewrite_group(group: Group, swapped: Swaps, dead: Set[int] = frozenset()) -> Group:
    if isinstance(group, Select):
        shares = (replace(b, actions=_all_of(b.actions, swapped, dead)) for b in group.buckets)
        return Select(tuple(shares))
    group = swapped.get(group, group)
    if not dead:
        return group
    live = (b for b in group.buckets if b.watch not in dead)
    return Failover(tuple(replace(b, actions=_all_of(b.actions, swapped, dead)) for b in live))


def _all_of(actions: Actions, swapped: Swaps, dead: Set[int]) -> Actions:
    live = (a for a in actions if not (isinstance(a, Output) and a.port in dead))
    return tuple(rewrite_group(a, swapped, dead) if isinstance(a, Group) else a for a in live)
