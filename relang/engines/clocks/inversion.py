"""Functions of time from their Laplace transforms, to a relative accuracy.

The Bromwich integral is a Fourier series, summed under a smooth filter. One series serves all
times in an octave. Next to a kink or a jump, where no filter converges, the function is
extrapolated from the smooth side. Where it is tiny, the contour moves to the saddle point.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from relang.engines.clocks.panels import NEGLIGIBLE
from relang.errors import NotApplicable
from relang.values.operations import Array

_PERIOD = 3.0  # of the series, in spans
_DAMPING = 24.0  # aliasing is exp(-_DAMPING)
_FEWEST_TERMS = 192
_REACH = 17 * _PERIOD  # of the filter, in spans, times the number of terms
_TILTS = 2.0 * np.arange(-50, 50) + 1  # in reciprocal spans
_WANTED, _ACCEPTED = 3e-8, 1e-6
_AS_GOOD_AS_ZERO = 1e-7  # of the function's size nearby, for a value below its own error
_WINDOW = chebpts1(10)
_FROM_WINDOW = np.linalg.inv(chebvander(_WINDOW, 9))


@dataclass(frozen=True, eq=False)
class Roughness:
    """Kinks lie at sums of `delays`. If it `can_jump` there, a function takes its later value.

    `ripple(span)` is the shortest period at which it may still oscillate by then.
    """

    delays: Array
    can_jump: bool
    ripple: Callable[[float], float]

    def kinks(self, until: float) -> Array:
        """All of them, with 0 and `until`. If they are dense, none is singled out."""
        found = np.zeros(1)
        for delay in self.delays:
            if len(found) * until / delay > 200_000:
                return np.array([0, until])
            found = np.sort((found[:, None] + np.arange(0, until, delay)).ravel())
            found = found[(found < until) & (np.diff(found, prepend=-np.inf) > 1e-13 * until)]
        return np.append(found, until)


class Inversion:
    """`transform(s, horizon)` has a row for each s, and a column for each function of time.

    Those are never negative. Transforms are kept, for later times and other combinations.
    """

    def __init__(
        self, transform: Callable[[Array, float], Array], roughness: Roughness, most_terms: int
    ) -> None:
        self._transform, self._roughness, self._most_terms = transform, roughness, most_terms
        self._series: dict[tuple[float, float], Array] = {}
        self._real: dict[tuple[float, int], Array] = {}

    def values(
        self, weights: Array, upstream: Array, integrals: int, times: Array
    ) -> tuple[Array, Array]:
        """A combination with no negative weights, integrated 0 or 1 times, and its error.

        `upstream` masks the columns that it depends on.
        """
        values, errors = np.zeros(len(times)), np.zeros(len(times))
        if not weights.any():
            return values, errors
        spans = 2.0 ** np.ceil(np.log2(times / 0.8))
        with np.errstate(all="ignore"):
            for span in np.unique(spans):
                rows = spans == span
                question = _Question(weights, upstream, integrals, float(span))
                values[rows], errors[rows] = self._in_octave(question, times[rows])
        # Beyond the reach of the tilts, a value with a few digits left is still as good as zero.
        is_lost = (errors > _ACCEPTED * values) & (values < 1e-30 * weights.max())
        is_zero = is_lost | (values <= errors)
        return np.where(is_zero, 0.0, values), errors + np.abs(values) * is_zero

    def _in_octave(self, question: _Question, times: Array) -> tuple[Array, Array]:
        bounds = self._bounds(question, np.ones(1), times)[:, 0]
        values, errors = self._summed(question, 1.0, times, bounds)
        is_good = errors <= _WANTED * values + 2 * question.floor
        poor = np.flatnonzero(~is_good & (values < 1e-2 * bounds))
        if len(poor):
            tilted = self._bounds(question, _TILTS, times[poor])
            best, least = np.argmin(tilted, axis=1), tilted.min(axis=1)
            for choice in np.unique(best[least < 0.1 * bounds[poor]]):
                rows = poor[best == choice]
                found = self._summed(
                    question, float(_TILTS[choice]), times[rows], least[best == choice]
                )
                better = np.maximum(found[1], np.abs(found[0] - values[rows]) / 2) < errors[rows]
                values[rows[better]], errors[rows[better]] = found[0][better], found[1][better]
        is_zero = (values < errors) & (errors < 2 * _AS_GOOD_AS_ZERO * bounds)
        is_good = errors <= _ACCEPTED * values + 1e-9 * bounds + 2 * question.floor
        for time in times[~(is_good | is_zero)][:1]:
            raise NotApplicable("clocks.unsettled", time=time)
        return values, errors

    def _bounds(self, question: _Question, tilts: Array, times: Array) -> Array:
        """The size of the function near each time, as its transform at each real tilt shows it."""
        span, key = question.span, (question.span, len(tilts))
        if key not in self._real:
            self._real[key] = self._transform(tilts / span, 2 * span)
        table = self._real[key][:, question.upstream]
        # Left of the first pole, the transform is no longer an integral.
        falling = np.append((table[:-1] >= table[1:] * (1 - 1e-6) - 1e-90).all(axis=1), True)
        valid = np.isfinite(table).all(axis=1) & (table >= -1e-90).all(axis=1) & falling
        valid = np.logical_and.accumulate(valid[::-1])[::-1] | (tilts > 0)
        sizes = question.combined(self._real[key], tilts / span)
        sizes = np.where(valid & ((tilts > 0) | (question.integrals == 0)), np.abs(sizes), np.inf)
        return sizes * np.exp(np.outer(times, tilts / span)) / span

    def _summed(
        self, question: _Question, tilt: float, times: Array, bounds: Array
    ) -> tuple[Array, Array]:
        span = question.span
        kinks = self._roughness.kinks(2 * span) / span
        count, ripple = _FEWEST_TERMS, self._roughness.ripple(span)
        while count < 5 * _PERIOD * span / ripple:
            count *= 2
        if count > self._most_terms:
            raise NotApplicable("clocks.unsettled", time=times[0])
        values, errors = np.zeros(len(times)), np.full(len(times), np.inf)
        aliasing = 5 * math.exp(-_DAMPING) * bounds + question.floor
        rows = np.arange(len(times))
        most = self._most_terms if tilt == 1 else min(self._most_terms, 32 * count)
        while len(rows) and count <= most:
            series = self._terms(question, tilt, count)
            found = series.at(times[rows] / span, kinks, self._roughness.can_jump)
            values[rows], errors[rows] = found
            aim = _WANTED if count < 3000 else _ACCEPTED / 2
            is_zero = (values < errors) & (errors < _AS_GOOD_AS_ZERO * bounds)
            rows = np.flatnonzero((errors > aim * values + aliasing) & ~is_zero)
            count *= 2
        return values, errors + aliasing

    def _terms(self, question: _Question, tilt: float, count: int) -> _Series:
        span, abscissa = question.span, tilt + _DAMPING / _PERIOD
        points = (abscissa + 2j * np.pi / _PERIOD * np.arange(count)) / span
        known = self._series.get((span, tilt), np.empty((0, len(question.weights))))
        if len(known) < count:
            known = np.concatenate([known, self._transform(points[len(known) :], 2 * span)])
            self._series[span, tilt] = known
        terms = question.combined(known[:count], points) * 2 / (_PERIOD * span)
        terms[0] /= 2
        return _Series(terms, abscissa)


@dataclass(frozen=True, eq=False)
class _Question:
    weights: Array
    upstream: Array
    integrals: int
    span: float

    @property
    def floor(self) -> float:
        """What may be missing, since the integrals drop negligible probabilities."""
        return float(1e20 * NEGLIGIBLE * self.weights.max() * self.span**self.integrals)

    def combined(self, transforms: Array, points: Array) -> Array:
        return transforms @ self.weights / points**self.integrals


@lru_cache(maxsize=32)
def _filter(count: int) -> Array:
    return np.array([math.erfc(11 * (k / count - 0.5)) / 2 for k in range(count)])


@dataclass(frozen=True, eq=False)
class _Series:
    """Times are in spans. An error is judged against the sum of three quarters of the terms."""

    terms: Array
    abscissa: float

    def at(self, times: Array, kinks: Array, can_jump: bool) -> tuple[Array, Array]:
        counts = len(self.terms), 3 * len(self.terms) // 4
        fine, coarse = self._sums(times, counts).T
        noise = 4e-16 * np.abs(self.terms).sum() * np.exp(self.abscissa * times)
        values, errors = fine.real, 4 * np.abs(fine - coarse) + noise
        # At a kink itself, a continuous function is best seen from before it, where it is smooth.
        after = np.searchsorted(kinks, times * (1 + 1e-12 if can_jump else 1 - 1e-12))
        low, high = kinks[after - 1], np.minimum(kinks[after], times + 0.3)
        rough = (errors > _WANTED * np.abs(values)) & (high - low > 5 * _REACH / counts[1])
        for row in np.flatnonzero(rough & (counts[0] > 5 * _FEWEST_TERMS)):
            value, other = (self._from_side(times[row], low[row], high[row], n) for n in counts)
            error = 4 * abs(value - other) + 100 * noise[row]
            if error < errors[row]:
                values[row], errors[row] = value, error
        return values, errors

    def _sums(self, times: Array, counts: tuple[int, ...]) -> Array:
        """Complex, so that the size of a difference does not depend on its phase."""
        most = max(counts)
        filters = np.column_stack([np.pad(_filter(n), (0, most - n)) for n in counts])
        weighted = self.terms[:most, None] * filters
        sums = [
            np.exp(2j * np.pi / _PERIOD * np.outer(part, np.arange(most))) @ weighted
            for part in np.array_split(times, len(times) * most // 1_000_000 + 1)
        ]
        return np.concatenate(sums) * np.exp(self.abscissa * times)[:, None]

    def _from_side(self, time: float, low: float, high: float, count: int) -> float:
        """The polynomial through points as near to `time` as the kinks `low` and `high` allow."""
        reach = _REACH / count
        half = min(3 * reach, (high - low) / 2 - reach)
        centre = min(max(time, low + reach + half), high - reach - half)
        samples = self._sums(centre + half * _WINDOW, (count,))[:, 0].real
        return float(chebvander((time - centre) / half, 9)[0] @ _FROM_WINDOW @ samples)
