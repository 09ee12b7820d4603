"""The API's tokens: the files that hold them, and whose token a client has sent."""

import hmac
import logging
import os
import re
from collections.abc import Callable
from typing import NamedTuple

from embedding.errors import InputError
from embedding.files.text import about, read_text

log = logging.getLogger("survnet")

DEFAULT_NAME = "default"  # Of the one token in `api_token_file`.

_TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]{16,}")
_NAME = re.compile(r"[\w.@+-]{1,64}")
_MAY_WRITE = {"read-only": False, "read-write": True}
_HOW = (
    "a token is one word of at least 16 letters and digits; make one with 'openssl rand -hex 32'."
)


class Token(NamedTuple):
    name: str
    may_write: bool
    secret: str

    def fits(self, sent: str) -> bool:
        return hmac.compare_digest(sent.encode(), self.secret.encode())


def read_token(path: str) -> str:
    with about(path):
        if not _TOKEN.fullmatch(token := read_text(path).strip()):
            raise InputError(_HOW)
    return token


class NamedTokens:
    """A file with a line for each token. It is read again when it changes.

    A bad line stops a controller that is starting. A running one leaves that line out, so that a
    slip neither locks everyone out nor keeps a withdrawn token alive.
    """

    def __init__(self, path: str) -> None:
        def refuse(problem: str) -> None:
            raise InputError(problem)

        self._path = path
        self._version = self._version_now()
        with about(path):
            self._tokens = _parse(read_text(path), refuse)
            if not self._tokens:
                raise InputError("it has no token; add a line such as 'ada read-write TOKEN'.")

    def current(self) -> list[Token]:
        if (version := self._version_now()) != self._version:
            try:
                tokens = _parse(read_text(self._path), self._warn)
            except InputError as error:
                tokens = []
                self._warn(f"{error} Until then, none of its tokens works.")
            self._version, self._tokens = version, tokens
        return self._tokens

    def _version_now(self) -> object:
        try:
            status = os.stat(os.path.expanduser(self._path))
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def _warn(self, problem: str) -> None:
        log.error("%s: %s", self._path, problem)


def _parse(text: str, complain: Callable[[str], None]) -> list[Token]:
    """No complaint quotes a line, as any word of a bad one may be the secret."""
    tokens: list[Token] = []
    for number, line in enumerate(text.splitlines(), 1):
        if not (words := line.partition("#")[0].split()):
            continue
        name, right, secret = (*words, "", "")[:3]
        if len(words) != 3 or right.lower() not in _MAY_WRITE:
            problem = "write a name, 'read-only' or 'read-write', and the token."
        elif not _NAME.fullmatch(name):
            problem = "a name has up to 64 letters, digits and . _ @ + -; change it."
        elif not _TOKEN.fullmatch(secret):
            problem = _HOW
        elif any(its.secret == secret for its in tokens):
            problem = "an earlier line has the same token; give each its own."
        else:
            tokens.append(Token(name, _MAY_WRITE[right.lower()], secret))
            continue
        complain(f"line {number}: {problem}")
    return tokens
