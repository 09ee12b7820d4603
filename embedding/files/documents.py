"""JSON and YAML, parsed so that nothing is dropped or reinterpreted on the way."""

import io
import json
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import yaml

from embedding.errors import InputError
from embedding.files.fields import Written, on_line
from embedding.files.limits import OF_FILES, Limits


def parse_json(text: str, limits: Limits = OF_FILES) -> object:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}); mend it."
        ) from None
    except RecursionError:
        raise limits.too_deep from None
    except InputError:
        raise
    except ValueError:
        raise InputError("it holds a number with too many digits; shorten it.") from None
    limits._replace(values=math.inf).measure(document)  # With no aliases, its size bounds it.
    return document


def parse_document(
    text: str, limits: Limits = OF_FILES, meanwhile: Callable[[], object] | None = None
) -> object:
    """JSON if it is JSON, otherwise YAML. Text that opens like JSON gets JSON's complaint.

    YAML is slow to parse, so `meanwhile` is called before each few kilobytes of it.
    """
    if not text.lstrip().startswith(("{", "[")):
        return _parse_yaml(text, limits, meanwhile)
    try:
        return parse_json(text, limits)
    except InputError as complaint:
        if '":' in text:
            raise
        try:
            return _parse_yaml(text, limits, meanwhile)
        except InputError:
            raise complaint from None


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text, so that the ids `no` and `007` stay what the user wrote."""

    yaml_implicit_resolvers = {}  # noqa: RUF012

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        return _without_repeats(
            (self.construct_scalar(key), self.construct_object(value, deep))
            for key, value in node.value
        )


class _LineLoader(_TextLoader):
    def construct_scalar(self, node: yaml.ScalarNode | yaml.MappingNode) -> Written:
        text = Written(super().construct_scalar(node))
        text.line = node.start_mark.line + 1
        return text


class _Paced(io.StringIO):
    def __init__(self, text: str, meanwhile: Callable[[], object]) -> None:
        super().__init__(text)
        self._meanwhile = meanwhile

    def read(self, size: int | None = -1) -> str:
        self._meanwhile()
        return super().read(size)


def compose_yaml(text: str) -> yaml.Node | None:
    """The document's tree, in which each node knows its line."""
    OF_FILES.skim_yaml(text)
    with _complaining():
        node: yaml.Node | None = yaml.compose(text, _TextLoader)
        return node


def _parse_yaml(text: str, limits: Limits, meanwhile: Callable[[], object] | None) -> object:
    limits.skim_yaml(text, meanwhile)
    loader = _LineLoader if "\n" in text else _TextLoader  # One line may be from a config file.
    with _complaining():
        document = yaml.load(_Paced(text, meanwhile) if meanwhile else text, loader)
    limits.measure(document)
    return document


@contextmanager
def _complaining() -> Iterator[None]:
    try:
        yield
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"line {line} is not valid YAML ({error.problem}); mend it.") from None
    except RecursionError:
        raise OF_FILES.too_deep from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, LookupError, AttributeError):
        raise InputError("it holds a character or tag that YAML rejects; remove it.") from None


def _without_repeats(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            cause = f"the key {key!r}{on_line(key)} appears twice in one object"
            raise InputError(f"{cause}; keep one.")
        mapping[key] = value
    return mapping
