"""Terms: expressions over named inputs, with everything else already evaluated.

Evaluating an expression while some names stand for `Term`s gives a term. Guards, rates and
densities reach the engines this way, free of syntax and units. A term compiles to an array
function (`programs`), differentiates (`derivatives`) and prints (`term_text`).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from relang.values.operations import COMPARISONS, CONNECTIVES, QUICK, Array, array_function


class NeedsValue(Exception):
    """A term was used where only a known number will do, such as the end of a range."""


class Term:
    """One operation on its arguments. Equal terms are one object, so `==` and `hash` are free.

    `op` is an entry of `operations`, or one of these, whose `data` is given in brackets:
    `constant` (a float or bool), `input` (its name), `select`, `lookup` (a tuple of numbers,
    indexed from 0) and `opaque` (an `ArrayFunction`).
    """

    __slots__ = ("__weakref__", "args", "data", "inputs", "is_boolean", "may_fail", "op")
    __array_ufunc__ = None  # so that `numpy_scalar * term` comes to `__rmul__`

    op: str
    args: tuple[Term, ...]
    data: Any
    inputs: frozenset[str]
    is_boolean: bool
    may_fail: bool

    @property
    def is_constant(self) -> bool:
        return self.op == "constant"

    def __add__(self, other: Operand) -> Term:
        return apply("+", self, other)

    def __radd__(self, other: Operand) -> Term:
        return apply("+", other, self)

    def __sub__(self, other: Operand) -> Term:
        return apply("-", self, other)

    def __rsub__(self, other: Operand) -> Term:
        return apply("-", other, self)

    def __mul__(self, other: Operand) -> Term:
        if other is ONE and not self.is_boolean:
            return self
        return apply("*", self, other)

    def __rmul__(self, other: Operand) -> Term:
        return apply("*", other, self)

    def __truediv__(self, other: Operand) -> Term:
        return apply("/", self, other)

    def __rtruediv__(self, other: Operand) -> Term:
        return apply("/", other, self)

    def __pow__(self, other: Operand) -> Term:
        return apply("^", self, other)

    def __rpow__(self, other: Operand) -> Term:
        return apply("^", other, self)

    def __neg__(self) -> Term:
        return apply("negate", self)

    def __lt__(self, other: Operand) -> Term:
        return apply("<", self, other)

    def __le__(self, other: Operand) -> Term:
        return apply("<=", self, other)

    def __gt__(self, other: Operand) -> Term:
        return apply(">", self, other)

    def __ge__(self, other: Operand) -> Term:
        return apply(">=", self, other)

    def equals(self, other: Operand) -> Term:
        return apply("==", self, other)

    def __and__(self, other: Operand) -> Term:
        if other is TRUE and self.is_boolean:
            return self
        if self is TRUE and isinstance(other, Term):
            return other
        return apply("and", self, other)

    def __or__(self, other: Operand) -> Term:
        return apply("or", self, other)

    def __invert__(self) -> Term:
        return apply("not", self)

    def __bool__(self) -> bool:
        return bool(float(self))

    def __float__(self) -> float:
        if not self.is_constant:
            raise NeedsValue
        return float(self.data)

    def __reduce__(self) -> tuple[Any, ...]:
        return _intern, (self.op, self.args, self.data, self.is_boolean)

    def __repr__(self) -> str:
        return f"Term({self.op!r}, {self.data if self.data is not None else self.args!r})"


Operand = Term | float | bool
_TRUTHS = (bool, np.bool_)


class ArrayFunction:
    """A function that terms cannot spell out, such as a law's numerical quantile.

    `partial(k, args)`, if given, is the term of the derivative in argument k. One that never
    raises, and is cheap, need not be kept from the rows on which its branch is not taken.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Array],
        partial: Callable[[int, tuple[Term, ...]], Term] | None = None,
        *,
        may_fail: bool = True,
    ) -> None:
        self.name, self.function, self.partial, self.may_fail = name, function, partial, may_fail


_NO_INPUTS: frozenset[str] = frozenset()
_interned: WeakValueDictionary[tuple[Any, ...], Term] = WeakValueDictionary()


def _intern(op: str, args: tuple[Term, ...], data: Any, is_boolean: bool) -> Term:
    key = (op, args, data, is_boolean)
    term = _interned.get(key)
    if term is None:
        term = Term()
        term.op, term.args, term.data, term.is_boolean = key
        inputs = frozenset([data]) if op == "input" else _NO_INPUTS
        may_fail = op == "lookup" or (op == "opaque" and data.may_fail)
        for arg in args:
            inputs = arg.inputs if inputs <= arg.inputs else inputs | arg.inputs
            may_fail = may_fail or arg.may_fail
        term.inputs, term.may_fail = inputs, may_fail
        term = _interned.setdefault(key, term)
    return term


def as_term(value: Operand) -> Term:
    if isinstance(value, Term):
        return value
    if isinstance(value, _TRUTHS):
        return _intern("constant", (), bool(value), True)
    return _intern("constant", (), float(value) + 0.0, False)  # + 0.0 turns -0.0 into 0.0


ZERO, ONE, TRUE, FALSE = as_term(0.0), as_term(1.0), as_term(True), as_term(False)


@lru_cache(maxsize=2048)
def input_term(name: str) -> Term:
    """The number called `name`, which is given, row by row, when the term is evaluated."""
    return _intern("input", (), name, False)


