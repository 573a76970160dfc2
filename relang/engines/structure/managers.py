"""Moves diagrams in and out of OxiDD, which does the Boolean operations."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import oxidd

from relang.engines.structure.diagrams import FIRST_PART, Diagram, Level
from relang.errors import LimitExceeded
from relang.values.operations import Array
from relang.work import checkpoint, current_work

Function = Any
"""A function held by a manager: OxiDD's kinds of diagram share no base class."""

# OxiDD would reserve 1 GB of stack for each manager, and abort under a cap on the address space.
os.environ.setdefault("OXIDD_STACK_SIZE", str(2**27))


def node_limit() -> int:
    return min(current_work().limits.nodes, 2**31)


def too_many_nodes() -> LimitExceeded:
    return LimitExceeded("structures.too_many_nodes", limit=node_limit())


@contextmanager
def within_node_limit() -> Iterator[None]:
    try:
        yield
    except oxidd.util.DDMemoryError:
        raise too_many_nodes() from None


def bdd_manager(variables: int, expected_nodes: int, capacity: int | None = None) -> Any:
    manager = oxidd.bdd.BDDManager(capacity or node_limit(), _cache_size(expected_nodes), 1)
    manager.add_vars(variables)
    return manager


def zbdd_manager(variables: int, expected_nodes: int) -> Any:
    # The manager makes a few nodes of its own for each variable, and aborts if it cannot.
    manager = oxidd.zbdd.ZBDDManager(node_limit() + 4 * variables, _cache_size(expected_nodes), 1)
    manager.add_vars(variables)
    return manager


def _cache_size(expected_nodes: int) -> int:
    return min(max(16 * expected_nodes, 2**12), 2**21)


def functions_of(
    diagram: Diagram,
    terminals: tuple[Function, Function],
    variables: Sequence[Function],
    node: Callable[[Function, Function, Function], Function],
) -> list[Function]:
    """A function for each row. `variables` stand for those of the levels, from the bottom up."""
    functions = [*terminals, *[None] * diagram.parts]
    for level, tested in zip(diagram.levels, variables, strict=True):
        checkpoint()
        functions += [node(tested, functions[h], functions[lo]) for h, lo in diagram.nodes(level)]
    return functions


def exported(
    functions: Sequence[Function],
    parts: int,
    part_of: Mapping[int, int],
    root_of: Mapping[int, int],
) -> tuple[Diagram, Array]:
    """The diagram rooted at the last of `functions`, and the row of each of them.

    A variable of the manager stands for the part `part_of` it, or else for the module that is
    the function numbered `root_of` it.
    """
    nodes, roots = _dumped(functions)
    inner = np.flatnonzero(nodes[:, 0] >= 0)
    inner = inner[np.argsort(-nodes[inner, 0], kind="stable")]
    first = FIRST_PART + parts
    row = np.where(nodes[:, 0] == -1, 1, 0)
    row[inner] = first + np.arange(len(inner))
    high, low = (np.append(np.zeros(first, int), row[nodes[inner, side]]) for side in (1, 2))
    tested = nodes[inner, 0]
    edges = [*np.flatnonzero(np.diff(tested, prepend=-1)).tolist(), len(inner)]

    def variable_row(variable: int) -> int:
        if variable in part_of:
            return FIRST_PART + part_of[variable]
        return int(row[roots[root_of[variable]]])

    levels = tuple(
        Level(variable_row(int(tested[start])), slice(first + start, first + stop))
        for start, stop in pairwise(edges)
    )
    return Diagram(parts, low, high, levels, int(row[roots[-1]])), row[roots]


def _dumped(functions: Sequence[Function]) -> tuple[Array, Array]:
    """Rows of (variable, high, low), with variable -1 for true and -2 for false; and the roots."""
    # A DDDMP dump is several times quicker than a walk from Python, node by node.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "diagram")
        functions[0].manager.export_dddmp(path, functions, ascii=True)
        header, body = path.read_text("ascii").removesuffix(".end\n").split(".nodes\n")
    fields = {name: values for name, *values in map(str.split, header.splitlines())}
    for terminal, code in (("T", "-1"), ("B", "-1"), ("F", "-2"), ("E", "-2")):
        body = body.replace(terminal, code)
    nodes = np.fromstring(body, dtype=np.int64, sep=" ").reshape(-1, 4)[:, 1:]
    support = np.array([*fields[".ids"], -2, -1], dtype=int)
    nodes[:, 0] = support[nodes[:, 0]]
    nodes[:, 1:] -= 1
    return nodes, np.array(fields[".rootids"], dtype=int) - 1


def exported_like(
    diagram: Diagram, functions: Sequence[Function], number: Sequence[int]
) -> Diagram:
    """The diagram of new `functions` for the rows of `diagram`, with the same modules.

    `number` gives the manager's variable for each level.
    """
    first_node = FIRST_PART + diagram.parts
    part_of, root_of = {}, {}
    roots: list[Function] = []
    for level, variable in zip(diagram.levels, number, strict=True):
        if level.variable < first_node:
            part_of[variable] = level.variable - FIRST_PART
        else:
            root_of[variable] = len(roots)
            roots.append(functions[level.variable])
    return exported([*roots, functions[diagram.root]], diagram.parts, part_of, root_of)[0]


def top_down_numbers(diagram: Diagram) -> range:
    """The manager's variable for each level. It counts from the top, and levels from the bottom."""
    return range(len(diagram.levels) - 1, -1, -1)
