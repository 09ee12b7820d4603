"""Limits on a document's shape, checked before the slow or hungry work of reading it."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, NoReturn
from xml.parsers import expat

import yaml

from embedding.errors import InputError

_LONGEST_NAMESPACE = 1000  # An XML parser repeats it in the name of every element.


class Limits(NamedTuple):
    depth: int = 100
    values: float = 1_000_000  # Keys too, and each use of a YAML alias anew.

    @property
    def too_deep(self) -> InputError:
        return InputError(
            f"it is nested too deeply, over the limit of {self.depth} levels; "
            "check that it is the right file."
        )

    def skim_yaml(self, text: str, meanwhile: Callable[[], object] | None = None) -> None:
        """A pass with libyaml takes a twentieth of the time of our parser, which names faults."""
        depth = values = 0
        try:
            for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
                depth += isinstance(event, yaml.CollectionStartEvent)
                depth -= isinstance(event, yaml.CollectionEndEvent)
                values += isinstance(event, yaml.NodeEvent)
                self._insist(depth, values)
                if meanwhile and not values % 2000:
                    meanwhile()
        except yaml.YAMLError as error:
            if "nesting depth" in str(error):  # It reads ahead, and may reach its own limit first.
                raise self.too_deep from None

    def measure(self, document: object) -> None:
        level, depth, values = [document], 0, 1
        while found := [value for value in level if isinstance(value, dict | list)]:
            depth += 1
            values += sum(len(its) * (2 if isinstance(its, dict) else 1) for its in found)
            self._insist(depth, values)
            level = [v for its in found for v in (its.values() if isinstance(its, dict) else its)]

    def skim_gml(self, text: str) -> None:
        depth = 0
        for token in re.finditer(r'"[^"]*"|#.*|[][]', text):
            self._insist(depth := depth + (token[0] == "[") - (token[0] == "]"))

    def skim_xml(self, text: str) -> None:
        """Entities and default attributes can make a small file into a vast one."""
        parser, depth = expat.ParserCreate(), 0

        def refuse(*_: object) -> NoReturn:
            raise InputError(
                f"line {parser.CurrentLineNumber} defines XML entities, default attributes or a "
                "vast namespace, which are not read; export it without them."
            )

        def enter(_: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            self._insist(depth := depth + 1)
            for name, value in attributes.items():
                if name.startswith("xmlns") and len(value) > _LONGEST_NAMESPACE:
                    refuse()

        def leave(_: str) -> None:
            nonlocal depth
            depth -= 1

        parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
        parser.StartElementHandler, parser.EndElementHandler = enter, leave
        with suppress(expat.ExpatError):  # The reader names it.
            parser.Parse(text, True)

    def _insist(self, depth: int, values: int = 0) -> None:
        if depth > self.depth:
            raise self.too_deep
        if values > self.values:
            raise InputError(f"it is over the limit of {self.values:,} values; make it smaller.")


OF_FILES = Limits()
