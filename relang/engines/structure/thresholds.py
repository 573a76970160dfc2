"""Conditions that compare a weighted count of other conditions with a number."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

from relang.engines.structure.trees import TreeBuilder
from relang.errors import RelangError
from relang.values.terms import Term
from relang.work import checkpoint

MOST_CASES = 200_000
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Threshold(NamedTuple):
    """The `weights` of the `voters` that hold add up to `least` or more. Weights are positive."""

    voters: list[Term]
    weights: list[int]
    least: int


def chain(term: Term, op: str, names: Mapping[Term, str]) -> list[Term]:
    """The operands of `a op b op c`, however it is bracketed. One of `names` stays whole."""
    items, waiting = [], [term]
    while waiting:
        item = waiting.pop()
        if item.op == op and (item is term or item not in names):
            checkpoint()
            waiting += reversed(item.args)
        else:
            items.append(item)
    return items


def as_threshold(term: Term) -> Threshold | None:
    if term.op not in _MIRRORED:
        return None
    op, (amount, bound) = term.op, term.args
    if amount.is_constant:
        op, amount, bound = _MIRRORED[op], bound, amount
    items = [_weighted(item) for item in chain(amount, "+", {}) if not item.is_constant]
    known = [item.data for item in chain(amount, "+", {}) if item.is_constant]
    votes = [item for item in items if item is not None]
    if not bound.is_constant or len(votes) < len(items):
        return None
    if not all(map(math.isfinite, [bound.data, *known, *(weight for _, weight in votes)])):
        return None
    sign = 1 if op in (">", ">=") else -1
    weights = [sign * decimal(weight) for _, weight in votes]
    needed = sign * (decimal(bound.data) - sum(map(decimal, known)))
    # A negative weight is a positive one on the opposite condition.
    needed -= sum(weight for weight in weights if weight < 0)
    voters = [v if w > 0 else ~v for (v, _), w in zip(votes, weights, strict=True)]
    unit = Fraction(
        math.gcd(*(w.numerator for w in weights)), math.lcm(*(w.denominator for w in weights))
    )
    least = math.ceil(needed / unit) if op in (">=", "<=") else math.floor(needed / unit) + 1
    return Threshold(voters, [int(abs(weight) / unit) for weight in weights], least)


def decimal(number: float) -> Fraction:
    """The number as it was most likely written, so that 0.1 + 0.2 reaches 0.3 and no more."""
    return Fraction(f"{number:.13g}")


def _weighted(item: Term) -> tuple[Term, float] | None:
    weight = 1.0
    if item.op == "*" and any(arg.is_constant for arg in item.args):
        item, factor = sorted(item.args, key=lambda arg: arg.is_constant)
        weight = factor.data
    return (item.args[0], weight) if item.op == "number" else None


def threshold_node(
    builder: TreeBuilder, inputs: Sequence[int], weights: Sequence[int], least: int
) -> int:
    """Gates for each amount that can still be needed after each input."""
    if set(weights) == {1}:
        return builder.at_least(least, inputs)
    left = [*accumulate(reversed(weights), initial=0)][::-1]
    needs, cases = [{least} if 0 < least <= left[0] else set()], 0
    for weight, available in zip(weights, left[1:], strict=True):
        after = (rest for need in needs[-1] for rest in (need, need - weight))
        needs.append({rest for rest in after if 0 < rest <= available})
        if (cases := cases + len(needs[-1])) > MOST_CASES:
            raise RelangError("structures.too_many_values")
    nodes: dict[int, int] = {}

    def reaching(need: int) -> int:
        return builder.true if need <= 0 else nodes.get(need, builder.false)

    for node, weight, open_needs in reversed(list(zip(inputs, weights, needs, strict=False))):
        checkpoint()
        nodes = {
            need: builder.any_of([builder.all_of([node, reaching(need - weight)]), reaching(need)])
            for need in sorted(open_needs)
        }
    return reaching(least)
