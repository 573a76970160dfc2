"""A chain run for as long as a clock: exp(A x) integrated against the clock's law.

Both methods keep the relative accuracy of every entry. From the states `rows`, each gives the
state when the clock rings, and the time spent in each state until then.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relang import work
from relang.engines.clocks.cells import FROM_HALVES, FROM_POWERS, TAYLOR, Cells, first_step
from relang.engines.clocks.panels import DEGREES, ENDLESS, NEGLIGIBLE, Panels
from relang.values.operations import Array


def with_sink(rates: Array, leaks: Array) -> Array:
    """Generators with one more state, which the `leaks` lead to. The diagonal is ignored."""
    count = rates.shape[-1]
    matrices = np.zeros((len(leaks), count + 1, count + 1), dtype=np.result_type(rates, leaks))
    matrices[:, :count, :count], matrices[:, :count, count] = rates, leaks
    diagonal = np.arange(count + 1)
    matrices[:, diagonal, diagonal] = 0
    matrices[:, diagonal, diagonal] = -matrices.sum(axis=2)
    return matrices


def _tidied(chances: Array) -> Array:
    """Rows that sum to 1 again, since each squaring would double their rounding error."""
    sizes = np.abs(chances)
    chances[sizes < 1e-20 * NEGLIGIBLE] = 0  # products with subnormal numbers are slow
    bounded = sizes.sum(axis=-1, keepdims=True) < 4
    return chances / np.where(bounded, chances.sum(axis=-1, keepdims=True), 1)


def _first_step(generators: Array, span: float) -> float:
    return first_step(np.abs(generators).sum(axis=-1).max(), span)


def _doublings(generators: Array, step: float, rows: Array) -> Iterator[tuple[Array, Array]]:
    """For h = step, 2 step, 4 step…: exp(A h), and the means over (0, h) of its `rows` at x times
    each Legendre polynomial."""
    count, size = generators.shape[:2]
    powers = np.empty((count, DEGREES, size, size), dtype=generators.dtype)
    powers[:, 0], powers[:, 1] = np.eye(size), generators * step
    for known in (2, 4, 8):
        next_power = powers[:, known - 1] @ powers[:, 1]
        powers[:, known : 2 * known] = _followed(powers[:, :known], next_power)
    chances = _tidied(_combined(TAYLOR[None], powers)[:, 0])
    moments = _combined(FROM_POWERS, powers[:, :, rows])
    while True:
        work.checkpoint()
        if (negligible := np.abs(moments[:, :1]) < 1e-20 * NEGLIGIBLE).any():
            moments *= ~negligible
        yield chances, moments
        first, second = (_combined(half, moments) for half in FROM_HALVES)
        moments = first + _followed(second, chances)
        chances = _tidied(chances @ chances)


def _combined(weights: Array, arrays: Array) -> Array:
    """For each generator, real combinations of its matrices."""
    flat = np.ascontiguousarray(arrays).reshape(*arrays.shape[:2], -1).view(float)
    return (weights @ flat).view(arrays.dtype).reshape(len(arrays), -1, *arrays.shape[2:])


def _followed(arrays: Array, chances: Array) -> Array:
    """For each generator, all of its matrices times one, as a single product."""
    return (arrays.reshape(len(arrays), -1, arrays.shape[-1]) @ chances).reshape(arrays.shape)


class Plan:
    """Doubling, for any generators, stiff or complex. The clock rings by `horizon`."""

    def __init__(self, generators: Array, law: Panels, horizon: float) -> None:
        step = _first_step(generators, min(law.typical, horizon))
        self._cells = Cells(law.edges, law.atoms[:, 0], min(law.end, horizon), step)
        rule = law.rule(horizon, self._cells.starts)
        self._series = self._cells.series(rule.ages, np.column_stack([rule.ringing, rule.running]))

    def until_ringing(self, generators: Array, rows: Array) -> tuple[Array, Array]:
        """Each level adds its own cells to the sums from below, and joins neighbours in pairs."""
        shape = (len(generators), -1, 2, len(rows), generators.shape[-1])
        positions, totals = np.empty(0), np.empty((shape[0], 0, *shape[2:]), generators.dtype)
        levels = zip(self._cells.positions, self._series, strict=True)
        doublings = _doublings(generators, self._cells.step, rows)
        for (own, series), (chances, moments) in zip(levels, doublings, strict=False):
            if len(own):
                found = _combined(series.reshape(-1, DEGREES), moments).reshape(shape)
                positions = np.concatenate([positions, own])
                totals = np.concatenate([totals, found], axis=1)
            later = positions % 2 == 1
            positions, parent = np.unique(positions // 2, return_inverse=True)
            joined = np.zeros((shape[0], len(positions), *shape[2:]), totals.dtype)
            joined[:, parent[~later]] = totals[:, ~later]
            if later.any():
                joined[:, parent[later]] += _followed(totals[:, later], chances)
            totals = joined
        return totals[:, 0, 0], totals[:, 0, 1]


def until_ringing_at_last(generator: Array, rows: Array, law: Panels) -> tuple[Array, Array]:
    """With no horizon, for one real generator. Once the chain has settled, a long tail only adds
    time in its limit."""
    horizon = _first_step(generator, law.typical)
    chances, _ = next(_doublings(generator, horizon, rows))
    while horizon < law.end:
        earlier, chances, horizon = chances, _tidied(chances @ chances), 2 * horizon
        if (np.abs(chances - earlier) <= 1e-13 * chances).all():
            break
    ringing, running = Plan(generator, law, horizon).until_ringing(generator, rows)
    limit = chances[:, rows]
    running[limit > 0] += min(law.time_beyond(horizon), ENDLESS) * limit[limit > 0]
    return ringing, running


def _jump_rate(generator: Array, law: Panels) -> float:
    return float(max(-generator.diagonal().min(), 1e-10 / law.typical))


def jumps_needed(generator: Array, law: Panels, horizon: float) -> float:
    """How many terms `uniformised` would take."""
    mean = _jump_rate(generator, law) * min(law.end, horizon)
    return float(mean + 22 * math.sqrt(mean) + 70)


def uniformised(
    generator: Array, rows: Array, law: Panels, horizon: float, discounts: Array
) -> tuple[Array, Array]:
    """By uniformisation, for one real generator under many discount rates at once."""
    from scipy.sparse import csr_array

    rate = _jump_rate(generator, law)
    weights = _jump_weights(rate, law, horizon, discounts, jumps_needed(generator, law, horizon))
    jump = csr_array(np.eye(len(generator)) + generator.T / rate)
    power = np.eye(len(generator))[:, rows]
    totals = np.zeros((weights.shape[1], power.size))
    for block in np.split(weights, range(32, len(weights), 32)):
        work.checkpoint()
        powers = np.empty((len(block), *power.shape))
        for row in powers:
            row[:], power = power, jump @ power
            power[power < 1e-20 * NEGLIGIBLE] = 0
        totals += block.T @ powers.reshape(len(block), -1)
    if np.iscomplexobj(discounts):
        totals = totals[::2] + 1j * totals[1::2]
    ringing, running = totals.reshape(2, len(discounts), *power.shape).swapaxes(2, 3)
    return ringing, running


def _jump_weights(rate: float, law: Panels, horizon: float, discounts: Array, most: float) -> Array:
    """A row for each number of jumps: its discounted chance at the ringing, and its time."""
    end = min(law.end, horizon)
    even_in_spread = np.arange(0, math.sqrt(rate * end), 2) ** 2 / rate
    even_in_phase = np.linspace(0, end, int(np.abs(discounts).max() * end / 16) + 2)
    rule = law.rule(horizon, np.concatenate([even_in_spread, even_in_phase]))
    rule = replace(rule, ages=np.maximum(rule.ages, 1e-100 * law.typical))
    jumps, means = np.arange(int(most)), rate * rule.ages
    log_factorials = np.cumsum(np.log(np.maximum(jumps, 1)))
    chances = np.exp(np.outer(jumps, np.log(means)) - means - log_factorials[:, None])
    chances[chances < 1e-20 * NEGLIGIBLE] = 0
    chances = chances[: np.flatnonzero(chances @ rule.ringing > NEGLIGIBLE)[-1] + 1]
    factors = np.exp(-np.outer(rule.ages, discounts))
    measures = np.hstack([factors * rule.ringing[:, None], factors * rule.running[:, None]])
    return chances @ measures.view(float)
