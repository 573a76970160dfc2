"""A law cut into panels, on each of which its density is a polynomial to ten digits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from relang.errors import NotApplicable
from relang.laws.law import Law
from relang.values.operations import Array

DEGREES = 16
"""The number of Legendre polynomials that describe a function on a panel."""

NEGLIGIBLE = 1e-100
"""A probability that is taken as zero."""

ENDLESS = 1e150
"""Stands for the mean of a law that has none."""

POINTS, WEIGHTS = leggauss(24)
_ROUGH_PART = (legvander(POINTS, 23) * WEIGHTS[:, None] * (np.arange(24) + 0.5))[:, DEGREES:]
_OCTAVES = np.arange(-60, 201)
_MOST_PANELS = 1500
# The relative error of the density, and the probability below which any shape will do. The
# second pair serves a law that is itself computed numerically.
_TOLERANCES = (1e-10, NEGLIGIBLE), (1e-7, 1e-14)


@dataclass(frozen=True, eq=False)
class Rule:
    """Sums over `ages` for the integrals against a law, and against its survival function."""

    ages: Array
    ringing: Array
    running: Array


class Panels:
    """Edges are powers of two and their halvings, but for the law's own breakpoints."""

    def __init__(self, law: Law, clock: str) -> None:
        self.law = law
        self.atoms = np.array([atom for atom in law.atoms() if atom[0] < math.inf]).reshape(-1, 2)
        marks = np.array([*map(float, law.support), *law.breakpoints(), *self.atoms[:, 0]])
        self.kinks = np.unique(marks[(marks > 0) & (marks < math.inf)])
        if float(law.support[0]) < 0 and law.cdf(np.array([-1e-300]))[0] > 1e-12:
            raise NotApplicable("clocks.negative_delay", clock=clock)
        self.typical = _typical_value(law)
        self._most = _MOST_PANELS + 4 * len(self.kinks)
        for self.error, self.floor in _TOLERANCES:
            self.edges = self._refined(self._octaves())
            if len(self.edges) <= self._most:
                return
        raise NotApplicable("clocks.rough_law", clock=clock)

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    @cached_property
    def regular_mean(self) -> float:
        """The mean, if the law is so narrow that repeating it sets up a rhythm, and else 0."""
        rule = self.rule(100 * self.typical, np.empty(0))
        mean = rule.ringing @ rule.ages
        return float(mean) if rule.ringing @ (rule.ages / mean - 1) ** 2 < 0.25 else 0.0

    def rule(self, horizon: float, cuts: Array) -> Rule:
        """For a clock that rings at `horizon` at the latest, with edges at `cuts` too."""
        end = min(horizon, self.end)
        edges = np.union1d(self.edges, cuts)
        edges = np.append(edges[edges < end], end)
        ages, weights = gauss_points(edges[:-1], edges[1:])
        atoms = self.atoms[self.atoms[:, 0] <= end]
        with np.errstate(all="ignore"):
            beyond = self.law.survival(np.array([end]))
            running = self.law.survival(ages) * weights
        return Rule(
            np.concatenate([ages.ravel(), atoms[:, 0], [end]]),
            np.concatenate([self.masses(edges[:-1], edges[1:]).ravel(), atoms[:, 1], beyond]),
            np.pad(running.ravel(), (0, len(atoms) + 1)),
        )

    def time_beyond(self, horizon: float) -> float:
        """The mean time for which the clock runs past `horizon`, which may be infinite."""
        rule = self.rule(math.inf, np.array([horizon]))
        within = rule.running.sum()
        is_whole = rule.ringing[-1] * self.end <= 1e-14 * within
        unseen = 0.0 if is_whole else max(self.law.mean() - within, 0.0)
        return float(rule.running[rule.ages > horizon].sum() + unseen)

    def masses(self, low: Array, high: Array) -> Array:
        """The probability at each Gauss point, put right where the density is unbounded."""
        ages, weights = gauss_points(low, high)
        masses = self._density(ages) * weights
        found, (exact, noise) = masses.sum(axis=1), self._exact_masses(low, high)
        wrong = np.abs(found - exact) > noise
        masses[wrong & (found == 0)] = WEIGHTS
        masses[wrong] *= (exact[wrong] / masses[wrong].sum(axis=1))[:, None]
        return masses

    def _density(self, ages: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.law.pdf(ages), posinf=0.0)

    def _exact_masses(self, low: Array, high: Array) -> tuple[Array, Array]:
        """What the density holds between two ages, from the nearer tail, and its rounding."""
        ends = np.stack([low, high])
        with np.errstate(all="ignore"):
            below, above = self.law.cdf(ends), self.law.survival(ends)
        mass = np.where(below[1] < above[0], below[1] - below[0], above[0] - above[1])
        at, chances = self.atoms.T
        mass = mass - ((at > low[:, None]) & (at <= high[:, None])) @ chances
        return np.maximum(mass, 0), 1e-2 * self.error * np.minimum(below[1], above[0]) + 1e-15

    def _octaves(self) -> Array:
        ages = 2.0 ** (_OCTAVES + math.floor(math.log2(self.typical)))
        with np.errstate(all="ignore"):
            first = np.count_nonzero(self.law.cdf(ages) < NEGLIGIBLE) - 1
            last = np.count_nonzero(self.law.survival(ages) > NEGLIGIBLE)
        edges = np.union1d(ages[max(first, 0) : last + 1], [0.0, *self.kinks])
        return edges[edges <= (float(self.law.support[1]) or edges[1])]

    def _refined(self, edges: Array) -> Array:
        low, high = edges[1:-1], edges[2:]
        while len(low) and len(edges) <= self._most:
            rough = self._is_rough(low, high)
            low, high = low[rough], high[rough]
            middle = roundest_between(low, high)
            edges = np.union1d(edges, middle)
            low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        return edges

    def _is_rough(self, low: Array, high: Array) -> Array:
        ages, weights = gauss_points(low, high)
        density = self._density(ages)
        found, (exact, noise) = (density * weights).sum(axis=1), self._exact_masses(low, high)
        rounding = 1e-14 * high / (high - low)  # of the ages, next to a pole of the density
        allowed = (self.error + rounding) * found + self.floor
        roughness = np.abs(density @ _ROUGH_PART).max(axis=1) * (high - low)
        misses_mass = np.abs(found - exact) > allowed + 100 * noise
        return ((roughness > allowed) | misses_mass) & (rounding < 1)


def is_endless(amounts: Array) -> Array:
    return np.abs(amounts) > 1e-40 * ENDLESS


def gauss_points(low: Array, high: Array) -> tuple[Array, Array]:
    """The points and weights of each panel, a panel to a row."""
    half = (high - low)[:, None] / 2
    return low[:, None] + half * (1 + POINTS), half * WEIGHTS


def _typical_value(law: Law) -> float:
    """The median, or another quantile if that is zero or infinite."""
    for chance in (0.5, 0.999, 1e-3, 1 - 1e-9, 1e-9):
        value = float(law.quantile(np.array([chance]))[0])
        if 1e-200 < value < 1e200:
            return value
    return 1.0


def roundest_between(low: Array, high: Array) -> Array:
    """The multiple of the highest power of two strictly between two ages, if any."""
    has_room = np.nextafter(low, math.inf) < high
    low, high = low[has_room], high[has_room]
    step = 2.0 ** np.ceil(np.log2(high))
    while True:
        point = (np.floor(low / step) + 1) * step
        outside = point >= high
        if not outside.any():
            return point
        step[outside] /= 2
