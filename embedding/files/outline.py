"""A YAML document whose values remember their key and line, so that an error can name both.

Only what a reader asks for is visited, so aliases cannot make a small file into a vast one.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self, TypeVar

import yaml

from embedding.errors import InputError, suggest
from embedding.files.documents import compose_yaml
from embedding.files.fields import Check

T = TypeVar("T")

_MOST_ITEMS = 1000
_NOTHING = ("", "~", "null")


class Entry(NamedTuple):
    key: str  # With those that it is under: `load.lifetime`.
    line: int
    node: yaml.Node

    @classmethod
    def parse(cls, text: str) -> Self:
        if (node := compose_yaml(text)) is None:
            raise InputError("it holds only comments; check that it is the right file.")
        return cls("", node.start_mark.line + 1, node)

    @property
    def name(self) -> str:
        return repr(self.key) if self.key else "the file"

    @property
    def is_empty(self) -> bool:
        node = self.node
        return isinstance(node, yaml.ScalarNode) and not node.style and node.value in _NOTHING

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    def fault(self, message: object) -> InputError:
        return InputError(f"line {self.line}: {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.fault(error) from None

    def mapping(self, keys: Collection[str]) -> dict[str, "Entry"]:
        """Keys match in any letter case, and any other key is an error."""
        if self.is_empty:
            return {}
        if not self.is_mapping:
            raise self.fault(f"{self.name} has no keys; write it as keys with values.")
        entries: dict[str, Entry] = {}
        for written, node in self.node.value:
            key = written.value.strip().lower() if isinstance(written, yaml.ScalarNode) else "?"
            entry = Entry(f"{self.key}.{key}".lstrip("."), written.start_mark.line + 1, node)
            if key not in keys:
                raise entry.fault(f"the key {entry.name[:80]} is unknown; {suggest(key, keys)}")
            if key in entries:
                raise entry.fault(f"the key {entry.name} appears twice; keep one.")
            entries[key] = entry
        return entries

    def items(self) -> list["Entry"]:
        """A lone value counts as a list of one."""
        if not isinstance(self.node, yaml.SequenceNode):
            return [] if self.is_empty else [self]
        if len(self.node.value) > _MOST_ITEMS:
            raise self.fault(f"{self.name} has over {_MOST_ITEMS:,} entries; list fewer.")
        return [Entry(self.key, node.start_mark.line + 1, node) for node in self.node.value]

    def value(self, check: Check[T]) -> T:
        """The check gets text, or a list of texts."""

        def plain(entry: Entry) -> object:
            if isinstance(entry.node, yaml.ScalarNode):
                return None if entry.is_empty else entry.node.value
            return {} if entry.is_mapping else []

        is_list = isinstance(self.node, yaml.SequenceNode)
        value = [plain(item) for item in self.items()] if is_list else plain(self)
        with self.blamed():
            return check(value, self.name)
