"""A law as a value of the language."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from copy import copy
from functools import partial
from typing import Any, Self
from uuid import uuid4

import numpy as np

from relang.compiler.laws.algebra import operated
from relang.compiler.laws.arguments import check_probabilities, number_of
from relang.compiler.laws.curves import Curves
from relang.compiler.laws.parameter import Parameter
from relang.errors import RelangError, Undefined
from relang.laws import summaries
from relang.laws.conditional import Truncated, residual
from relang.laws.formula_law import X, settled, values_at
from relang.laws.law import Law
from relang.laws.transformed import Affine, Defective
from relang.values.lists import brief
from relang.values.measured import Measured, error_of
from relang.values.objects import Call, Function, Record, Value, member
from relang.values.operations import Array
from relang.values.terms import NeedsValue, Term, apply, as_number, input_term, substitute
from relang.values.units import PLAIN, Unit, split_unit, with_unit
from relang.work import check_items, checkpoint

_LOG_REMOTE = -1e6
_FRACTION = Parameter("fraction", 0, 1, includes_high=True)


class LawValue(Curves):
    """`law` is over magnitudes in base units, and `unit` is that of its variable.

    A law that came from a family has its `name`, and its `arguments` as fields.
    """

    described = "a law"

    def __init__(self, law: Law, unit: Unit = PLAIN) -> None:
        self.law, self.unit = law, unit
        self.name = ""
        self.arguments: Mapping[str, Value] = {}

    def named(self, name: str, arguments: Mapping[str, Value]) -> Self:
        twin = copy(self)
        twin.name, twin.arguments = name, arguments
        return twin

    def field(self, name: str) -> Value | None:
        """A parameter called `mean` need not be the mean, so a member goes first."""
        return None if hasattr(getattr(self, name, None), "is_member") else self.arguments.get(name)

    def field_names(self) -> Iterable[str]:
        return self.arguments

    def operate(self, op: str, operands: tuple[Value, ...]) -> Value | None:
        result = operated(op, operands)
        return result and LawValue(*result)

    def summary(self) -> Value:
        numbers = {k: v for k, v in self.arguments.items() if isinstance(split_unit(v)[0], float)}
        fields = {"law": self.name, **numbers} if self.name else {}
        for name in ("mean", "sd", "median"):
            try:
                fields[name] = getattr(self, name)()
            except Undefined:
                fields[name] = "undefined"
        return Record(fields)

    def _number(self, value: Value, what: str) -> Any:
        return number_of(self.magnitude(value, what), what)

    def _moment(self, value: Any, order: float) -> Value:
        if isinstance(value, float) and math.isinf(value):
            reason = "its tail is too heavy" if order > 0 else "it has too much weight near 0"
            reason = "it may never end" if order > 0 and self.law.defect() else reason
            value = Measured(value, note=f"the law has no finite moment of this order: {reason}")
        return with_unit(value, self.unit if order == 1 and self.unit.zero else self.unit**order)

    @member
    def support(self) -> Value:
        """The least and the greatest value, as a list of two."""
        return [with_unit(settled(end), self.unit) for end in self.law.support]

    @member
    def mean(self) -> Value:
        """The expected value."""
        return self._moment(self.law.mean(), 1)

    @member
    def variance(self) -> Value:
        """The expected squared distance from the mean."""
        return self._moment(self.law.variance(), 2)

    @member
    def sd(self) -> Value:
        """The standard deviation."""
        variance = self.law.variance()
        sd = settled(apply("sqrt", variance))
        if error_of(variance) and 0 < sd < math.inf:
            sd = Measured(sd, error_of(variance) / (2 * sd))
        return with_unit(split_unit(self._moment(sd, 1))[0], self.unit**1)

    @member
    def skewness(self) -> Value:
        """The third central moment over sd^3."""
        return self.law.standardised_moment(3)

    @member
    def kurtosis(self) -> Value:
        """The fourth central moment over sd^4. It is 3 for a normal law."""
        return self.law.standardised_moment(4)

    @member
    def median(self) -> Value:
        """The quantile at one half."""
        return self.quantile(0.5)

    @member
    def mode(self) -> Value:
        """Where the density is highest, or the most probable value of a law that has such."""
        return with_unit(summaries.mode(self.law), self.unit)

    @member
    def moment(self, order: float) -> Value:
        """E X^order. The order may be fractional or negative."""
        return self._moment(self.law.moment(order), order)

    @member
    def partial_moment(
        self, order: float, above: Value = -math.inf, below: Value = math.inf
    ) -> Value:
        """The part of E X^order that is owed to above < X <= below."""
        low, high = float(self._number(above, "`above`")), float(self._number(below, "`below`"))
        if low > high:
            raise RelangError("laws.empty_range", what="a partial moment", low=low, high=high)
        return self._moment(self.law.partial_moment(order, low, high), order)

    @member
    def laplace(self, s: Value) -> Value:
        """E exp(-s X). A negative s gives the moment generating function."""
        rate = self.magnitude(s, "the argument of `laplace`", self.unit**-1)
        if isinstance(rate, Term):
            raise NeedsValue
        return self.law.laplace(np.asarray(rate))

    @member
    def expectation(self, function: Function) -> Value:
        """The mean of function(X), as in `life.expectation(x => min(x, 1 yr))`."""
        try:
            x = input_term(f"@{uuid4().hex}")
            result, unit = split_unit(function(with_unit(x, self.unit)))
            term = substitute(as_number(_one_number(result)), {x.data: X})
            values = partial(values_at, term)
        except NeedsValue:
            unit = split_unit(function(self.median()))[1]
            values = partial(self._one_by_one, function)
        return with_unit(self.law.expectation(values), unit)

    def _one_by_one(self, function: Function, x: Array) -> Array:
        checkpoint()
        results = (function(with_unit(each, self.unit)) for each in x.tolist())
        return np.array([float(_one_number(split_unit(result)[0])) for result in results])

    @member
    def entropy(self, order: float = 1.0) -> Value:
        """Shannon's entropy, or Rényi's of another order, with x in the law's own unit."""
        return summaries.renyi_entropy(self._in_own_unit(), _entropy_order(order))

    @member
    def tsallis_entropy(self, order: float) -> Value:
        """(1 - ∫ pdf^order) / (order - 1), with x in the law's own unit."""
        return summaries.tsallis_entropy(self._in_own_unit(), _entropy_order(order))

    def _in_own_unit(self) -> Law:
        return self.law if self.unit.size == 1 else Affine(self.law, factor=1 / self.unit.size)

    @member
    def lorenz(self, p: Array | float) -> Value:
        """The share of the mean that is owed to the lowest fraction p of values."""
        check_probabilities(p, "the argument of `lorenz`")
        if isinstance(p, float):
            return summaries.lorenz(self.law, p)
        return np.reshape([summaries.lorenz(self.law, each) for each in p.flat], p.shape)

    @member
    def gini(self) -> Value:
        """Half the mean distance between two draws, over the mean."""
        return summaries.gini(self.law)

    @member
    def sample(self, call: Call, count: int | None = None, seed: int | None = None) -> Value:
        """One random value, or a list of `count`. Outside `replicate` it needs a `seed`."""
        if count is not None and count < 0:
            raise RelangError("laws.count", count=count)
        check_items(count or 1, "this sample")
        values = self.law.sample(call.random(seed), 1 if count is None else count)
        return with_unit(float(values[0]) if count is None else values, self.unit)

    @member
    def residual(self, age: Value) -> LawValue:
        """The law of the life that is left at `age`, given survival so far."""
        start = self._number(age, "`age`")
        return LawValue(residual(self._kept(start, math.inf)), self.unit**1)

    @member
    def truncated(self, low: Value = -math.inf, high: Value = math.inf) -> LawValue:
        """The law of X given that low < X <= high."""
        start, end = self._number(low, "`low`"), self._number(high, "`high`")
        if not isinstance(end - start, Term) and not start < end:
            raise RelangError("laws.empty_range", what="a truncation", low=start, high=end)
        return LawValue(self._kept(start, end), self.unit)

    def _kept(self, low: Any, high: Any) -> Truncated:
        law = Truncated(self.law, low, high)
        if isinstance(law.log_kept, float) and law.log_kept < _LOG_REMOTE:
            ends = " and ".join(brief(with_unit(end, self.unit)) for end in (low, high))
            if law.log_kept == -math.inf:
                raise Undefined("laws.nothing_kept", ends=ends)
            raise RelangError("laws.remote", ends=ends, log=law.log_kept)
        return law

    @member
    def shifted(self, by: Value) -> LawValue:
        """The law of X + by: a threshold before which nothing fails."""
        offset = self._number(by, "the shift")
        if isinstance(offset, float) and not math.isfinite(offset):
            raise RelangError("laws.not_finite", what="the shift")
        return LawValue(Affine(self.law, offset), self.unit)

    @member
    def scaled(self, by: Value) -> LawValue:
        """The law of X * by. `scaled(1 h)` gives a plain law a unit."""
        factor, unit = split_unit(by)
        factor = number_of(factor, "the factor")
        if isinstance(factor, float) and not 0 < factor < math.inf:
            raise RelangError("laws.factor", factor=factor)
        return LawValue(Affine(self.law, factor=factor), self.unit * unit)

    @member
    def length_biased(self, power: float = 1.0) -> LawValue:
        """The law in which each value is seen in proportion to x^power."""
        from relang.laws.density import length_biased

        if not isinstance(self.law.support[0], Term) and self.law.support[0] < 0:
            raise Undefined("laws.no_bias", power=power)
        return LawValue(length_biased(self.law, power), self.unit)

    @member
    def defective(self, fraction: Value) -> LawValue:
        """Only `fraction` of the units follow this law. The others never fail."""
        share = number_of(self.magnitude(fraction, "`fraction`", PLAIN), "`fraction`")
        _FRACTION.check(share, "defective")
        return LawValue(Defective(self.law, share), self.unit)


def _one_number(value: Value) -> Any:
    if not isinstance(value, float | bool | Term):
        raise RelangError("laws.not_one_number", what="the result of the function")
    return value


def _entropy_order(order: float) -> float:
    if not 0 < order < math.inf:
        raise RelangError("laws.entropy_order", order=order)
    return order
