"""XML as a tree of elements that know their place. No entity is ever expanded or fetched."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from relang.errors import LimitExceeded, RelangError, Source, Span
from relang.formats.files import read_bytes
from relang.work import current_work

_REMARKS = ("label", "attributes")
_EXTERNAL_DTD = re.compile(r"<!DOCTYPE[^>\[]*\b(?:SYSTEM|PUBLIC)\b")
_OWN_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)[^\W\d][\w.-]*;")


@dataclass(eq=False, slots=True)
class Element:
    """Labels and attribute lists, which only document a model, are not among the `children`."""

    tag: str
    attributes: dict[str, str]
    source: Source
    line: int
    column: int
    children: list[Element] = field(default_factory=list)

    @property
    def span(self) -> Span:
        return _span(self.source, self.line, self.column, len(self.tag) + 1)

    def walk(self) -> Iterator[Element]:
        waiting = [self]
        while waiting:
            yield (element := waiting.pop())
            waiting.extend(reversed(element.children))

    def unsupported(self) -> RelangError:
        return RelangError("exchange.unsupported", self.span, construct=f"`<{self.tag}>` here")

    def attribute(self, name: str) -> str:
        if not self.attributes.get(name, "").strip():
            raise RelangError("exchange.needs_attribute", self.span, tag=self.tag, name=name)
        return self.attributes[name].strip()

    def wrong_value(self, name: str, wanted: str) -> RelangError:
        found = self.attributes[name]
        return RelangError("exchange.value", self.span, name=name, wanted=wanted, found=found)

    def whole(self, name: str) -> int:
        if not re.fullmatch(r"\+?[0-9]{1,15}", self.attribute(name)):
            raise self.wrong_value(name, "a whole number")
        return int(self.attribute(name))

    def truth(self) -> bool:
        if self.attribute("value") not in ("true", "false", "1", "0"):
            raise self.wrong_value("value", "true or false")
        return self.attribute("value") in ("true", "1")

    def arguments(self, *counts: int) -> list[Element]:
        """The children, of which there must be one of `counts`, or else at least one."""
        found = len(self.children)
        if found not in counts if counts else not found:
            wanted = " or ".join(map(str, counts)) or "at least 1"
            raise RelangError("exchange.arity", self.span, tag=self.tag, wanted=wanted, found=found)
        return self.children


def _span(source: Source, line: int, column: int, length: int) -> Span:
    start = source.line_starts[min(line, len(source.lines)) - 1] + column
    start = min(start, len(source.text))
    return Span(source, start, start + length)


def read_xml(path: Path) -> Element:
    limit = current_work().limits.source_bytes
    data = read_bytes(path, limit + 1)
    if len(data) > limit:
        raise LimitExceeded("exchange.too_large", name=str(path), limit=limit)
    is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    source = Source(str(path), text.replace("\r\n", "\n").replace("\r", "\n"))
    # With a DTD that is left unread, the parser would drop an unknown entity without a word.
    if _EXTERNAL_DTD.search(text) and (entity := _OWN_ENTITY.search(source.text)):
        raise RelangError("exchange.entity", Span(source, *entity.span()))
    tree = _Tree(source)
    try:
        tree.parser.feed(data)
        return tree.parser.close()
    except DefusedXmlException:
        raise RelangError("exchange.entity", _span(source, *tree.place(), 1)) from None
    except ParseError as error:
        place = _span(source, error.position[0], error.position[1], 1)
        raise RelangError("exchange.xml", place, cause=ErrorString(error.code)) from None
    except (LookupError, ValueError) as error:  # an encoding that the parser does not have
        raise RelangError("exchange.xml", Span(source, 0, 1), cause=error) from None


class _Tree:
    """The target of the parser's events."""

    def __init__(self, source: Source) -> None:
        self.source, self.most_nesting = source, current_work().limits.nesting
        self.parser: Any = DefusedXMLParser(target=self)
        self._expat = self.parser.parser
        self._open = [Element("", {}, source, 1, 0)]
        self._remark_depth = 0

    def place(self) -> tuple[int, int]:
        return self._expat.CurrentLineNumber, self._expat.CurrentColumnNumber

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._remark_depth or (tag in _REMARKS and len(self._open) > 1):
            self._remark_depth += 1
            return
        element = Element(tag, attributes, self.source, *self.place())
        if len(self._open) > self.most_nesting:
            raise LimitExceeded("exchange.too_deep", element.span, limit=self.most_nesting)
        self._open[-1].children.append(element)
        self._open.append(element)

    def end(self, _tag: str) -> None:
        if self._remark_depth:
            self._remark_depth -= 1
        else:
            self._open.pop()

    def data(self, text: str) -> None:
        if not self._remark_depth and not text.isspace():
            construct = f"text inside `<{self._open[-1].tag}>`"
            raise RelangError("exchange.unsupported", self._open[-1].span, construct=construct)

    def close(self) -> Element:
        return self._open[0].children[0]
