"""Curves fitted by least squares, and counts of failures fitted as a Poisson process."""

from __future__ import annotations

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from relang.compiler.estimation.curves import Curve
from relang.compiler.estimation.estimates import Estimates, ScaleName
from relang.engines.estimation.life_data import AGE, UNTIL
from relang.engines.estimation.maximiser import maximise
from relang.engines.estimation.objective import Objective, Part
from relang.engines.estimation.uncertainty import Neighbourhood, normal_bound
from relang.errors import RelangError, Undefined
from relang.values.derivatives import differentiate
from relang.values.measured import measured
from relang.values.objects import Deferred, Record, Value, member
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.tables import Table
from relang.values.terms import apply, input_term, substitute
from relang.values.units import with_unit

_METHOD = "least squares"
_OBSERVED = "@observed"


class CurveEstimates(Estimates):
    """Lends `functions_at` to expressions in the estimates, and has them as fields."""

    curve: Curve
    observed: tuple[Array, Array]
    """The points that the curve should pass near."""

    def functions_at(self, values: Array) -> dict[str, Value]:
        return {"curve": self.curve.function("curve", self.curve.term, self.curve.y_unit, values)}

    def names_at(self, values: Array) -> dict[str, Value]:
        return self.functions_at(values) | self.named_values(values)

    def field(self, name: str) -> Value | None:
        found = super().field(name)
        if found is None and (found := self.functions_at(self.values).get(name)):
            self.estimates()  # which reports the method and its error
        return found

    def field_names(self) -> Iterable[str]:
        return self.names_at(self.values)


def _sizes(x: Array, y: Array) -> tuple[float, float, float]:
    reach = np.abs(x[x != 0]) if x.any() else np.ones(1)
    return float(np.median(reach)), float(reach.max()), float(np.abs(y).max()) or 1.0


class LeastSquares(CurveEstimates):
    """Least squares is the likelihood of normal errors, here with the variance that they show."""

    def __init__(self, curve: Curve, x: Array, y: Array, weights: Array) -> None:
        self.curve, self._x, self._y, self._weights = curve, x, y, weights
        self.observed = x, y
        self._spare = len(x) - len(curve.unknowns)
        if self._spare < 1:
            raise Undefined("inference.too_few_points", count=len(x), unknowns=len(curve.unknowns))
        self._total = float(weights @ (y - np.average(y, weights=weights)) ** 2)
        spread = self._total / len(x) or float(np.mean(weights * y**2)) or 1.0
        try:
            self.values = maximise(self._objective(1e-2 * spread)).estimates
        except Undefined as error:
            facts = error.diagnostics[0].facts
            raise (
                Undefined("inference.no_least", **facts) if "courses" in facts else error
            ) from None
        variance = self._sse() / self._spare
        self._working = max(variance, 1e-8 * spread)  # an exact fit has no errors to show
        starts = dict(zip(curve.units, self.values.tolist(), strict=True))
        inside = {u.name: starts[u.name] for u in curve.unknowns if u.low < starts[u.name] < u.high}
        super().__init__(self._objective(self._working).starting_at(inside), curve.units, len(x))
        self._take_normal_errors(variance)

    def _objective(self, variance: float) -> Objective:
        misfit = (input_term(_OBSERVED) - self.curve.term) ** 2 / (-2 * variance)
        order = np.lexsort((self._weights, self._y, self._x))
        columns = {AGE: self._x[order], _OBSERVED: self._y[order]}
        part = Part(misfit, columns, self._weights[order])
        return Objective(self.curve.unknowns, (part,), _sizes(self._x, self._y))

    def _take_normal_errors(self, variance: float) -> None:
        """The usual covariance, from the curve's slopes alone, and the normal log-likelihood."""
        free = [name not in self.maximum.on_boundary for name in self.curve.units]
        terms = [differentiate(self.curve.term, name) for name in self.curve.units]
        slopes = np.array([evaluate(term, self._inputs, len(self._x)) for term in terms])[free]
        information, covariance = np.zeros((2, len(free), len(free)))
        block, moments = np.ix_(free, free), slopes * self._weights @ slopes.T
        scales = np.outer(*[np.sqrt(np.diag(moments))] * 2)
        with np.errstate(all="ignore"):
            information[block] = moments / variance
            covariance[block] = variance * np.linalg.pinv(moments / scales) / scales
            spreads = self._sse() / self.size / self._weights / self.curve.y_unit.size**2
            self._offset = -np.sum(np.log(2 * np.pi * spreads) + 1) / 2 - self.maximum.value
        self.maximum = replace(self.maximum, information=information, covariance=covariance)

    @property
    def _inputs(self) -> dict[str, Array | float]:
        return {AGE: self._x, **dict(zip(self.curve.units, self.values.tolist(), strict=True))}

    def _residuals(self) -> Array:
        return self._y - evaluate(self.curve.term, self._inputs)

    def _sse(self) -> float:
        return float(self._weights @ self._residuals() ** 2)

    def summary(self) -> Value:
        fields = {"parameters": self.parameters(), "mse": self.mse()}
        fields |= {"r2": self.r2()} if self._total else {}
        return Record({**fields, "note": self.note} if self.note else fields)

    @member
    def residuals(self) -> Value:
        """Each y less the curve."""
        return with_unit(measured(self._residuals(), 0.0, _METHOD), self.curve.y_unit**1)

    @member
    def sse(self) -> Value:
        """The weighted sum of the squared residuals."""
        return with_unit(measured(self._sse(), 1e-10 * self._sse(), _METHOD), self.curve.y_unit**2)

    @member
    def mse(self) -> Value:
        """`sse` over the number of points less the number of unknowns."""
        mse = self._sse() / self._spare
        return with_unit(measured(mse, 1e-10 * mse, _METHOD), self.curve.y_unit**2)

    @member
    def r2(self) -> float:
        """The share of the variation of y about its mean that the curve explains."""
        if not self._total:
            raise Undefined("inference.no_variation")
        return measured(1 - self._sse() / self._total, 1e-10, _METHOD)

    def _widened(self, level: float) -> Estimates:
        """With a variance that makes normal bounds as wide as Student's are."""
        from scipy.special import stdtrit

        student, normal = float(stdtrit(self._spare, (1 - level) / 2)), normal_bound(level)
        factor = (student / normal) ** 2 if normal else 1.0
        wide, covariance = copy(self), self.maximum.covariance * factor
        parts = self._objective(self._working * factor).parts
        wide.objective = replace(self.objective, parts=parts)
        wide.maximum = replace(
            self.maximum, value=self.maximum.value / factor, covariance=covariance
        )
        wide.neighbourhood = Neighbourhood(
            self.objective.unknowns, self.maximum.estimates, covariance
        )
        return wide

    def parameters(self, level: float = 0.95) -> Table:
        """Each estimate with its standard error and bounds from Student's law."""
        return super().parameters(level)

    def interval(
        self,
        of: Deferred,
        level: float = 0.95,
        *,
        method: Literal["wald", "profile"] = "wald",
        scale: ScaleName | None = None,
    ) -> Record:
        """Bounds from Student's law on an expression in the unknowns or `curve`."""
        return super().interval(of, level, method=method, scale=scale)


