"""Many integrals at once, in logs, by the double-exponential rule of Takahasi and Mori.

An integrand is a function of points and of the row that each belongs to. It returns the log of a
size and a factor of either sign, so that nothing overflows or underflows on the way.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from relang.errors import LimitExceeded, RelangError
from relang.laws.law import INTEGRATION
from relang.laws.quadrature import integrate
from relang.values.measured import record
from relang.values.operations import Array
from relang.work import checkpoint

RowIntegrand = Callable[[Array, Array], tuple[Array, Any]]

_REACH = 6.0
_TOLERANCE = 1e-10
_LEVELS = 7
_PIECES_AT_ONCE = 2000
_INWARD = np.array([1.0, -1.0])
_GAUSS = [np.polynomial.legendre.leggauss(order) for order in (4, 6)]
_most_hard_pieces: ContextVar[float] = ContextVar("most_hard_pieces", default=math.inf)


@contextmanager
def impatiently() -> Iterator[None]:
    """Give NaN where many rows would each need the slow rule, as at the wild trials of a search."""
    token = _most_hard_pieces.set(4)
    try:
        yield
    finally:
        _most_hard_pieces.reset(token)


class Scaled(NamedTuple):
    """The numbers exp(log_scale) * value. `size` is the value with every sign taken as plus."""

    log_scale: Array
    value: Array
    size: Array

    def plus(self, other: Scaled) -> Scaled:
        top = np.maximum(self.log_scale, other.log_scale)
        mine, theirs = (np.exp(each.log_scale - _finite(top)) for each in (self, other))
        return Scaled(
            top, *(a * mine + b * theirs for a, b in zip(self[1:], other[1:], strict=True))
        )

    def rows(self, chosen: Any) -> Scaled:
        return Scaled(*(part[chosen] for part in self))

    def put(self, chosen: Any, other: Scaled) -> None:
        for part, new in zip(self, other, strict=True):
            part[chosen] = new

    @property
    def log_size(self) -> Array:
        return self.log_scale + np.log(self.size)


def _finite(log_scale: Array) -> Array:
    return np.where(np.isinf(log_scale), 0.0, log_scale)


def _zeros(count: int) -> Scaled:
    return Scaled(np.full(count, -np.inf), np.zeros(count), np.zeros(count))


def _summed(logs: Array, factors: Any) -> Scaled:
    top = logs.max(axis=1)
    sizes = np.exp(logs - _finite(top)[:, None])
    values = np.where(sizes > 0, sizes * factors, 0.0)
    return Scaled(top, values.sum(axis=1), np.abs(values).sum(axis=1))


def row_integrals(integrand: RowIntegrand, cuts: Array, log_floor: float) -> Scaled:
    """For each row of `cuts`, which are in order, the integral from its first to its last.

    The digits of a result far below exp(`log_floor`) are not worth having.
    """
    count, width = cuts.shape[0], cuts.shape[1] - 1
    results, step = _zeros(count), max(1, _PIECES_AT_ONCE // width)
    with np.errstate(all="ignore"):
        for first in range(0, count, step):
            checkpoint()
            rows = np.arange(first, min(first + step, count))
            results.put(rows, _Pieces(integrand, cuts[rows], rows).totals(log_floor))
    record({INTEGRATION: _TOLERANCE})
    return results


def gap_integrals(integrand: RowIntegrand, points: Array, log_floor: float) -> Scaled:
    """The integral between each of `points` and the next. Most gaps yield to a short Gauss rule."""
    half, rows = np.diff(points)[:, None] / 2, np.arange(len(points) - 1)
    with np.errstate(all="ignore"):
        estimates = []
        for nodes, weights in _GAUSS:
            logs, factors = integrand(points[:-1, None] + half * (1 + nodes), rows[:, None])
            estimates.append(_summed(logs + np.log(half * weights), factors))
        rough, fine = estimates
        change = np.abs(fine.value - rough.value * np.exp(rough.log_scale - fine.log_scale))
        wide = np.flatnonzero(~(change <= _TOLERANCE * fine.size))
    fine.put(
        wide, row_integrals(integrand, np.column_stack([points[wide], points[wide + 1]]), log_floor)
    )
    return fine


class _Pieces:
    """The stretches between the cuts of some rows, each refined until its row is known."""

    def __init__(self, integrand: RowIntegrand, cuts: Array, rows: Array) -> None:
        self.integrand, self.shape = integrand, (len(cuts), cuts.shape[1] - 1)
        self.low, self.high = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        self.row = np.repeat(rows, self.shape[1])
        self.anchor = np.where(np.isinf(self.low), self.high, self.low)
        finite = np.where(np.isfinite(cuts), cuts, np.nan)
        spread = np.repeat(np.fmax.reduce(finite, 1) - np.fmin.reduce(finite, 1), self.shape[1])
        self.reach = np.where(spread > 0, spread, np.where(self.anchor, np.abs(self.anchor), 1.0))
        width = np.minimum(self.high - self.low, self.reach)
        self.grain = 1e-15 * np.abs(self.anchor) / width
        """The share of a piece that rounding blurs."""
        self.powers = np.zeros((len(self.low), 2))

    def _learn_powers(self, pieces: Array) -> None:
        """The power of the distance that the integrand follows next to each end other than 0."""
        ends = np.column_stack([self.low[pieces], self.high[pieces]])
        ulp, width = np.spacing(np.abs(ends)), np.diff(ends)
        steps = np.clip(width / 1024, ulp, 64 * ulp), np.minimum(2.0**18 * ulp, width / 2)
        inner = [np.where(np.isinf(ends), np.nan, ends + _INWARD * step) for step in steps]
        asked = (ends != 0) & (steps[1] > 2 * steps[0])
        if asked.any():
            rows = np.broadcast_to(self.row[pieces, None], ends.shape)[asked][:, None]
            near, far = (self.integrand(x[asked][:, None], rows)[0][:, 0] for x in inner)
            powers = np.zeros(ends.shape)
            powers[asked] = (far - near) / np.log((inner[1] - ends) / (inner[0] - ends))[asked]
            self.powers[pieces] = np.where(np.abs(powers) < 1, powers, 0.0)

    def _logs(self, pieces: Array, t: Array) -> tuple[Array, Any]:
        """The integrand per unit of t. Where rounding moves a point, the power puts it right."""
        low, high, anchor, reach = (
            each[pieces, None] for each in (self.low, self.high, self.anchor, self.reach)
        )
        stretch, log_slope = np.pi * np.sinh(t), np.log(np.pi * np.cosh(t))
        near, endless = 1 / (1 + np.exp(np.abs(stretch))), np.isinf(high - low)
        distance = np.where(endless, reach * np.exp(stretch), (high - low) * near)
        from_low = np.where(endless, anchor == low, t < 0)
        x = np.where(from_low, low + distance, high - distance)
        x = np.clip(x, np.nextafter(low, high), np.nextafter(high, low))
        logs, factors = self.integrand(x, self.row[pieces, None])
        power = np.where(from_low, self.powers[pieces, :1], self.powers[pieces, 1:])
        moved = np.log(distance / np.where(from_low, x - low, high - x))
        log_weight = np.log(distance) + np.where(endless, 0.0, np.log1p(-near)) + log_slope
        logs = logs + log_weight + np.where(power == 0, 0.0, power * moved)
        faint = ~(logs < np.inf) & ((np.abs(t) > 3) | (self.grain[pieces, None] > 1e-3))
        return np.where(faint, -np.inf, logs), factors

    def _by_row(self, sums: Scaled) -> Scaled:
        return _added_up(Scaled(*(part.reshape(self.shape) for part in sums)))

    def totals(self, log_floor: float) -> Scaled:
        sums, active = _zeros(len(self.low)), np.flatnonzero(self.low < self.high)
        step, t = 0.25, np.arange(-_REACH, _REACH + 0.1, 0.25)
        if not len(active):
            return self._by_row(sums)
        self._learn_powers(active)
        logs, factors = self._logs(active, t)
        sums.put(active, _summed(logs + math.log(step), factors))
        matters = ~(logs <= logs.max(axis=1, keepdims=True) - 45)
        cut_short = active[logs[:, [0, -1]].max(axis=1) > logs.max(axis=1) - 30]
        start = max(t[matters.any(axis=0)].min(initial=0) - step, -_REACH)
        end = min(t[matters.any(axis=0)].max(initial=0) + step, _REACH)
        for _ in range(_LEVELS):
            logs, factors = self._logs(active, np.arange(start + step / 2, end, step))
            step /= 2
            before = sums.rows(active)
            halved = Scaled(before.log_scale, before.value / 2, before.size / 2)
            after = halved.plus(_summed(logs + math.log(step), factors))
            sums.put(active, after)
            change = np.abs(after.value - before.value * np.exp(before.log_scale - after.log_scale))
            whole = np.repeat(self._by_row(sums).log_size, self.shape[1])[active]
            excess = np.log(change) + after.log_scale - whole
            allowed = np.log(_TOLERANCE + self.grain[active]) + np.clip(log_floor - whole, 0, 25)
            active = active[excess > allowed]
            if not len(active):
                break
        whole = np.repeat(self._by_row(sums).log_size, self.shape[1])
        hard = np.union1d(active, cut_short)
        hard = hard[sums.log_scale[hard] > np.maximum(log_floor, whole[hard]) - 30]
        if len(hard) > _most_hard_pieces.get():
            sums.value[hard] = sums.size[hard] = math.nan
            return self._by_row(sums)
        for piece in hard:
            sums.put(piece, self._adaptively(piece, sums.log_scale[piece]))
        return self._by_row(sums)

    def _adaptively(self, piece: int, log_scale: Any) -> Scaled:
        """For a jump that no cut marks, or a tail too slow for the rule. NaN if it fails too."""

        def values(x: Array) -> Array:
            logs, factors = self.integrand(x[None, :], self.row[[piece], None])
            return np.where(logs == -np.inf, 0.0, np.exp(logs - log_scale) * factors)[0]

        try:
            value: Any = integrate(values, self.low[piece], self.high[piece]).value
        except LimitExceeded:
            raise
        except RelangError:  # a fit tries wild parameters, and must be able to go on
            value = math.nan
        return Scaled(log_scale, value, abs(value))


def _added_up(parts: Scaled) -> Scaled:
    top = parts.log_scale.max(axis=1)
    shares = np.exp(parts.log_scale - _finite(top)[:, None])
    return Scaled(top, (shares * parts.value).sum(axis=1), (shares * parts.size).sum(axis=1))
