"""The records of drains. One with times has a kind of its own, which earlier releases pass over."""

from collections.abc import Mapping
from typing import Any

from ryu_apps.state.drains import Drain, DrainState
from ryu_apps.store.records import Record, decode_element, encode_element


def key_of(drain: Drain) -> tuple[str, str]:
    return "window" if drain.is_timed else "drain", drain.id


def encode_drain(drain: Drain) -> Record:
    others = {key: value for key, value in drain._asdict().items() if key != "element"}
    return encode_element(drain.element) | (others if drain.is_timed else {})


def decode_drains(stored: Mapping[str, Mapping[str, Any]]) -> list[Drain]:
    drains = [Drain(decode_element(record)) for record in stored.get("drain", {}).values()]
    for record in stored.get("window", {}).values():
        window = record["start"], record["end"], record["force"]
        state = DrainState(record["state"])
        drains.append(Drain(decode_element(record), *window, state, record["reason"], record["by"]))
    return drains
