"""Expected and missing information."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from relang.engines.estimation.averages import Inputs, average
from relang.engines.estimation.goodness import log_survival_at
from relang.engines.estimation.life_data import AGE, LifeData, LifeModel, observed_window
from relang.engines.estimation.slopes import gradient_terms
from relang.errors import Undefined
from relang.values.operations import Array
from relang.values.programs import program
from relang.values.terms import ONE, Term

Information = tuple[Array, float]
"""A matrix in the order of the unknowns, and its relative error."""

_ROWS_AT_A_TIME = 50


def missing_information(
    model: LifeModel, data: LifeData, values: Mapping[str, float]
) -> Information:
    """What censoring hides: the covariance of each unseen life's score (Louis, 1982)."""
    hidden = data.take(~data.exact)
    return _summed(_score_covariance, model, hidden, values, (hidden.lower, hidden.upper))


def expected_information(
    model: LifeModel, data: LifeData, values: Mapping[str, float]
) -> Information:
    """That of complete data, or of data censored only by stopping at one time."""
    entry, cutoff = observed_window(data)
    if data.exact.all():
        return _summed(_score_covariance, model, data, values, (entry, cutoff))
    end = data.lower.max()
    if not (data.exact | (data.running & (data.lower == end))).all():
        raise Undefined("fit.censoring_unknown")
    return _summed(information_of_watching, model, data, values, (entry, np.full_like(entry, end)))


def information_of_watching(
    model: LifeModel,
    inputs: Inputs,
    window: tuple[Array, Array],
    watched: Callable[[Array], Array] = np.ones_like,
    cuts: Sequence[float] = (),
) -> Information:
    """Of one unit for each row, which is on test at age x with probability `watched(x)`.

    Under any censoring that does not foresee the failure, this is the mean square of the score
    of the hazard at the failures that are seen (Efron and Johnstone, 1990).
    """
    scores = partial(
        _vectors, gradient_terms(model.log_pdf - model.log_survival, model.names), inputs
    )
    mean, error = average(
        model, inputs, window, lambda x: scores(x) * np.sqrt(watched(x))[..., None], cuts
    )
    top, bottom = (log_survival_at(model, inputs, end) for end in window)
    return mean * -np.expm1(bottom - top)[..., None], error


def _score_covariance(model: LifeModel, inputs: Inputs, window: tuple[Array, Array]) -> Information:
    terms = (*gradient_terms(model.log_pdf, model.names), ONE)
    moments, error = average(model, inputs, window, partial(_vectors, terms, inputs))
    return moments[:, :-1, :-1] - moments[:, :-1, -1:] * moments[:, -1:, :-1], error


def _vectors(terms: tuple[Term, ...], inputs: Inputs, ages: Array) -> Array:
    results = program(*terms)({**inputs, AGE: ages})
    return np.stack([np.broadcast_to(result, ages.shape) for result in results], axis=-1)


def _summed(
    of_rows: Callable[[LifeModel, Inputs, tuple[Array, Array]], Information],
    model: LifeModel,
    data: LifeData,
    values: Mapping[str, float],
    window: tuple[Array, Array],
) -> Information:
    total, error = np.zeros((len(model.names), len(model.names))), 0.0
    for (lower, upper, *covariates), counts in _distinct(
        [*window, *data.covariates.values()], data.counts
    ):
        inputs = {**values, **dict(zip(data.covariates, covariates, strict=True))}
        matrices, own_error = of_rows(model, inputs, (lower, upper))
        total, error = total + np.tensordot(counts, matrices, 1), max(error, own_error)
    return total, error


def _distinct(columns: list[Array], counts: Array) -> Iterator[tuple[Array, Array]]:
    """The distinct rows, some at a time: each column upright, and how many units each row has."""
    rows, position = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    totals = np.bincount(position.ravel(), counts)
    for first in range(0, len(rows), _ROWS_AT_A_TIME):
        some = slice(first, first + _ROWS_AT_A_TIME)
        yield rows[some].T[:, :, None], totals[some]
