"""Compiles a `structure` block."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Self

from relang.compiler.lazy_names import LazyNames
from relang.compiler.scope import Scope, errors_at
from relang.compiler.structures.links import checked_name, name_text
from relang.compiler.structures.parts import EventMaker, PartMaker
from relang.compiler.structures.value import Structure
from relang.engines.structure.causes import Cause, check_members, with_causes
from relang.engines.structure.conditions import has_failed, tree_of
from relang.engines.structure.parts import Part
from relang.errors import RelangError, nearest
from relang.syntax.tree import Node
from relang.values.lists import brief, described, is_list, items_of
from relang.values.objects import Object, Value
from relang.values.terms import NeedsValue, Term, as_term
from relang.work import check_items, warn

_ITEMS_PER_PART = 100


def compile_structure(block: Node, scope: Scope) -> Structure:
    return _Compilation(block, scope).structure()


class _Keyed(tuple[Term, ...], Object):
    """A list of parts that is indexed by their keys."""

    described = "a list of parts"
    solves = False
    by_key: dict[str, Term]

    def __new__(cls, keys: Iterable[str], terms: Sequence[Term]) -> Self:
        parts = super().__new__(cls, terms)
        parts.by_key = {key.casefold(): term for key, term in zip(keys, terms, strict=True)}
        return parts

    def operate(self, op: str, operands: tuple[Value, ...]) -> Value | None:
        if op != "[]":
            return None
        key = operands[1]
        if not is_list(key):
            return self._at(key)
        keys = items_of(key)
        return None if keys and isinstance(keys[0], bool) else tuple(map(self._at, keys))

    def _at(self, key: Value) -> Term:
        text = name_text(checked_name(key, "the key of a part"))
        if text.casefold() not in self.by_key:
            raise RelangError("structures.no_key", key=brief(key), near=nearest(text, self.by_key))
        return self.by_key[text.casefold()]


def _names(nodes: Mapping[str, Node], evaluate: Callable[[Node], Value]) -> LazyNames:
    names = LazyNames()
    names.makers = {name: partial(evaluate, node) for name, node in nodes.items()}
    return names


class _Compilation:
    def __init__(self, block: Node, scope: Scope) -> None:
        self.block, self.top = block, _top_clause(block)
        self.is_fault_tree = self.top.kind == "structure_fails"
        self.maker = EventMaker() if self.is_fault_tree else PartMaker()
        self.parts: list[Part] = []
        self.names: list[str] = []
        self.declared: dict[str, tuple[Node, Value]] = {}
        self._parts_listed = 0
        nodes = _declarations(block)
        # The parts' own values are found first, and cannot depend on which parts have failed.
        self.before = scope.having(_names(nodes, self._value_before))
        self.conditions = _names(nodes, self._condition)
        self.scope = scope.having(self.conditions)

    def structure(self) -> Structure:
        for clause in self.block.all("part"):
            for declaration in clause.all("part_name"):
                with errors_at(declaration):
                    self._declare(declaration, clause.children[-1])
        holds = self._top_condition()
        gates = {
            value: name for name, value in self.conditions.known.items() if isinstance(value, Term)
        }
        with errors_at(self.top):
            tree = tree_of(holds if self.is_fault_tree else ~holds, self.names, gates)
            causes = [self._cause(clause) for clause in self.block.all("shared_cause")]
            assembly = with_causes(tree, self.parts, self.names, causes)
        for name, (node, _) in self.declared.items():
            if name not in self.conditions.known:
                warn("structures.unused_part", node.span, part=name)
        for clause in self.block.all("let"):
            if clause.children[0].text not in self.conditions.known:
                self.conditions[clause.children[0].text]  # nothing written goes unchecked
        return Structure(self.block.children[0].text, assembly, self.maker.unit)

    def _value_before(self, node: Node) -> Value:
        if node.kind == "let":
            return self.before.evaluate(node.children[1])
        raise RelangError("structures.dependent_part", part=node.children[0].text)

    def _condition(self, node: Node) -> Value:
        if node.kind != "let":
            return self.declared[node.children[0].text][1]
        gate = self.scope.evaluate(node.children[1])
        # A term lists the parts below it, so a chain of gates takes room as its length squared.
        self._parts_listed += len(gate.inputs) if isinstance(gate, Term) else 0
        check_items(self._parts_listed, "so deep a chain of gates")
        return gate

    def _top_condition(self) -> Term:
        expression = self.top.children[0]
        try:
            holds = self.scope.evaluate(expression)
        except NeedsValue:
            raise RelangError("structures.needs_value", expression.span) from None
        if not isinstance(holds, bool | Term) or not as_term(holds).is_boolean:
            raise RelangError("structures.not_condition", expression.span, found=described(holds))
        if not as_term(holds).inputs <= set(self.names):
            raise NeedsValue
        return as_term(holds)

    def _declare(self, declaration: Node, expression: Node) -> None:
        name, extent = declaration.children[0].text, declaration.children[1]
        value: Value
        if extent is None:
            value = self._add(name, self.before.evaluate(expression))
        elif extent.kind == "part_extent":
            copies = self._copies(self.before.evaluate(extent.children[0]), expression)
            value = tuple(self._add(f"{name}[{n}]", copy) for n, copy in enumerate(copies, 1))
        else:
            value = self._one_for_each(name, extent, expression)
        self.declared[name] = declaration, value

    def _copies(self, number: Value, expression: Node) -> Sequence[Value]:
        if isinstance(number, Term):
            raise NeedsValue
        if not isinstance(number, float) or not number.is_integer() or number < 0:
            raise RelangError("structures.extent", found=brief(number))
        check_items(_ITEMS_PER_PART * number, "this list of parts")
        value = self.before.evaluate(expression)
        copies = items_of(value) if is_list(value) else [value] * int(number)
        if len(copies) != number:
            raise RelangError("structures.copies", parts=number, values=len(copies))
        return copies

    def _one_for_each(self, name: str, extent: Node, expression: Node) -> Value:
        key, (variable, source) = extent.children[0], extent.children[1].children
        items = items_of(self.before.evaluate(source))
        check_items(_ITEMS_PER_PART * len(items), "this list of parts")
        scopes = [self.before.having({variable.text: item}) for item in items]
        keys = _keys(key, scopes) if key else [str(n + 1) for n in range(len(scopes))]
        pairs = zip(keys, scopes, strict=True)
        terms = tuple(self._add(f"{name}[{k}]", scope.evaluate(expression)) for k, scope in pairs)
        return _Keyed(keys, terms) if key else terms

    def _add(self, name: str, value: Value) -> Term:
        """The condition that the new part's name stands for."""
        self.parts.append(self.maker.part(value, name))
        self.names.append(name)
        return has_failed(name) if self.is_fault_tree else ~has_failed(name)

    def _cause(self, clause: Node) -> Cause:
        written, *groups = clause.children
        share = self.before.evaluate(written)
        if not isinstance(share, Term) and not (isinstance(share, float) and 0 <= share <= 1):
            raise RelangError("structures.share", written.span, found=brief(share))
        members = dict.fromkeys(member for group in groups for member in self._members(group))
        if not members:
            raise RelangError("structures.cause_members", clause.span)
        name = f"common cause of {', '.join(group.written for group in groups)}"
        cause = Cause(name, share, tuple(members))
        with errors_at(clause):
            check_members(cause, self.parts, self.names)
        return cause

    def _members(self, group: Node) -> Iterator[int]:
        value = self.scope.evaluate(group)
        for item in items_of(value) if is_list(value) else [value]:
            failed = item if self.is_fault_tree or not isinstance(item, Term) else ~item
            name = min(getattr(failed, "inputs", ()), default="")
            if failed is not has_failed(name):
                raise RelangError("structures.cause_members", group.span)
            yield self.names.index(name)


def _keys(key: Node, scopes: Sequence[Scope]) -> list[str]:
    keys: dict[str, str] = {}
    for scope in scopes:
        with errors_at(key):
            text = name_text(checked_name(scope.evaluate(key), "the key of a part"))
        if text.casefold() in keys:
            raise RelangError("structures.repeated_key", key.span, key=text)
        keys[text.casefold()] = text
    return list(keys.values())


def _top_clause(block: Node) -> Node:
    tops = block.all("structure_works", "structure_fails")
    if not tops:
        raise RelangError("structures.no_condition", block.children[0].span)
    if len(tops) > 1:
        raise RelangError("structures.two_conditions", tops[1].span)
    return tops[0]


def _declarations(block: Node) -> dict[str, Node]:
    nodes: dict[str, Node] = {}
    for clause in block.all("let", "part"):
        for node in clause.all("part_name") or [clause]:
            name = node.children[0]
            if nodes.setdefault(name.text, node) is not node:
                raise RelangError("structures.repeated_name", name.span, name=name.text)
    return nodes
