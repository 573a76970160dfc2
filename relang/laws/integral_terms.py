"""The log of an integral as a term, which is differentiated under the integral sign."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from uuid import uuid4

import numpy as np

from relang.laws.pieces import joins
from relang.laws.row_integrals import RowIntegrand, Scaled, gap_integrals, row_integrals
from relang.values.derivatives import differentiate
from relang.values.operations import Array
from relang.values.programs import program
from relang.values.terms import (
    ZERO,
    ArrayFunction,
    Operand,
    Term,
    apply,
    as_term,
    input_term,
    opaque,
    select,
    substitute,
)

LOG_LEAST = -700.0
_DISTANCES = 2.0 ** np.concatenate(
    [np.arange(-900, -64, 12), np.arange(-64, 64, 0.25), np.arange(64, 900, 12)]
)


def log_integral(
    log_integrand: Callable[[Term], Operand],
    low: Operand,
    high: Operand,
    cuts: Sequence[Operand] = (),
    log_floor: float = LOG_LEAST,
) -> Term:
    """log ∫ exp(log_integrand(u)) du. `cuts` are places worth a close look, in any order."""
    variable = f"@{uuid4().hex}"
    body = as_term(log_integrand(input_term(variable)))
    names = tuple(sorted(body.inputs - {variable}))
    integral = _Integral(body, None, variable, names, log_floor)
    ends = as_term(low), as_term(high)
    inner = dict.fromkeys([*map(as_term, cuts), *joins(body, variable)])
    marks = [cut for cut in inner if cut not in ends]
    return opaque(integral.function, *map(input_term, names), *ends, *marks)


@dataclass(frozen=True)
class _Integral:
    """Without a `weight`, log ∫ exp(body). With one, its average under exp(body).

    The arguments are the inputs `names`, then the two ends, then the cuts.
    """

    body: Term
    weight: Term | None
    variable: str
    names: tuple[str, ...]
    log_floor: float

    @cached_property
    def function(self) -> ArrayFunction:
        return ArrayFunction("integral", self._values, self._partial)

    def _values(self, *arguments: Array) -> Array:
        arrays = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in arguments))
        if not arrays[0].size:
            return arrays[0]
        columns = [each.ravel() for each in arrays]
        columns = [each[:1] if (each == each[0]).all() else each for each in columns]
        with np.errstate(all="ignore"):
            result = replace(self, weight=None)._integrated(columns).log_size
            if self.weight is not None:
                weighted = self._integrated(columns)
                average = weighted.value * np.exp(weighted.log_scale - result)
                result = np.where(result == -np.inf, 0.0, average)
        return np.broadcast_to(result, arrays[0].size).reshape(arrays[0].shape)

    def _integrated(self, columns: list[Array]) -> Scaled:
        """A column of one number is the same in every row."""
        parameters, (low, high, *cuts) = columns[: len(self.names)], columns[len(self.names) :]
        integrand = self._integrand(parameters)
        if all(len(each) == 1 for each in (*parameters, *cuts)):
            if len(low) == 1:
                return _running(integrand, low[0], high, cuts, 1, self.log_floor)
            if len(high) == 1:
                return _running(integrand, high[0], low, cuts, -1, self.log_floor)
        rows = max(map(len, columns))
        edges = np.column_stack(
            [np.resize(each, rows) for each in (low, high, *(cuts or [np.zeros(1)]))]
        )
        edges = np.fmin(np.fmax(edges, edges[:, :1]), edges[:, 1:2])
        return row_integrals(integrand, np.sort(edges, axis=1), self.log_floor)

    def _integrand(self, parameters: list[Array]) -> RowIntegrand:
        compiled = program(self.body, as_term(1.0 if self.weight is None else self.weight))

        def integrand(x: Array, rows: Array) -> tuple[Array, Array]:
            values = (each[0] if len(each) == 1 else each[rows] for each in parameters)
            logs, factors = compiled(
                {self.variable: x, **dict(zip(self.names, values, strict=True))}
            )
            return np.broadcast_to(logs, x.shape), factors

        return integrand

    def _average(self, weight: Term, args: tuple[Term, ...]) -> Term:
        return ZERO if weight is ZERO else opaque(replace(self, weight=weight).function, *args)

    def _partial(self, position: int, args: tuple[Term, ...]) -> Term:
        if position >= len(self.names):
            return self._edge_slope(position - len(self.names), args[position], args)
        name = self.names[position]
        tilt = differentiate(self.body, name)
        if self.weight is None:
            return self._average(tilt, args)
        # Apart, since the two cancel to mere rounding where the integrand is linear in the input.
        moved = self._average(differentiate(self.weight, name), args) + self._average(
            self.weight * tilt, args
        )
        return moved - opaque(self.function, *args) * self._average(tilt, args)

    def _edge_slope(self, edge: int, point: Term, args: tuple[Term, ...]) -> Term:
        """Moving an end adds what is there, and moving a cut adds the jump at it."""
        if edge < 2:
            return (2 * edge - 1) * self._gain(point, args)
        low, high = args[len(self.names) : len(self.names) + 2]
        nudge = 1e-14 * apply("abs", point)
        jump = self._gain(point - nudge, args) - self._gain(point + nudge, args)
        return select((low < point) & (point < high), jump, 0.0)

    def _gain(self, point: Term, args: tuple[Term, ...]) -> Term:
        there = {**dict(zip(self.names, args, strict=False)), self.variable: point}
        whole = opaque(replace(self, weight=None).function, *args)
        share = apply("exp", substitute(self.body, there) - whole)
        if self.weight is not None:
            share = share * (substitute(self.weight, there) - opaque(self.function, *args))
        return select(apply("abs", point) < math.inf, share, 0.0)


def _running(
    integrand: RowIntegrand,
    fixed: float,
    moving: Array,
    cuts: list[Array],
    direction: int,
    log_floor: float,
) -> Scaled:
    """Integrals of one function that share an end are running totals over the gaps."""
    moving = np.maximum(moving, fixed) if direction > 0 else np.minimum(moving, fixed)
    low, high = min(fixed, moving.min()), max(fixed, moving.max())
    marks = np.concatenate([[0.0], *cuts, summits(integrand, low, high)])
    points = np.unique(np.concatenate([[fixed], moving, marks[(low < marks) & (marks < high)]]))
    gaps = gap_integrals(integrand, points, log_floor).rows(slice(None, None, direction))
    gains, losses = (
        np.logaddexp.accumulate(
            np.append(-np.inf, gaps.log_scale + np.log(np.maximum(part, 0) / 2))
        )
        for part in (gaps.size + gaps.value, gaps.size - gaps.value)
    )
    log_size = np.logaddexp(gains, losses)
    value = np.nan_to_num(np.exp(gains - log_size) - np.exp(losses - log_size))
    totals = Scaled(log_size, value, np.ones_like(value)).rows(slice(None, None, direction))
    return totals.rows(np.minimum(np.searchsorted(points, moving), len(points) - 1))


def summits(integrand: RowIntegrand, low: float, high: float) -> Array:
    """Where the few highest peaks are. In logs even a narrow one shows from far away."""
    origin = low if math.isfinite(low) else min(high, 0.0)
    places = origin + np.concatenate([-_DISTANCES[::-1], _DISTANCES])
    places = np.unique(places[(low < places) & (places < high)])
    if len(places) < 3:
        return np.empty(0)
    logs = _heights(integrand, places, origin)
    tops = np.flatnonzero((logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:])) + 1
    tops = tops[np.argsort(-logs[tops])[:4]]
    left, right = places[tops - 1], places[tops + 1]
    for _ in range(12):
        places = np.linspace(left, right, 17).T
        logs = _heights(integrand, places, origin)
        best, rows = np.clip(logs.argmax(axis=1), 1, 15), np.arange(len(places))
        if not (logs[rows, best] - logs.min(axis=1) > 10).any():
            break
        left, right = places[rows, best - 1], places[rows, best + 1]
    return np.concatenate([left, (left + right) / 2, right])


def _heights(integrand: RowIntegrand, places: Array, origin: float) -> Array:
    with np.errstate(all="ignore"):
        logs = integrand(np.atleast_2d(places), np.zeros((1, 1), dtype=int))[0].reshape(
            places.shape
        )
        return np.nan_to_num(logs + np.log(np.abs(places - origin)), nan=-np.inf, neginf=-np.inf)
