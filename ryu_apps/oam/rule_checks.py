"""What the switches hold of the rules at the two ends of a leg, which no probe may pass."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial

from ryu_apps.openflow.flow_manager import FlowManager
from ryu_apps.openflow.rules import AddRule, Bucket, Group, Output, Port, Rule, chained
from ryu_apps.openflow.statistics import Reading

_FEW_NETWORKS = 100

Placed = tuple[str, Rule | None]  # On its switch.


class RuleChecks:
    def __init__(self, flows: FlowManager, thorough: bool) -> None:
        """A switch tells all its groups or none, so a full one is asked only if `thorough`."""
        self._flows, self._thorough = flows, thorough
        self.amiss: dict[Placed, str] = {}  # "is missing" or "was edited", at the last reading.
        self._lost_buckets: dict[Placed, set[Bucket]] = {}
        self._drops: dict[Placed, set[int]] = defaultdict(set)  # Its meter's, at each reading.

    def read(self, switch: str, rules: Iterable[Rule]) -> Reading:
        """A rule that was rewritten round a dead port is not installed as compiled, nor read."""
        flows = self._flows
        sent = [its for rule in rules if (its := flows.installed(switch, rule))]
        has_groups = any(its.group_ids for its in sent)
        reading = Reading(
            {its.cookie for its in sent},
            {its.meter_id for its in sent if its.meter_id},
            checks_rules=True,
            reads_groups=has_groups
            and (self._thorough or len(flows.networks_on(switch)) <= _FEW_NETWORKS),
            then=partial(self._take, switch, sent),
        )
        if switch in flows.switches:
            flows.read_statistics(switch, reading)
        return reading

    def has_lost_bucket(self, rule: Rule, port: Port) -> bool:
        """Whether the rule's groups no longer send on this port as they should."""
        return any(its.watch == port[1] for its in self._lost_buckets.get((port[0], rule), ()))

    def is_dropping(self, rule: Placed) -> bool:
        """Whether the rule's meter has dropped frames between two readings."""
        return len(self._drops.get(rule, ())) > 1

    def _take(self, switch: str, sent: Iterable[AddRule], reading: Reading) -> None:
        for its in sent:
            self.amiss.pop(key := (switch, its.rule), None)
            if its.cookie not in reading.matched:
                self.amiss[key] = "is missing"
            elif reading.is_edited(its.cookie):
                self.amiss[key] = "was edited"
            if reading.reads_groups:
                held = _buckets(filter(None, map(reading.group, its.group_ids)))
                self._lost_buckets[key] = set(_buckets(its.rule.groups)).difference(held)
            if its.meter_id in reading.dropped:
                self._drops[key].add(reading.dropped[its.meter_id].packets)


def _buckets(groups: Iterable[Group]) -> Iterator[Bucket]:
    """Yield the buckets that put a frame out, in these groups and in those chained to them."""
    for group in groups:
        yield from _buckets(chained(group))
        for bucket in group.buckets:
            if isinstance(bucket, Bucket) and any(isinstance(a, Output) for a in bucket.actions):
                yield bucket
