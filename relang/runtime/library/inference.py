"""Estimates other than a law's maximum likelihood: ranks, curves, growth and posteriors."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from relang.compiler.estimation.beliefs import Belief
from relang.compiler.estimation.covariates import Covariates
from relang.compiler.estimation.curve_fits import Growth, LeastSquares
from relang.compiler.estimation.curves import curve_of
from relang.compiler.estimation.histories import history_of
from relang.compiler.estimation.observations import observations_of
from relang.compiler.estimation.staircases import Staircase, risk_sets_of, straight_line
from relang.compiler.estimation.subjects import Subject
from relang.engines.estimation import risk_sets
from relang.errors import RelangError
from relang.runtime.deferred import Expression
from relang.runtime.library.estimation import family_given
from relang.values.lists import array_of, described
from relang.values.objects import Deferred, Function, Record, Value, solving
from relang.values.operations import Array
from relang.values.units import PLAIN


def kaplan_meier(
    data: Value,
    *,
    time: Deferred | None = None,
    failed: Deferred | None = None,
    count: Deferred | None = None,
    removed: Deferred | None = None,
    entry: Deferred | None = None,
) -> Staircase:
    """The product-limit survival curve, with Greenwood's bounds. The data are as for `fit`."""
    roles = {"time": time, "failed": failed, "count": count, "removed": removed, "entry": entry}
    return _staircase("Kaplan-Meier", risk_sets.kaplan_meier, data, roles)


def nelson_aalen(
    data: Value,
    *,
    time: Deferred | None = None,
    failed: Deferred | None = None,
    count: Deferred | None = None,
    removed: Deferred | None = None,
    entry: Deferred | None = None,
) -> Staircase:
    """The curve whose cumulative hazard sums failures over units at risk. Data as for `fit`."""
    roles = {"time": time, "failed": failed, "count": count, "removed": removed, "entry": entry}
    return _staircase("Nelson-Aalen", risk_sets.nelson_aalen, data, roles)


def _staircase(
    method: str,
    estimator: Callable[[risk_sets.RiskSets], risk_sets.Steps],
    data: Value,
    roles: dict[str, Deferred | None],
) -> Staircase:
    observations = observations_of(data, roles)
    return Staircase(method, estimator(risk_sets_of(observations, method)), observations.unit)


def _function(argument: Deferred) -> Function:
    if not isinstance(function := argument.function(), Function):
        raise RelangError("inference.not_a_function", argument.span, found=described(function))
    return function


def rank_regression(
    family: Expression,
    data: Value,
    *,
    time: Deferred | None = None,
    failed: Deferred | None = None,
    count: Deferred | None = None,
    removed: Deferred | None = None,
    response: Literal["time", "rank"] = "time",
) -> Record:
    """The straight line through median ranks on probability paper. The data are as for `fit`.

    Gives the parameters, `r2`, the `law` and the plotted `points`. Squared errors are least in
    the `response`: "time" is regression on X, and "rank" is regression on Y.
    """
    roles = {"time": time, "failed": failed, "count": count, "removed": removed}
    return straight_line(_function(family), observations_of(data, roles), response)


@solving
def least_squares(
    curve: Expression,
    x: Value,
    y: Value,
    *,
    weights: Array | None = None,
    least: Value = -math.inf,
    most: Value = math.inf,
    start: Record | None = None,
) -> LeastSquares:
    """Fits a function such as `(t, a, b) => a * exp(-b * t)` to the lists `x` and `y`.

    Its first parameter is x, and the rest are unknown unless they have defaults. `least` and
    `most` bound them: one number for all, or a record such as `{b = 0}`.
    """
    (xs, x_unit), (ys, y_unit) = array_of(x), array_of(y)
    weights = np.ones_like(ys) if weights is None else weights
    if not (xs.ndim == 1 and xs.shape == ys.shape == weights.shape):
        raise RelangError("inference.lengths")
    if not (np.isfinite([xs, ys, weights]).all() and (weights > 0).all()):
        raise RelangError("inference.points")
    traced = curve_of(_function(curve), x_unit, y_unit)
    return LeastSquares(traced.within(least, most, start.fields if start else {}), xs, ys, weights)


def nhpp(
    curve: Expression,
    data: Value,
    *,
    time: Deferred | None = None,
    event: Deferred | None = None,
    system: Deferred | None = None,
    until: Deferred | None = None,
    failures: Deferred | None = None,
    least: Value = 0.0,
    most: Value = math.inf,
    start: Record | None = None,
) -> Growth:
    """Fits a Poisson process whose expected number of failures by t is `curve(t, …)`.

    Each row is a failure of `system` at age `time`, or the end of its observation if `event` is 0.
    Otherwise observation ends at `until`, or at the last row. With `failures`, a row counts those
    since the row before. Each of these is read from the column of its name, unless it is given.
    The unknowns are as for `least_squares`, but none is negative unless `least` allows it.
    """
    roles = {"time": time, "event": event, "system": system, "until": until, "failures": failures}
    history, unit = history_of(data, roles)
    traced = curve_of(_function(curve), unit, PLAIN)
    return Growth(traced.within(least, most, start.fields if start else {}), history)


def posterior(
    family: Deferred,
    data: Value,
    *,
    prior: Record | Function,
    time: Deferred | None = None,
    failed: Deferred | None = None,
    count: Deferred | None = None,
    removed: Deferred | None = None,
    lower: Deferred | None = None,
    upper: Deferred | None = None,
    entry: Deferred | None = None,
    cutoff: Deferred | None = None,
    fixed: Deferred | None = None,
) -> Belief:
    """What the data and a prior say of up to three unknowns. The other arguments are as for `fit`.

    `prior` is a record with a law for each unknown, or a function of them that is proportional to
    their joint density, and may be improper.
    """
    assert isinstance(family, Expression)
    roles = {"time": time, "failed": failed, "count": count, "removed": removed}
    roles |= {"lower": lower, "upper": upper, "entry": entry, "cutoff": cutoff}
    observations = observations_of(data, roles)
    columns = Covariates(observations.table)
    named = prior.fields if isinstance(prior, Record) else getattr(prior, "parameters", {})
    subject = Subject(partial(family_given, family), fixed.value if fixed else None)
    candidate = subject.candidate(
        columns, observations.unit, named if isinstance(named, dict) else ()
    )
    covariates = {name: column[observations.rows] for name, column in columns.read.items()}
    return Belief(candidate, replace(observations.lives, covariates=covariates), prior)
