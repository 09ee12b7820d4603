"""Rules as lines of text, which is how the controller keeps them.

A line takes a tenth of the memory of a `Rule`, compares and hashes in C, and holds the text of the
rule's cookie. So a switch's tables are checked without building a single rule.

>>> rule = rules.Rule(0, 5, rules.Match(1), (rules.Output(2),))
>>> pack(rule)
'(0, 5, (1, None, None, None, None, None, None), [Output(port=2)], None, None)'
>>> unpack(pack(rule)) == rule
True
"""

import json
from ast import literal_eval
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple

from ryu_apps.openflow import rules
from ryu_apps.openflow.digests import action_text, meter_text, rule_text

# A rule's text, with a blank for each id. After tabs may follow its meter, and then its groups.
Line = str
Lines = str  # Those of one switch, sorted, with newlines between.

_BLANK, SHARED = "%s", "\tshared"
_AS_JSON = str.maketrans("()'", '[]"')


class PackedRules(Mapping[str, frozenset[rules.Rule]]):
    """Rules by switch. Each look-up unpacks them anew."""

    __slots__ = ("lines",)

    def __init__(self, lines: Mapping[str, Lines]) -> None:
        self.lines = lines

    @classmethod
    def of(cls, by_switch: rules.RulesBySwitch) -> "PackedRules":
        if isinstance(by_switch, PackedRules):
            return by_switch
        return cls({switch: joined(map(pack, its)) for switch, its in by_switch.items() if its})

    def __getitem__(self, switch: str) -> frozenset[rules.Rule]:
        return frozenset(map(unpack, split(self.lines[switch])))

    def __contains__(self, switch: object) -> bool:
        return switch in self.lines

    def __iter__(self) -> Iterator[str]:
        return iter(self.lines)

    def __len__(self) -> int:
        return len(self.lines)

    def __reduce__(self) -> tuple[Any, ...]:
        return PackedRules, (self.lines,)


class Parts(NamedTuple):
    text: str  # The ids of its groups, and then that of its meter, go into the blanks.
    meter: str  # Empty if it has none.
    groups: list[rules.Group]


def joined(lines: Iterable[Line]) -> Lines:
    return "\n".join(sorted(lines))


def split(lines: Lines) -> list[Line]:
    return lines.split("\n") if lines else []


def merged(parts: Iterable[Mapping[str, Lines]]) -> PackedRules:
    """Return the rules of all parts. A switch that is in only one keeps its very lines."""
    found: dict[str, Lines] = {}
    for part in parts:
        both = {s: joined({*split(found[s]), *split(part[s])}) for s in found.keys() & part.keys()}
        found.update(part)
        found.update(both)
    return PackedRules(found)


def pack(rule: rules.Rule) -> Line:
    text, groups = rule_text(rule, repeat(_BLANK), rule.meter and _BLANK), rule.groups
    if not (rule.meter or groups):
        return text + SHARED if rule.shared else text
    return "\t".join((text, meter_text(rule.meter) if rule.meter else "", *map(_packed, groups)))


def parts_of(line: Line) -> Parts:
    text, _, rest = line.removesuffix(SHARED).partition("\t")
    meter, *groups = rest.split("\t")
    return Parts(text, meter, list(map(_group, groups)))


def unpack(line: Line) -> rules.Rule:
    text, meter, groups = parts_of(line)
    head, _, rest = text.partition("[")
    actions, _, tail = rest.partition("]")
    table, priority, match = _values(head[:-2] + ")")
    goto, (*later, note) = _tail(tail)
    its_groups = iter(groups)
    return rules.Rule(
        table,
        priority,
        rules.Match(*match, *later),
        tuple([action or next(its_groups) for action in _actions(actions)]),
        goto,
        unpack_meter(meter) if meter else None,
        note and tuple(note),
        line.endswith(SHARED),
    )


def kbps_of(meter: str) -> int:
    return int(meter[meter.rindex("=") + 1 : -1])


@lru_cache(maxsize=256)
def unpack_meter(meter: str) -> rules.Meter:
    name = meter[meter.index("=") + 1 : meter.rindex(",")]
    return rules.Meter(literal_eval(name), kbps_of(meter))


def _values(text: str) -> Any:
    """Read a tuple of numbers, addresses and None. JSON's reader is far quicker than Python's."""
    return json.loads(text.translate(_AS_JSON).replace("None", "null"))


@lru_cache(maxsize=256)
def _tail(text: str) -> tuple[int | None, list[Any]]:
    """Return the next table, and the fields that a rule's text has only if one is set."""
    steps, _, later = text.partition(")")
    return literal_eval(steps.split(", ")[1]), _values(later) if later else [None]


@lru_cache(maxsize=4096)
def _actions(text: str) -> list[rules.Action | None]:
    """None stands for a group."""
    return [None if its == _BLANK else _action(its) for its in text.split(", ") if its]


@lru_cache(maxsize=8192)
def _action(text: str) -> rules.Action:
    kind, _, field = text[:-1].partition("(")
    values = [literal_eval(field.partition("=")[2])] if field else []
    action: rules.Action = getattr(rules, kind)(*values)
    return action


@lru_cache(maxsize=4096)
def _packed(group: rules.Group) -> str:
    return json.dumps(_listed(group), separators=(",", ":"))


def _listed(action: rules.Action) -> object:
    """A group is whether it is a failover group, and then its buckets."""
    if isinstance(action, rules.Failover):
        return [1, *([its.watch, *map(_listed, its.actions)] for its in action.buckets)]
    if isinstance(action, rules.Select):
        return [0, *([its.weight, *map(_listed, its.actions)] for its in action.buckets)]
    return action_text(action)


@lru_cache(maxsize=4096)
def _group(text: str) -> rules.Group:
    return _unlisted(json.loads(text))


def _unlisted(group: list[Any]) -> rules.Group:
    buckets = [
        (first, tuple([_action(its) if isinstance(its, str) else _unlisted(its) for its in others]))
        for first, *others in group[1:]
    ]
    if group[0]:
        return rules.Failover(tuple([rules.Bucket(*its) for its in buckets]))
    return rules.Select(tuple([rules.Share(*its) for its in buckets]))
