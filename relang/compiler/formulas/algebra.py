"""Terms as sympy expressions, built node by node: sympy's parser would evaluate text."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from relang.compiler.formulas.symbols import Symbol
from relang.engines.process import Clock
from relang.engines.symbolic.closed import UNKNOWN
from relang.engines.symbolic.renewal import Transform
from relang.errors import NotApplicable
from relang.values.terms import Term, subterms
from relang.work import checkpoint, optional_module

sympy = optional_module("sympy", "formula")

_MOST_MONOMIALS = 1500
_MOST_OPERATIONS = 20_000
_ARITHMETIC = {"+", "-", "*", "/", "negate"}
_FUNCTIONS = {
    "^": sympy.Pow,
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "min": sympy.Min,
    "max": sympy.Max,
    "abs": sympy.Abs,
    "gamma_function": sympy.gamma,
    "<": sympy.Lt,
    "<=": sympy.Le,
    ">": sympy.Gt,
    ">=": sympy.Ge,
    "!=": sympy.Ne,
    "==": sympy.Eq,
    "and": sympy.And,
    "or": sympy.Or,
    "not": sympy.Not,
    "number": lambda holds: sympy.Piecewise((1, holds), (0, True)),
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan")},
}


class Moment(sympy.Function):  # type: ignore[name-defined,misc]
    """E[X^order exp(-s X)] of a law, with the arguments law, order and s."""


def _generic(term: Term) -> Term:
    """A choice that only a rounding error, a coincidence or an invalid model could change."""
    while term.op == "select":
        condition, chosen, otherwise = term.args
        bounds = [
            side.args[1] for side in condition.args if condition.op == "and" and side.args[1:]
        ]
        is_rounding = bool(bounds) and all(b.is_constant and 0 < abs(b.data) < 1e-9 for b in bounds)
        if otherwise is UNKNOWN:
            term = chosen
        elif condition.op == "==" or is_rounding or _is_near_certainty(term):
            term = otherwise
        else:
            break
    return term


def _rational(number: float) -> Any:
    if not math.isfinite(number):
        raise NotApplicable("formulas.not_finite")
    simple = Fraction(number).limit_denominator(10**7)
    exact = simple if math.isclose(simple, number, rel_tol=1e-15) else Fraction(repr(number))
    return sympy.Rational(exact.numerator, exact.denominator)


class Algebra:
    """`names` gives each input its symbol. `laws` is what each law's symbol stands for."""

    def __init__(self, names: Mapping[str, Symbol]) -> None:
        self._names = names
        self._law_names: dict[str, str] = {}
        self.laws: dict[str, str] = {}
        self._done: dict[Term, Any] = {}

    def expression(self, term: Term) -> Any:
        """Factored, and in lowest terms."""
        term = _generic(term)
        if term not in self._done:
            convert = self._rational_function if _is_arithmetic(term) else self._atom
            self._done[term] = convert(term)
        return self._done[term]

    def _rational_function(self, root: Term) -> Any:
        def operands(term: Term) -> list[Term]:
            return [_generic(arg) for arg in term.args] if _is_arithmetic(term) else []

        order = subterms([root], operands)
        if len(order) > _MOST_OPERATIONS:
            raise NotApplicable("formulas.too_long")
        atoms = {term: self.expression(term) for term in order if not operands(term)}
        field, elements = sympy.sfield([*atoms.values(), sympy.Dummy()])
        values = dict(zip(atoms, elements, strict=False))
        for term in (term for term in order if term not in atoms):
            checkpoint()
            values[term] = value = _combined(term, [values[arg] for arg in operands(term)])
            if len(value.numer) + len(value.denom) > _MOST_MONOMIALS:
                raise NotApplicable("formulas.too_long")
        return self._factored(values[root], field)

    def _factored(self, fraction: Any, field: Any) -> Any:
        coefficient, parts = sympy.Integer(1), []
        for polynomial, side in ((fraction.numer, 1), (fraction.denom, -1)):
            content, factors = polynomial.factor_list()
            coefficient *= field.domain.to_sympy(content) ** side
            for factor, power in factors:
                part = factor.as_expr(*field.symbols)
                sign = -1 if self._is_negative(part) else 1
                coefficient *= sign**power
                parts.append((sign * part) ** (side * power))
        product = sympy.powsimp(sympy.Mul(*parts), combine="exp")
        # sympy would multiply a number into a lone sum, and so undo the factoring.
        if product.is_Add and abs(coefficient) != 1:
            return sympy.Mul(coefficient, product, evaluate=False)
        return coefficient * product

    def _is_negative(self, part: Any) -> bool:
        """A law's transform is taken to be a little below 1, and its moments to be small."""
        values = {sympy.Symbol(s.name, positive=True): s.value for s in self._names.values()}
        values |= {moment: 1e-9 if moment.args[1] else 0.9 for moment in part.atoms(Moment)}
        return (
            sympy.S(part.xreplace({key: sympy.Float(x) for key, x in values.items()})).is_negative
            is True
        )

    def _atom(self, term: Term) -> Any:
        if term.is_constant:
            if isinstance(term.data, bool):
                return sympy.true if term.data else sympy.false
            return _rational(term.data)
        if term.op == "input":
            return sympy.Symbol(self._names[term.data].name, positive=True)
        args = [self.expression(arg) for arg in term.args]
        if term.op == "select":
            return sympy.Piecewise((args[1], args[0]), (args[2], True))
        if isinstance(term.data, Transform):
            return Moment(
                sympy.Symbol(self._law_name(term.data.clock)),
                term.data.order,
                sympy.expand(args[0]),
            )
        if term.op in ("opaque", "lookup"):
            raise NotApplicable("formulas.none")
        return _FUNCTIONS.get(term.op, sympy.Function(term.op))(*args)

    def _law_name(self, clock: Clock) -> str:
        """The law's own name if it has one, or else the clock's, or else G."""
        if clock.written not in self._law_names:
            taken = {*(symbol.name for symbol in self._names.values()), *self._law_names.values()}
            spare = (f"G{number or ''}" for number in range(len(taken) + 1))
            wanted = (clock.written, clock.name, *spare)
            name = next(name for name in wanted if name.isidentifier() and name not in taken)
            self._law_names[clock.written] = name
            if name != clock.written:
                self.laws[name] = clock.written
        return self._law_names[clock.written]


def _is_near_certainty(term: Term) -> bool:
    """`if q <= 0.5 then 1 - q else p` is just p, taken from the side that has the digits."""
    condition, chosen, _ = term.args
    return (
        condition.op == "<="
        and condition is (condition.args[0] <= 0.5)
        and chosen is 1 - condition.args[0]
    )


def _is_arithmetic(term: Term) -> bool:
    return term.op in _ARITHMETIC or _is_whole_power(term)


def _is_whole_power(term: Term) -> bool:
    return term.op == "^" and term.args[1].is_constant and term.args[1].data in range(-50, 51)


def _combined(term: Term, args: list[Any]) -> Any:
    match term.op:
        case "+":
            return args[0] + args[1]
        case "-":
            return args[0] - args[1]
        case "*":
            return args[0] * args[1]
        case "negate":
            return -args[0]
    try:
        return args[0] / args[1] if term.op == "/" else args[0] ** int(term.args[1].data)
    except ZeroDivisionError:
        raise NotApplicable("formulas.not_finite") from None
