"""What clients send, within limits that are checked before any costly work."""

import time
from collections.abc import Mapping

import flask
import yaml
from werkzeug.exceptions import RequestEntityTooLarge

from embedding.errors import InputError
from embedding.files import fields
from embedding.files.documents import parse_document
from embedding.files.fields import Record
from embedding.files.text import about, decode
from embedding.request import Request
from embedding.substrate import link_between
from ryu_apps.failover import Element

MAX_BYTES = 2**20
MAX_DEPTH = 16
MAX_VALUES = 50_000  # Keys too, and each use of a YAML alias anew.
MAX_ENTRIES = {"nodes": 200, "links": 1000}

_TOO_DEEP = f"it is nested too deeply, over the limit of {MAX_DEPTH} levels; check what was sent."
_TOO_MANY = f"it is over the limit of {MAX_VALUES:,} values; send less."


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


def posted_drain() -> tuple[Element, bool]:
    """The element, and whether to drain it by force."""
    with about("the body"):
        record = Record(_document(), "the drain", ("link", "switch", "force"))
        force = bool(record.optional("force", fields.flag))
        if ("link" in record) == ("switch" in record):
            raise InputError("a drain has either 'link' or 'switch'; give one of them.")
        if "switch" in record:
            return record.required("switch", fields.identifier), force
        if len(ends := record.required("link", fields.identifiers)) != 2:
            raise InputError("'link' is not a pair of switches; write [a, b].")
        return link_between(*ends), force


def _document() -> object:
    request, data = flask.request, b""
    # A chunked body has no length to go by, and Flask's own limit would cut it short in silence.
    while (request.content_length or len(data)) <= MAX_BYTES:
        if not (chunk := request.stream.read(2**16)):
            _skim(text := decode(data))
            _measure(document := parse_document(text, meanwhile=lambda: time.sleep(0)))
            return document
        data += chunk
    raise RequestEntityTooLarge(f"the body is over the limit of {MAX_BYTES >> 20} MiB; send less.")


def _skim(text: str) -> None:
    """A pass with libyaml takes a twentieth of the time of our parser, which names the faults."""
    depth = values = 0
    try:
        for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            values += isinstance(event, yaml.NodeEvent)
            _insist_on_limits(depth, values)
            if not values % 2000:
                time.sleep(0)
    except yaml.YAMLError as error:
        if "nesting depth" in str(error):  # It reads ahead, and may reach its own limit first.
            raise InputError(_TOO_DEEP) from None


def _measure(document: object) -> None:
    level, depth, values = [document], 0, 1
    while containers := [value for value in level if isinstance(value, dict | list)]:
        depth += 1
        values += sum(len(its) * (2 if isinstance(its, dict) else 1) for its in containers)
        _insist_on_limits(depth, values)
        level = [v for its in containers for v in (its.values() if isinstance(its, dict) else its)]


def _insist_on_limits(depth: int, values: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if values > MAX_VALUES:
        raise InputError(_TOO_MANY)
