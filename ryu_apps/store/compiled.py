"""A flow program's compiled form, which its record keeps so that a start need not compile it.

It is only a cache. It bears a stamp of the compiler's source and of the rest of the record, and is
passed over unless both are as they were. Reading it builds the compiler's values, and nothing else.
"""

import io
import json
import pickle
import sys
import zlib
from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from enum import Enum
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import embedding
import ryu_apps
from embedding.cables import First
from ryu_apps.compiler.labels import Label
from ryu_apps.compiler.lsps import Ports
from ryu_apps.compiler.packing import PackedProgram, packed
from ryu_apps.compiler.program import FlowProgram
from ryu_apps.compiler.spec import NetworkSpec
from ryu_apps.openflow import rules
from ryu_apps.openflow.packing import PackedRules

KEY = "compiled"

_IN_THE_RECORD = ("spec", "ports", "labels")
_VALUES_FROM = ("embedding.", "ryu_apps.compiler.", "ryu_apps.openflow.")
_ENCODED: WeakKeyDictionary[FlowProgram, str] = WeakKeyDictionary()


def encode(program: FlowProgram, record: Mapping[str, Any]) -> str:
    if program not in _ENCODED:
        whole = packed(program)
        parts = {field.name: getattr(whole, field.name) for field in fields(whole)}
        parts["ingress"] = {host: replace(its) for host, its in program.ingress.items()}  # Afresh.
        data = pickle.dumps({key: its for key, its in parts.items() if key not in _IN_THE_RECORD})
        _ENCODED[program] = b64encode(zlib.compress(data, 1)).decode()
    return _stamp(record) + _ENCODED[program]


def has_been_encoded(program: FlowProgram) -> bool:
    """Whether its compiled form was read from a record, or has been encoded for one."""
    return program in _ENCODED


def decode(
    record: Mapping[str, Any], spec: NetworkSpec, ports: Ports, labels: frozenset[Label]
) -> PackedProgram | None:
    """Return None if the program has to be compiled."""
    text, stamp = record.get(KEY), _stamp(record)
    if not (isinstance(text, str) and text.startswith(stamp)):
        return None
    try:
        parts = _Reader(io.BytesIO(zlib.decompress(b64decode(text := text[len(stamp) :])))).load()
        program = PackedProgram(spec=spec, ports=ports, labels=labels, **parts)
    except Exception:  # A pickle can fail in any way, and the record is whole without it.
        return None
    _ENCODED[program] = text
    return program


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return _value_type(module, name)


@cache
def _value_type(module: str, name: str) -> Any:
    found = vars(sys.modules[module])[name] if module.startswith(_VALUES_FROM) else None
    if isinstance(found, type) and found.__module__ == module:
        is_frozen = is_dataclass(found) and vars(found)["__dataclass_params__"].frozen
        if is_frozen or issubclass(found, tuple | Enum | First | PackedRules):
            return found
    if found is not rules.one_of:
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a flow program")
    return found


def _stamp(record: Mapping[str, Any]) -> str:
    rest = json.dumps([its for its in record.items() if its[0] != KEY])
    return blake2b(rest.encode(), key=_SOURCE, digest_size=12).hexdigest() + ":"


def _source_digest() -> bytes:
    """Of all code that has a say in the rules. It is read now, before an upgrade can change it."""
    apps, digest = Path(ryu_apps.__file__).parent, blake2b(sys.version.encode())
    parts = [apps / name for name in ("compiler", "openflow", "protections", "store")]
    for folder in (Path(embedding.__file__).parent, *parts):
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()


_SOURCE = _source_digest()
