"""Model files as people save them, and the literals in them."""

from __future__ import annotations

import codecs
import re
import unicodedata

from relang.errors import LimitExceeded, RelangError, Source, Span
from relang.syntax.tree import Node
from relang.work import current_work

_ESCAPES = {"n": "\n", "t": "\t", '"': '"', "\\": "\\"}


def source_from_text(name: str, text: str, *, is_stdlib: bool = False) -> Source:
    _check_size(name, len(text))
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return Source(name, unicodedata.normalize("NFC", text), is_stdlib)


def source_from_bytes(name: str, content: bytes) -> Source:
    _check_size(name, len(content))
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        start = Span(Source(name, "\n" * line), line - 1, line - 1)
        raise RelangError("syntax.not_text", start, byte=content[error.start]) from None
    if "\0" in text:
        raise RelangError("syntax.not_text", Span(Source(name, ""), 0, 0), byte=0)
    return source_from_text(name, text)


def _check_size(name: str, size: int) -> None:
    limit = current_work().limits.source_bytes
    if size > limit:
        raise LimitExceeded("limits.source_bytes", name=name, limit=limit)


def unquoted(node: Node) -> str:
    """The text that a quoted token stands for."""

    def unescaped(match: re.Match[str]) -> str:
        if match[1] not in _ESCAPES:
            raise RelangError("syntax.escape", node.span, character=match[1])
        return _ESCAPES[match[1]]

    return re.sub(r"\\(.)", unescaped, node.text[1:-1])
