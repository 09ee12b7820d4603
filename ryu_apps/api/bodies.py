"""What clients send, within limits that are checked before any costly work."""

import time
from collections.abc import Mapping
from functools import partial

import flask
from werkzeug.exceptions import RequestEntityTooLarge

from embedding.elements import RiskGroup
from embedding.errors import InputError
from embedding.files import fields
from embedding.files.documents import parse_document
from embedding.files.fields import Record
from embedding.files.limits import Limits
from embedding.files.text import about, decode
from embedding.request import Request
from embedding.result import Element
from embedding.substrate import link_between
from ryu_apps.times import read_moment

MAX_BYTES = 2**20
MAX_DEPTH = 16
MAX_VALUES = 50_000  # Keys too, and each use of a YAML alias anew.
MAX_ENTRIES = {"nodes": 200, "links": 1000}

_LIMITS = Limits(MAX_DEPTH, MAX_VALUES)
_let_others_run = partial(time.sleep, 0)


def posted_request(name: str | None = None) -> Request:
    """`name` is that in the path. The body may repeat it, or leave it out."""
    with about("the body"):
        record = Record(document := _document(), "the request")
        for key, most in MAX_ENTRIES.items():
            if (count := len(record.optional(key, fields.items) or ())) > most:
                raise InputError(f"it has {count} {key}, over the limit of {most}; split it.")
        if name is not None and "name" not in record and isinstance(document, Mapping):
            document = {**document, "name": name}
        request = Request.from_dict(document)
        if name not in (None, request.name):
            raise InputError(f"it names {request.name!r}, and the path {name!r}; make them agree.")
        return request


def posted_drain() -> tuple[Element, bool, float | None, float | None]:
    """The element, whether to drain it by force, and the start and the end."""
    with about("the body"):
        keys = "link", "switch", "risk_group", "force", "start", "end"
        record = Record(_document(), "the drain", keys)
        start, end = (record.optional(key, read_moment) for key in ("start", "end"))
        terms = bool(record.optional("force", fields.flag)), start, end
        if sum(key in record for key in ("link", "switch", "risk_group")) != 1:
            raise InputError("a drain has either 'link' or 'switch', or 'risk_group'; give one.")
        if "risk_group" in record:
            return RiskGroup(record.required("risk_group", fields.identifier)), *terms
        if "switch" in record:
            return record.required("switch", fields.identifier), *terms
        if len(ends := record.required("link", fields.identifiers)) not in (2, 3):
            raise InputError("'link' is not a pair of switches; write [a, b], or [a, b, key].")
        return link_between(*ends), *terms


def posted_optimise() -> tuple[bool, float | None]:
    """Whether it is a dry run, and the seconds to search for."""
    for key in flask.request.args:  # A dry run that was asked for there must not become a real one.
        raise InputError(f"the address has {key!r}, and takes no query; put 'dry_run' in the body.")
    with about("the body"):
        record = Record(_document(), "it", ("dry_run", "time_limit"))
        if (seconds := record.optional("time_limit", fields.amount)) == 0:
            raise InputError("'time_limit' is 0; give a positive number of seconds.")
        return bool(record.optional("dry_run", fields.flag)), seconds


def _document() -> object:
    _LIMITS.skim_yaml(text := decode(posted_bytes()), _let_others_run)  # It reads JSON too.
    _LIMITS.measure(document := parse_document(text, _LIMITS, _let_others_run))
    return document


def posted_bytes() -> bytes:
    """They are kept, for a standby that has read them and then takes over."""
    if "body" in flask.g:
        return bytes(flask.g.body)
    request, data = flask.request, b""
    # A chunked body has no length to go by, and Flask's own limit would cut it short in silence.
    while (request.content_length or len(data)) <= MAX_BYTES:
        if not (chunk := request.stream.read(2**16)):
            flask.g.body = data
            return data
        data += chunk
    raise RequestEntityTooLarge(f"the body is over the limit of {MAX_BYTES >> 20} MiB; send less.")
