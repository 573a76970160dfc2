"""Which names an expression or block reads from outside itself."""

from __future__ import annotations

import re
from collections.abc import Container
from functools import lru_cache
from typing import Literal, NamedTuple

from relang.errors import RelangError
from relang.syntax.tree import Node
from relang.work import check_items

_QUEUE_NAMES = """up down lost state now size waiting in_service in_second_service arrival_phase
    busy last_reneged on_vacation setting_up broken arrived joined blocked balked reneged retained
    served fed_back departed cleared broke_down repaired catastrophe"""

# The names that a kind of block has without declaring them.
IMPLICIT_NAMES: dict[str, tuple[str, ...]] = {
    "system": ("up", "down", "lost", "state", "now"),
    "test": ("stress",),
    "queue": tuple(_QUEUE_NAMES.split()),
    "network": tuple(_QUEUE_NAMES.split()),
    "discrete_system": ("up", "down", "lost", "state"),
}

# Their `declared` names are seen only inside them, and not by the whole block that they are in.
_LOCAL_BINDERS = frozenset({"sweep", "comprehension", "iteration", "block", "fn", "law_form"})
_STATEMENTS = frozenset({"param", "let", "show", "table", "plot", "expect", "expect_near", "fn"})
# These hold only expressions, and are the bulk of a long block.
_DECLARING_NOTHING = _LOCAL_BINDERS | {"at_rate", "guard", "assignment", "call", "disjunction"}
# Their children may stand in another place than they do.
_SHIFTING = _LOCAL_BINDERS | {"call", "lambda", "test", "table", "plot"}

REFERRING_KINDS = frozenset({"name", "call", "override", "sweep"})


class Place(NamedTuple):
    """Where a node stands: the local names there, and the calls whose arguments it is in."""

    bound: frozenset[str] = frozenset()
    callees: tuple[Node, ...] = ()
    swept: frozenset[str] = frozenset()

    def binding(self, names: list[str]) -> Place:
        return Place(self.bound.union(names), self.callees, self.swept.difference(names))

    def sweeping(self, names: list[str]) -> Place:
        """Under `over`, a name that was a parameter is still that parameter."""
        swept = self.swept.union(name for name in names if name not in self.bound)
        return Place(self.bound.union(names), self.callees, swept)


_OUTSIDE = Place()


class Reference(NamedTuple):
    """A name that is read, called, or given other values by `with` or `over`."""

    node: Node
    role: Literal["value", "call", "varied"]
    place: Place


def placed_nodes(root: Node, place: Place, kinds: Container[str]) -> list[tuple[Node, Place]]:
    """The nodes of these kinds, in order. The name that a call is made by goes with its call."""
    found = []
    stack: list[Node | Place | None] = [root]  # a place holds for the nodes taken off after it
    while stack:
        node = stack.pop()
        if type(node) is not Node:
            place = node or place  # type: ignore[assignment]
            continue
        kind, children = node.kind, node.children
        if kind in kinds:
            found.append((node, place))
        if not children:
            continue
        if kind not in _SHIFTING:
            stack += children[::-1]
        elif kind == "call":
            inside = Place(place.bound, (*place.callees, children[0]), place.swept)
            stack += (place, *children[:0:-1], inside)
            if children[0].kind != "name":
                stack.append(children[0])
        else:
            stack.append(place)
            stack += (each for pair in reversed(_placed_children(node, place)) for each in pair)
    return found


