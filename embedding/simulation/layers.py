"""A study's settings. Its top, its parts and their `full` blocks are layers of the same keys."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from embedding.files import fields
from embedding.files.outline import Entry
from embedding.simulation.contenders import read_contenders
from embedding.simulation.metrics import METRICS
from embedding.simulation.scenario import SECTIONS, checks, one_of, some

MOST_RUNS = 100_000

_CHECKS = {
    f"{name}.{key}": check for name, its in SECTIONS.items() for key, check in checks(its).items()
}


class Setting(NamedTuple):
    value: Any  # None takes back what an earlier layer has set.
    entry: Entry


Layer = dict[str, Setting]  # By dotted key. A section stands here too, for its line.


def read_layer(entries: Mapping[str, Entry]) -> Layer:
    layer: Layer = {}
    for name, entry in entries.items():
        if name in SECTIONS:
            layer[name] = Setting(None, entry)
            for key, its in entry.mapping(checks(SECTIONS[name])).items():
                layer[f"{name}.{key}"] = _setting(f"{name}.{key}", its)
        elif name in _OTHERS:
            layer[name] = Setting(None if entry.is_empty else _OTHERS[name](entry), entry)
    return layer


def _setting(key: str, entry: Entry) -> Setting:
    return Setting(None if entry.is_empty else entry.value(_CHECKS[key]), entry)


def _sweep(entry: Entry) -> dict[str, list[Setting]]:
    sweep = {}
    for key, its in entry.mapping(_CHECKS).items():
        sweep[key] = [Setting(item.value(_CHECKS[key]), item) for item in its.items()]
        if not sweep[key] or len({setting.value for setting in sweep[key]}) < len(sweep[key]):
            raise its.fault(f"{its.name} is empty or repeats a value; list each value once.")
    return sweep


_OTHERS: dict[str, Callable[[Entry], object]] = {
    "algorithms": read_contenders,
    "sweep": _sweep,
    "runs": partial(Entry.value, check=fields.whole(1, MOST_RUNS)),
    "seed": partial(Entry.value, check=fields.whole(0, 10**12)),
    "reference": partial(Entry.value, check=fields.identifier),
    "metrics": partial(Entry.value, check=some(one_of(METRICS))),
}

KEYS = (*SECTIONS, *_OTHERS)
