"""Graphs whose links have lengths."""

from __future__ import annotations

import networkx as nx

from relang.compiler.structures.graphs import LinkGraph
from relang.compiler.structures.links import Links
from relang.values.objects import Deferred, Value


def graph(
    links: Value,
    *,
    ends: Deferred | None = None,
    length: Deferred | None = None,
    directed: bool = True,
) -> LinkGraph:
    """The graph of a table of links, or of a list of `[from, to]` or `[from, to, length]`.

    `ends = [a, b]` and `length` may name the table's columns. A link with no length counts as 1.
    """
    listed = Links(links, ends, ["length"])
    lengths = listed.values(length) or [1.0] * len(listed.ends)
    return LinkGraph(listed, lengths, nx.MultiDiGraph() if directed else nx.MultiGraph())
