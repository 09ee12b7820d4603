"""The two changes that the controller makes to compiled rules, short of compiling others.

Neither gives a frame a way that the model has not followed it on.
"""

from collections.abc import Iterable, Set
from dataclasses import replace

from ryu_apps.rules import Action, Actions, Failover, Output, Rule, Select


def rewrite(rules: Iterable[Rule], swapped: Set[Failover], dead: Set[int]) -> frozenset[Rule]:
    """One switch's rules, with some groups' buckets swapped, and as if some ports were down."""

    def all_of(actions: Actions) -> Actions:
        return tuple(one(a) for a in actions if not (isinstance(a, Output) and a.port in dead))

    def one(action: Action) -> Action:
        if isinstance(action, Select):
            return Select(tuple(replace(b, actions=all_of(b.actions)) for b in action.buckets))
        if isinstance(action, Failover):
            buckets = action.buckets[::-1] if action in swapped else action.buckets
            if dead:
                live = (b for b in buckets if b.watch not in dead)
                buckets = tuple(replace(b, actions=all_of(b.actions)) for b in live)
            return Failover(buckets)
        return action

    if not swapped and not dead:
        return frozenset(rules)
    return frozenset(
        replace(rule, actions=all_of(rule.actions)) if dead or rule.groups else rule
        for rule in rules
        if rule.match.in_port not in dead
    )
