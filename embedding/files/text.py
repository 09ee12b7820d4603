"""The one place where a user's file becomes text."""

import codecs
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from embedding.errors import InputError, Notice

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 32 * 2**20

# UTF-32's mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""")
# What other code pages look like in Windows-1252: a run of accents, or a symbol within a word.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{4}|\b[À-ÿ]{2,}\b|[¡-¯±-³¶-¹¼-¾][^\W\d]|[^\W\d][£¥³¹¼-¾]")


@contextmanager
def about(source: FilePath) -> Iterator[None]:
    """Begin the message of any input error inside with the name of its source."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{os.fspath(source)}: {error}") from None


def read_text(path: FilePath) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("no such file; check the path.") from None
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); name a readable file.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"it is over the limit of {MAX_FILE_BYTES >> 20} MiB; check the path.")
    if (western := _as_western(data)) is None:
        return decode(data)
    example = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", western)
    notice = f"{os.fspath(path)}: it is not UTF-8, so it is read as Windows-1252, as in "
    warnings.warn(f"{notice}{example and example[0]!r}", Notice, stacklevel=1)
    return decode(western.encode())


def decode(data: bytes) -> str:
    """Text with plain newlines. An encoding that the file does not mark is never guessed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if declared := _XML_ENCODING.match(data):
        encoding = declared[1].decode()
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"its encoding {encoding!r} is unknown; save it as UTF-8.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is in an unmarked encoding; save it as UTF-8.") from None
    if "\0" in text:
        raise InputError("it is binary or in an unmarked encoding; save it as UTF-8 text.")
    # Ctrl-Z is the end-of-file mark that some Windows tools still write.
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not text.strip():
        raise InputError("it is empty; check that it was saved.")
    return text


def _as_western(data: bytes) -> str | None:
    """The text, if it has no UTF-8 and no mark of an encoding, and reads well in Windows-1252."""
    marked = data.startswith(tuple(mark for mark, _ in _MARKS)) or _XML_ENCODING.match(data)
    if marked or data.isascii() or b"\0" in data or not data.decode(errors="ignore").isascii():
        return None
    text = data.decode("cp1252", "replace")
    return None if "\ufffd" in text or _NOT_WESTERN.search(text) else text
