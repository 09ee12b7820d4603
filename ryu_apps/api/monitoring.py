"""The routes that probe a network, and what a network shows of its probes and counters."""

from typing import Any

import flask

from embedding.errors import InputError
from embedding.files import fields
from ryu_apps.errors import TookTooLong
from ryu_apps.oam.counters import Totals
from ryu_apps.oam.monitor import Inquiry
from ryu_apps.state.owner import Owner
from ryu_apps.state.snapshot import Snapshot

_PROBES, _MOST_PROBES = 5, 100
_PATIENCE_SECONDS = 120


def add_probing(api: flask.Flask, owner: Owner) -> None:
    @api.post("/v1/networks/<name:name>/ping")
    def ping(name: str) -> dict[str, Any]:
        given = _query("count").get("count", _PROBES)
        return _answer(owner, Inquiry(name, fields.whole(1, _MOST_PROBES)(given, "'count'")))

    @api.post("/v1/networks/<name:name>/trace")
    def trace(name: str) -> dict[str, Any]:
        _query()
        return _answer(owner, Inquiry(name, None))


def observed(now: Snapshot, name: str) -> dict[str, Any]:
    network = now.networks[name]
    state, faults = now.observed.verdicts.of(network)
    counters = None
    if (ends := now.observed.counters(network)) is not None:
        counters = Totals(*map(sum, zip(*ends.values(), strict=True)))._asdict()
        counters["ends"] = {node: its._asdict() for node, its in ends.items()}
    return {"probes": {"state": state, "faults": list(faults)}, "counters": counters}


def _query(*allowed: str) -> dict[str, Any]:
    for key in sorted(flask.request.args.keys() - allowed):
        raise InputError(
            f"the address has {key[:200]!r}, which this route does not take; remove it."
        )
    if flask.request.stream.read(16).strip() not in (b"", b"{}"):
        raise InputError("this route takes no body; give a ping's 'count' in the address.")
    return flask.request.args.to_dict()


def _answer(owner: Owner, inquiry: Inquiry) -> dict[str, Any]:
    owner.snapshot().find(inquiry.name)
    was_in_time = owner.examine(inquiry, _PATIENCE_SECONDS)
    if inquiry.report:
        return inquiry.report
    state, reason = owner.snapshot().state(inquiry.name)
    if not was_in_time:
        raise TookTooLong(f"probing {inquiry.name} took over {_PATIENCE_SECONDS} s; send fewer.")
    raise TookTooLong(
        f"{inquiry.name} cannot be probed while its rules change, and it is "
        f"{': '.join(filter(None, (state, reason)))}; try again."
    )
