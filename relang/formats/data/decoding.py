"""The text of a file, whichever encoding it was saved in."""

from __future__ import annotations

import codecs
import re
import unicodedata

from relang.errors import RelangError
from relang.work import warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNSEEN = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\u00ad\u200b\u200e\u200f\u2060\ufeff]")


def decoded(data: bytes, file: str, encoding: str | None) -> str:
    encoding = encoding or _encoding_of(data, file)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise RelangError("reading.unknown_encoding", encoding=encoding) from None
    except ValueError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise RelangError("reading.encoding", file=file, line=line, encoding=encoding) from None
    text = visible(text)
    if re.search("[\x01-\x08\x0e-\x19]", text):
        raise RelangError("reading.not_a_table", file=file)
    return text


def visible(text: str) -> str:
    """Without the marks that nobody sees, and with each accent joined to its letter."""
    return unicodedata.normalize("NFC", _UNSEEN.sub("", text))


def _encoding_of(data: bytes, file: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > min(len(data), 4000) / 5 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Western languages seldom have three accented letters in a row. Other scripts always do.
        if foreign := re.search(rb"[\x80-\xff]{3}", data):
            line = data[: foreign.start()].count(b"\n") + 1
            warn("reading.guessed_encoding", file=file, line=line)
        return "cp1252"
    return "utf-8"