def as_number(value: Operand) -> Term:
    """The term itself, or 1 and 0 for a condition: NumPy's booleans saturate when added."""
    term = value if type(value) is Term else as_term(value)
    if not term.is_boolean:
        return term
    return (
        as_term(float(term.data)) if term.is_constant else _intern("number", (term,), None, False)
    )


def apply(op: str, *operands: Operand) -> Term:
    """The term for an entry of `operations`, with constants folded."""
    if op == "number":
        return as_number(operands[0])
    is_logical = op in CONNECTIVES
    for operand in operands:
        if type(operand) is not Term or (operand.is_boolean and not is_logical):
            return _applied(op, *map(as_term if is_logical else as_number, operands))
    return _applied(op, *operands)


@lru_cache(maxsize=2048)  # like units, and the same system at each point of a study, repeat
def _applied(op: str, *args: Term) -> Term:
    is_logical = op in CONNECTIVES
    if args[0].op == args[-1].op == "constant" and (len(args) < 3 or args[1].op == "constant"):
        if op in QUICK:
            return as_term(QUICK[op](args[0].data, args[1].data))
        if op == "negate":
            return as_term(-args[0].data)
        with np.errstate(all="ignore"):
            return as_term(np.asarray(array_function(op)(*(arg.data for arg in args))).item())
    simpler = _connective_identity(op, args) if is_logical else _identity(op, args)
    if simpler is not None:
        return simpler
    return _intern(op, args, None, is_logical or op in COMPARISONS)


def _identity(op: str, args: tuple[Term, ...]) -> Term | None:
    left, right = args[0], args[-1]
    if left.op != "constant" != right.op:
        return left.args[0] if op == left.op == "negate" else None
    if (op in ("+", "-") and right is ZERO) or (op in ("*", "/", "^") and right is ONE):
        return left
    if (op == "+" and left is ZERO) or (op == "*" and left is ONE):
        return right
    if (op in ("*", "/") and left is ZERO) or (op == "*" and right is ZERO):
        return ZERO
    if op == "-" and left is ZERO:
        return -right
    return ONE if op == "^" and right is ZERO else None


def _connective_identity(op: str, args: tuple[Term, ...]) -> Term | None:
    left, right = args[0], args[-1]
    if op == "not":
        return left.args[0] if left.op == "not" else None
    if op == "xor":
        return None
    neutral, decisive = (TRUE, FALSE) if op == "and" else (FALSE, TRUE)
    if left is decisive or right is decisive:
        return decisive
    if left is neutral or left is right:
        return right
    if right is neutral:
        return left
    if right.may_fail:  # `n > 0 and rates[n] > 1` must not look up rates[0]
        return select(left, right, FALSE) if op == "and" else select(left, TRUE, right)
    return None


def select(condition: Operand, chosen: Operand, otherwise: Operand) -> Term:
    """`if … then … else`. A branch can fail only on the rows that take it."""
    condition, chosen, otherwise = as_term(condition), as_term(chosen), as_term(otherwise)
    if chosen.is_boolean != otherwise.is_boolean:
        chosen, otherwise = as_number(chosen), as_number(otherwise)
    if condition.is_constant or chosen is otherwise:
        return otherwise if condition is FALSE else chosen
    return _intern("select", (condition, chosen, otherwise), None, chosen.is_boolean)


def lookup(table: Iterable[float], position: Operand) -> Term:
    """The entry of `table` at `position`, counted from 0."""
    entries, position = tuple(map(float, table)), as_number(position)
    if position.is_constant and position.data in range(len(entries)):
        return as_term(entries[int(position.data)])
    return _intern("lookup", (position,), entries, False)


def opaque(function: ArrayFunction, *operands: Operand) -> Term:
    return _intern("opaque", tuple(map(as_number, operands)), function, False)


def total(terms: Iterable[Operand]) -> Term:
    return _fold("+", terms, ZERO)


def all_of(conditions: Iterable[Operand]) -> Term:
    return _fold("and", conditions, TRUE)


def any_of(conditions: Iterable[Operand]) -> Term:
    return _fold("or", conditions, FALSE)


def _fold(op: str, operands: Iterable[Operand], result: Term) -> Term:
    for operand in operands:
        result = apply(op, result, operand)
    return result


def subterms(
    roots: Iterable[Term], children: Callable[[Term], Sequence[Term]] = lambda term: term.args
) -> list[Term]:
    """Each distinct subterm once, arguments first. Terms can be too deep for recursion."""
    order: dict[Term, None] = {}
    stack = [(root, False) for root in roots][::-1]
    while stack:
        term, expanded = stack.pop()
        if expanded:
            order[term] = None
        elif term not in order:
            stack.append((term, True))
            stack.extend((arg, False) for arg in reversed(children(term)))
    return list(order)


def rebuilt(term: Term, args: Sequence[Term]) -> Term:
    """The operation of `term` on other arguments."""
    if not args:
        return term
    if term.op == "select":
        return select(*args)
    if term.op == "lookup":
        return lookup(term.data, args[0])
    return opaque(term.data, *args) if term.op == "opaque" else apply(term.op, *args)


def substitute(term: Term, values: Mapping[str, Operand]) -> Term:
    """`term` with the named inputs replaced, all at once."""
    if term.inputs.isdisjoint(values):
        return term
    done: dict[Term, Term] = {}
    for part in subterms([term], lambda t: () if t.inputs.isdisjoint(values) else t.args):
        if part.inputs.isdisjoint(values):
            done[part] = part
        elif part.op == "input":
            done[part] = as_number(values[part.data])
        else:
            done[part] = rebuilt(part, [done[arg] for arg in part.args])
    return done[term]
