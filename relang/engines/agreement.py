"""Whether two engines' answers to one question agree, within the errors that they state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from relang.engines.solver import Answer, StateDistribution
from relang.laws.law import Law
from relang.values.measured import recording
from relang.values.operations import Array

# Two 95% half-widths are exceeded by chance about once in 10,000 times.
_MARGIN = 2
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Difference:
    """The two numbers that are furthest apart for their errors."""

    first: float
    second: float
    is_within_errors: bool


def difference(first: Any, second: Any) -> Difference:
    """Of two of anything that a `Solver` gives."""
    pairs = list(_paired(first, second))
    ours, theirs, errors = (
        np.concatenate([np.ravel(column) for column in columns])
        for columns in zip(*(_columns(*pair) for pair in pairs), strict=True)
    )
    with np.errstate(all="ignore"):
        allowed = _MARGIN * errors + _ROUNDING * np.minimum(np.abs(ours), np.abs(theirs))
        excess = np.nan_to_num(
            np.where(ours == theirs, 0.0, np.abs(ours - theirs) / allowed), nan=np.inf
        )
    worst = int(excess.argmax())
    return Difference(float(ours[worst]), float(theirs[worst]), bool(excess[worst] <= 1))


def _columns(first: Answer, second: Answer) -> tuple[Array, ...]:
    return np.broadcast_arrays(first.value, second.value, first.error + second.error)


def _paired(first: Any, second: Any) -> Iterator[tuple[Answer, Answer]]:
    if isinstance(first, Answer):
        yield first, second
    elif isinstance(first, StateDistribution):
        yield from ((_mean(first, name), _mean(second, name)) for name in first.columns)
        yield (Answer(1.0, 0.0, ""),) * 2  # for a process with no variable
    elif isinstance(first, Law):
        times = first.quantile(np.array([0.25, 0.75]) * (1 - first.defect()))
        times = times * (1 + 1e-3)  # off any atom, where a rounded time would decide
        yield _cdf(first, times), _cdf(second, times)
    else:
        for pair in zip(first, second, strict=True):
            yield from _paired(*pair)


def _mean(law: StateDistribution, name: str) -> Answer:
    size = law.probabilities @ np.maximum(np.abs(law.columns[name]), 1.0)
    return Answer(law.probabilities @ law.columns[name], law.relative_error * size, law.method)


def _cdf(law: Law, times: Array) -> Answer:
    with recording() as ledger:
        values = law.cdf(times)
    return Answer(values, max(ledger.values(), default=0.0) * values.max() + 1e-6, "")