@dataclass(frozen=True, eq=False)
class History:
    """`counts` failures in each (start, time], or at `time` where the two are equal.

    Each system was watched from 0 to one of `ends`.
    """

    starts: Array
    times: Array
    counts: Array
    ends: Array


class Growth(CurveEstimates):
    """A Poisson process whose curve is the expected number of failures by each time."""

    def __init__(self, curve: Curve, history: History) -> None:
        self.curve, self._slope = curve, differentiate(curve.term, AGE)
        if not history.counts.any():
            raise Undefined("fit.no_failures")
        order = np.lexsort((history.counts, history.starts, history.times))
        starts, times, counts = (a[order] for a in (history.starts, history.times, history.counts))
        watched = len(history.ends) - np.searchsorted(np.sort(history.ends), times)
        self.observed = times, np.cumsum(counts / np.maximum(watched, 1))
        exact, first = (starts == times) & (counts > 0), (starts == 0) & (counts > 0)
        later = (counts > 0) & ~exact & ~first
        at_end = substitute(curve.term, {AGE: input_term(UNTIL)})
        parts = (
            Part(apply("log", self._slope), {AGE: times[exact]}, counts[exact]),
            Part(apply("log", curve.term), {AGE: times[first]}, counts[first]),
            Part(
                apply("log", at_end - curve.term),
                {AGE: starts[later], UNTIL: times[later]},
                counts[later],
            ),
            Part(-curve.term, {AGE: np.sort(history.ends)}),
        )
        sizes = _sizes(times, counts.sum(keepdims=True) / len(history.ends))
        objective = Objective(curve.unknowns, tuple(part for part in parts if part.rows), sizes)
        offset = counts[exact].sum() * math.log(curve.x_unit.size)
        super().__init__(objective, curve.units, float(counts.sum()), offset)
        if abs(self.functions_at(self.values)["curve"](0.0)) > 1e-9 * self.size:
            raise RelangError("inference.not_from_zero")

    def functions_at(self, values: Array) -> dict[str, Value]:
        rate = self.curve.x_unit**-1
        return super().functions_at(values) | {
            "intensity": self.curve.function("intensity", self._slope, rate, values),
            "mtbf": self.curve.function("mtbf", 1 / self._slope, self.curve.x_unit, values),
        }

    def summary(self) -> Value:
        return Record({"failures": self.size, **super().summary().fields})
