"""Turns a condition on the parts, given as a term, into a fault tree."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

from relang.engines.structure.trees import FaultTree, TreeBuilder
from relang.errors import RelangError
from relang.values.programs import evaluate
from relang.values.terms import Term, input_term, rebuilt, subterms
from relang.values.terms import as_term as constant
from relang.work import checkpoint

_MOST_CASES = 200_000
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def has_failed(part: str) -> Term:
    """The condition that stands for the failure of a part."""
    return input_term(part).equals(1.0)


def tree_of(failure: Term, parts: Sequence[str], names: Mapping[Term, str]) -> FaultTree:
    """`failure` is made of what `has_failed` gives. `names` are for the gates of its subterms."""
    return _Lowering(parts, names).tree(failure)


class _Vote(NamedTuple):
    """At least `least` of the voters hold or, if it is negated, fewer do."""

    least: int
    voters: list[Term]
    is_negated: bool


def _as_vote(term: Term) -> _Vote | None:
    if term.op not in _MIRRORED:
        return None
    op, (count, bound) = term.op, term.args
    if count.is_constant:
        op, count, bound = _MIRRORED[op], bound, count
    items = _chain(count, "+", {})
    voters = [item.args[0] for item in items if item.op == "number"]
    known = [item.data for item in items if item.is_constant]
    if not bound.is_constant or len(voters) + len(known) < len(items):
        return None
    needed = min(max(bound.data - sum(known), -1), len(voters) + 1)
    if math.isnan(needed):
        return None
    least = math.ceil(needed) if op in (">=", "<") else math.floor(needed) + 1
    return _Vote(least, voters, op in ("<", "<="))


def _chain(term: Term, op: str, names: Mapping[Term, str]) -> list[Term]:
    """The operands of `a op b op c`, which was built from the left. A named one stays whole."""
    items: list[Term] = []
    while term.op == op and not (items and term in names):
        term, last = term.args
        items.append(last)
    return [term, *reversed(items)]


class _Lowering:
    """Each condition gets two nodes, for true and for false, so that `not` costs no gate.

    A number, such as the capacity left, gets a node for each value that it can take.
    """

    def __init__(self, parts: Sequence[str], names: Mapping[Term, str]) -> None:
        self.builder, self.names = TreeBuilder(len(parts)), names
        self.part_of = {name: part for part, name in enumerate(parts)}
        self.sides: dict[Term, tuple[int, int]] = {}
        self.values: dict[Term, dict[float, int]] = {}

    def tree(self, failure: Term) -> FaultTree:
        for term in subterms([failure], self._operands):
            checkpoint()
            if term.is_boolean:
                self.sides[term] = self._condition(term)
                for node in self.sides[term]:
                    self.builder.named(node, self.names.get(term, ""))
            else:
                self.values[term] = self._cases(term)
        return self.builder.tree(self.sides[failure][0])

    def _operands(self, term: Term) -> Sequence[Term]:
        if term.op in ("and", "or", "xor"):
            return _chain(term, term.op, self.names)
        vote = _as_vote(term)
        return vote.voters if vote else term.args

    def _condition(self, term: Term) -> tuple[int, int]:
        builder = self.builder
        if term.op == "not":
            return self.sides[term.args[0]][::-1]
        if term.op in ("and", "or", "xor"):
            sides = [self.sides[operand] for operand in self._operands(term)]
            if term.op == "xor":
                odd = builder.odd_of([true for true, _ in sides])
                return odd, builder.negation(odd)
            return self._vote(len(sides) if term.op == "and" else 1, sides)
        if vote := _as_vote(term):
            true, false = self._vote(vote.least, [self.sides[voter] for voter in vote.voters])
            return (false, true) if vote.is_negated else (true, false)
        cases = self._cases(term)
        return cases.get(1.0, builder.false), cases.get(0.0, builder.false)

    def _vote(self, least: int, sides: list[tuple[int, int]]) -> tuple[int, int]:
        trues, falses = [true for true, _ in sides], [false for _, false in sides]
        at_least = self.builder.at_least
        return at_least(least, trues), at_least(len(sides) - least + 1, falses)

    def _cases(self, term: Term) -> dict[float, int]:
        builder = self.builder
        if term.is_constant:
            return {float(term.data): builder.true}
        if term.op == "input":
            part = self.part_of[term.data]
            return {1.0: part, 0.0: builder.negation(part)}
        choices = [self._choices(operand) for operand in term.args]
        if math.prod(map(len, choices)) > _MOST_CASES:
            raise RelangError("structures.too_many_values")
        ways: dict[float, list[int]] = defaultdict(list)
        for case in product(*choices):
            value = float(evaluate(rebuilt(term, [value for value, _ in case]), {}))
            # Rounding keeps 0.1 + 0.2 and 0.3 one value.
            ways[float(f"{value:.13g}")].append(builder.all_of([node for _, node in case]))
        return {value: builder.any_of(nodes) for value, nodes in ways.items()}

    def _choices(self, term: Term) -> list[tuple[Term, int]]:
        if term.is_boolean:
            cases = zip((constant(True), constant(False)), self.sides[term], strict=True)
            return [(value, node) for value, node in cases if node != self.builder.false]
        return [(constant(value), node) for value, node in self.values[term].items()]
