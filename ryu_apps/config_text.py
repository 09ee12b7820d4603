"""The config file's text, made fit for the framework's parser however it was saved.

That parser knows one encoding, minds the case of keys, and joins an indented line to the one above.
`ryu-manager` runs it before it loads our app, so `eventlet_shim` calls `install` too.
"""

import os
import re
import sys
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from embedding.errors import InputError
from embedding.files.text import read_text

_INVISIBLE = re.compile("[\ufeff\u200b\u2060]")
_HARD_SPACE = re.compile(r"(?<=[:,{])\xa0+|\xa0+(?=[:,}])")
_COMMENT = re.compile(r"""((?:"[^"]*"|'[^']*'|[^"'])*?)\s+[#;].*""")
_SECTION = re.compile(r"\[\s*([^][]*?)\s*\](?:\s*[#;].*)?")
_SETTING = re.compile(r"([\w-]+)\s*([=:].*)")
# With a colon, an indented one of these continues a `switch` or a `link` in YAML's block style.
_TAKES_A_MAPPING = ("switch", "link")


def install() -> None:
    import_module("oslo_config.cfg").ConfigParser.parse = _parse


def _parse(parser: Any) -> None:
    os.stat(parser.filename)  # The framework may be only trying a default path.
    syntax = import_module("oslo_config.iniparser")

    def lines() -> Iterator[str]:
        for number, line in _tidy_lines(_text(parser.filename)):
            parser.lineno = number - 1
            yield line

    try:
        syntax.BaseParser.parse(parser, lines())
    except (InputError, syntax.ParseError) as error:
        told = str(error)
        if not isinstance(error, InputError):
            cause = f"line {error.lineno}: {error.msg[0].lower()}{error.msg[1:]}"
            told = f"{cause}; write 'key = value' lines, under [DEFAULT] or [survnet]."
        # `ryu-manager` would answer any exception with a traceback.
        print(f"survnet: cannot read the config file {parser.filename}: {told}", file=sys.stderr)
        sys.exit(2)


def _text(path: str) -> str:
    try:
        return _HARD_SPACE.sub(" ", _INVISIBLE.sub("", read_text(path)))
    except InputError as error:
        if str(error).startswith("it is empty"):  # Every setting has a default.
            return ""
        raise


def _tidy_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines with their numbers. Only those that continue a value stay indented."""
    key, value = "", ""
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip()
        if line.startswith(("#", ";")):
            continue
        section, setting = _SECTION.fullmatch(line), _SETTING.fullmatch(line)
        if key and line and raw[0].isspace() and _continues(key, value, line):
            value += line
            yield number, f" {line}"
        elif setting:
            key, value = setting[1].lower(), _without_comment(setting[2])
            yield number, key + value
        elif section:
            key, name = "", section[1].lower()
            yield number, "[DEFAULT]" if name == "default" else f"[{name}]"
        else:
            key = ""
            yield number, line


def _without_comment(assigned: str) -> str:
    """An earlier release took the comment for a part of the store's name, which must not change."""
    parts = _COMMENT.fullmatch(assigned)
    return parts[1] if parts and not os.path.exists(assigned[1:].strip()) else assigned


def _continues(key: str, value: str, line: str) -> bool:
    if not (setting := _SETTING.fullmatch(line)):
        return value.count("{") > value.count("}") or not _SECTION.fullmatch(line)
    is_open = key in _TAKES_A_MAPPING and not value.endswith("}")
    return is_open and setting[2].startswith(":") and setting[1].lower() not in _TAKES_A_MAPPING
