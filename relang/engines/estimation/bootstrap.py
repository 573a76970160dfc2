"""Refits to units drawn again, with replacement, from the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from relang.engines.estimation.life_data import LifeData, LifeModel, likelihood
from relang.engines.estimation.maximiser import Outcome, maximise_all
from relang.engines.spreading import spread
from relang.errors import RelangError, Undefined
from relang.values.operations import Array

_CHUNK_ROWS = 500_000


def bootstrap(model: LifeModel, data: LifeData, count: int, seed: int) -> list[Outcome]:
    if (data.counts % 1).any():
        raise RelangError("fit.fractional_counts")
    data, size = data.sorted(), int(np.clip(_CHUNK_ROWS // len(data.lower), 1, 500))
    return spread(partial(refits, model, data, seed), range(count), "bootstrap", size)


def refits(model: LifeModel, data: LifeData, seed: int, numbers: Sequence[int]) -> list[Outcome]:
    """Each resample has its own stream, so any chunk of them can be done anywhere."""
    shares = data.counts / data.units
    draws = [np.random.default_rng([seed, k]).multinomial(int(data.units), shares) for k in numbers]
    samples = [replace(data, count=draw.astype(float)).take(draw > 0) for draw in draws]
    found = iter(maximise_all([likelihood(model, sample) for sample in samples if sample.failures]))
    return [next(found) if sample.failures else Undefined("fit.no_failures") for sample in samples]


def percentile_bounds(results: Array, level: float) -> tuple[Array, Array]:
    """The bounds on each column, and the 95% half-widths that come of having so few rows."""
    shares = np.array([1 - level, 1 + level]) / 2
    reach = 1.96 * np.sqrt(shares * (1 - shares) / len(results))
    low, bounds, high = (
        np.quantile(results, np.clip(shares + side * reach, 0, 1), axis=0) for side in (-1, 0, 1)
    )
    return bounds, (high - low) / 2
