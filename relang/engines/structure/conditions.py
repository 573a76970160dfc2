"""Turns a condition on the parts, given as a term, into a fault tree."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product

from relang.engines.structure.thresholds import MOST_CASES, as_threshold, chain, threshold_node
from relang.engines.structure.trees import FaultTree, TreeBuilder
from relang.errors import RelangError
from relang.values.programs import evaluate
from relang.values.terms import Term, as_term, input_term, rebuilt, subterms
from relang.work import checkpoint


def has_failed(part: str) -> Term:
    """The condition that stands for the failure of a part."""
    return input_term(part).equals(1.0)


def tree_of(failure: Term, parts: Sequence[str], names: Mapping[Term, str]) -> FaultTree:
    """`failure` is made of what `has_failed` gives. `names` are for the gates of its subterms."""
    return _Lowering(parts, names).tree(failure)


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
            return chain(term, term.op, self.names)
        threshold = as_threshold(term)
        return threshold.voters if threshold else term.args

    def _condition(self, term: Term) -> tuple[int, int]:
        builder = self.builder
        if term.op == "not":
            return self.sides[term.args[0]][::-1]
        if term.op in ("and", "or", "xor"):
            operands = self._operands(term)
            if term.op == "xor":
                odd = builder.odd_of([self.sides[operand][0] for operand in operands])
                return odd, builder.negation(odd)
            count = len(operands)
            return self._threshold(operands, [1] * count, count if term.op == "and" else 1)
        if threshold := as_threshold(term):
            return self._threshold(*threshold)
        cases = self._cases(term)
        return cases.get(1.0, builder.false), cases.get(0.0, builder.false)

    def _threshold(
        self, voters: Sequence[Term], weights: Sequence[int], least: int
    ) -> tuple[int, int]:
        trues, falses = zip(*(self.sides[voter] for voter in voters), strict=True)
        return (
            threshold_node(self.builder, trues, weights, least),
            threshold_node(self.builder, falses, weights, sum(weights) - least + 1),
        )

    def _cases(self, term: Term) -> dict[float, int]:
        builder = self.builder
        if term.is_constant:
            return {float(term.data): builder.true}
        if term.op == "input":
            part = self.part_of[term.data]
            return {1.0: part, 0.0: builder.negation(part)}
        choices = [self._choices(operand) for operand in term.args]
        if math.prod(map(len, choices)) > MOST_CASES:
            raise RelangError("structures.too_many_values")
        ways: dict[float, list[int]] = defaultdict(list)
        for case in product(*choices):
            value = float(evaluate(rebuilt(term, [value for value, _ in case]), {}))
            # Rounding keeps 0.1 + 0.2 and 0.3 one value.
            ways[float(f"{value:.13g}")].append(builder.all_of([node for _, node in case]))
        return {value: builder.any_of(nodes) for value, nodes in ways.items()}

    def _choices(self, term: Term) -> list[tuple[Term, int]]:
        if term.is_boolean:
            cases = zip((as_term(True), as_term(False)), self.sides[term], strict=True)
            return [(value, node) for value, node in cases if node != self.builder.false]
        return [(as_term(value), node) for value, node in self.values[term].items()]
