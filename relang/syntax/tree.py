"""The syntax tree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from relang.errors import Source, Span


class Node:
    """A rule of the grammar, by its name or alias, or a token, by its terminal's name.

    A quoted token that a `!rule` keeps has the kind `KEYWORD`. A rule of one token has no
    children, and holds that token's `text`. An absent `[part]` is a child that is None.
    `ordinal` numbers the nodes of a statement, whatever its layout.
    """

    __slots__ = ("children", "end", "height", "kind", "ordinal", "source", "start", "text")

    def __init__(
        self,
        kind: str,
        children: tuple[Any, ...],
        text: str,
        source: Source,
        start: int,
        end: int,
        height: int = 0,
        ordinal: int = 0,
    ) -> None:
        self.kind, self.children, self.text = kind, children, text
        self.source, self.start, self.end = source, start, end
        self.height, self.ordinal = height, ordinal

    @property
    def span(self) -> Span:
        return Span(self.source, self.start, self.end)

    @property
    def written(self) -> str:
        """The node's source text, on one line."""
        return " ".join(self.span.text.split())

    def all(self, *kinds: str) -> list[Node]:
        return [child for child in self.children if child and child.kind in kinds]

    def first(self, *kinds: str) -> Node | None:
        return next(iter(self.all(*kinds)), None)

    def walk(self) -> Iterator[Node]:
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            if node.children:
                stack.extend(filter(None, reversed(node.children)))

    def branches_by_kind(self) -> dict[str, list[Node]]:
        """What `walk` gives, without the nodes that have no children."""
        found, stack = defaultdict(list), [self]
        while stack:
            node = stack.pop()
            if node and node.children:
                found[node.kind].append(node)
                stack += node.children[::-1]
        return found

    def __repr__(self) -> str:
        return f"{self.kind}({self.text or ', '.join(map(repr, self.children))})"


def call_arguments(nodes: tuple[Node, ...]) -> list[Node]:
    """The arguments of a call, with the named ones that the grammar leaves inside a sweep."""
    if not nodes:
        return []
    last = nodes[-1].children[1] if nodes[-1].kind == "named" else nodes[-1]
    return [*nodes, *last.all("named")] if last.kind == "sweep" else list(nodes)


def doc_comment(node: Node) -> str:
    """The comment lines directly above a statement."""
    lines, above = node.source.lines, []
    for index in range(node.span.line - 2, -1, -1):
        if not lines[index].lstrip().startswith("#"):
            break
        above.append(lines[index].lstrip().lstrip("#").removeprefix(" "))
    return "\n".join(reversed(above))