def _placed_children(node: Node, place: Place) -> list[tuple[Node, Place]]:
    kind, children = node.kind, node.children
    if kind == "lambda":
        return [(children[-1], place.binding([name.text for name in children[:-1]]))]
    if kind == "iteration":
        inside = place.binding([children[0].text])
        return [(children[1], place), (children[2], inside), (children[3], inside)]
    if kind in ("fn", "law_form"):
        names = [parameter.children[0].text for parameter in children[1].children]
        return [(child, place.binding(names)) for child in children[1:]]
    if kind == "block":
        inside = place.binding([child.children[0].text for child in children[:-1]])
        return [(child, inside) for child in children]
    if kind in ("sweep", "comprehension"):
        return _placed_loops(node, place)
    if kind == "test":
        return _placed_test_clauses(node, place)
    if kind in ("table", "plot") and (sweep := table_sweep(node)):
        inside = place.sweeping([binding.children[0].text for binding in sweep.all("binding")])
        return [*((child, inside) for child in children[:-1]), (children[-1], place)]
    return [(child, place) for child in children]


def _placed_loops(node: Node, place: Place) -> list[tuple[Node, Place]]:
    placed = []
    for child in node.children[1:]:
        placed.append((child, place))
        if child.kind in ("binding", "loop"):
            enter = place.sweeping if child.kind == "binding" else place.binding
            place = enter([child.children[0].text])
    return [(node.children[0], place), *placed]


def _placed_test_clauses(block: Node, place: Place) -> list[tuple[Node, Place]]:
    """Only the life can read the unknowns, so `assume shape = shape` reads a name from outside."""
    unknowns = {n.text for c in block.all("unknowns") for n in c.walk() if n.kind == "declared"}
    outside = Place(place.bound - {"stress", *unknowns}, place.callees)
    inside = block.all("life", "acceleration", "let")
    return [(child, place if child in inside else outside) for child in block.children]


def table_sweep(statement: Node) -> Node | None:
    """The `over` of a `table` or `plot`, which the grammar attaches to its last column."""
    last = statement.children[-1]
    last = last.children[1] if last.kind == "named" else last
    return last if last.kind == "sweep" else None


def opening_place(root: Node) -> Place:
    """The place inside a definition: all that a block declares is seen throughout it."""
    is_block = root.children[:1] and root.children[0] and root.children[0].kind == "declared"
    if not is_block or root.kind in _STATEMENTS or root.kind in _LOCAL_BINDERS:
        return _OUTSIDE
    return Place(block_names(root))


def block_names(block: Node) -> frozenset[str]:
    names, pending = set(IMPLICIT_NAMES.get(block.kind, ())), list(block.children[1:])
    names.update(function.children[0].text for function in block.all("fn"))
    for node in filter(None, pending):
        if node.kind == "declared":
            names.add(node.text)
        elif node.kind == "state_run":
            names.update(run_of_states(node))
        elif node.children and node.kind not in _DECLARING_NOTHING:
            pending += node.children
    return frozenset(names)


def run_of_states(node: Node) -> list[str]:
    """The names that `S0..S5` stands for."""
    first, last = (re.fullmatch(r"(.*?)([0-9]{1,15})", name.text) for name in node.children)
    if not first or not last or first[1] != last[1] or int(first[2]) > int(last[2]):
        raise RelangError("names.state_run", node.span)
    check_items(1000 * (int(last[2]) - int(first[2])), "a diagram of so many states")
    numbers = range(int(first[2]), int(last[2]) + 1)
    return [f"{first[1]}{number:0{len(first[2])}}" for number in numbers]


def references_at(node: Node, place: Place) -> list[Reference]:
    kind = node.kind
    if kind == "name":
        return [] if node.text in place.bound else [Reference(node, "value", place)]
    if kind == "call" and node.children[0].kind == "name":
        return [Reference(node.children[0], "call", place)]
    if kind in ("override", "sweep"):
        varied = [
            child for child in node.children[1:] if kind == "override" or child.kind == "binding"
        ]
        return [Reference(child.children[0], "varied", place) for child in varied]
    return []


@lru_cache(maxsize=4096)
def references(root: Node, place: Place = _OUTSIDE) -> tuple[Reference, ...]:
    return tuple(
        r for pair in placed_nodes(root, place, REFERRING_KINDS) for r in references_at(*pair)
    )


def names_read(root: Node) -> list[str]:
    return list(dict.fromkeys(r.node.text for r in references(root) if r.role != "varied"))
