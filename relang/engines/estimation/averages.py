"""Averages over the life of a unit, taken in probability so that no time scale is missed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from relang.engines.estimation.goodness import log_survival_at
from relang.engines.estimation.life_data import AGE, LifeModel
from relang.errors import RelangError, Undefined
from relang.laws.inversion import halfway
from relang.values.operations import Array
from relang.values.programs import Program, evaluate
from relang.values.terms import Term, input_term, rebuilt, subterms
from relang.work import checkpoint

Inputs = Mapping[str, Any]

_LAST_LOG_ODDS = 34.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def age_at(log_survival: Term, target: Array, inputs: Inputs) -> Array:
    """The least age at which `log_survival` has fallen to `target`, by bisection."""
    names, settings, varying = _hoisted(log_survival)
    known = dict(zip(names, settings(inputs), strict=True))
    shape = np.broadcast_shapes(np.shape(target), *map(np.shape, known.values()))
    low, high = np.full(shape, -np.inf), np.full(shape, np.inf)
    for _ in range(64):
        middle = halfway(low, high)
        (value,) = varying({**known, AGE: middle})
        is_past = (value <= target) | (np.isnan(value) & (middle > 1))  # an overflow, far out
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return high


@lru_cache(maxsize=256)
def _hoisted(term: Term) -> tuple[list[str], Program, Program]:
    """What does not vary with age, to be computed once, and then the rest."""
    done: dict[Term, Term] = {}
    settings: dict[str, Term] = {}
    for part in subterms([term], lambda t: t.args if AGE in t.inputs else ()):
        if AGE in part.inputs:
            done[part] = rebuilt(part, [done[arg] for arg in part.args])
        elif part.is_constant:
            done[part] = part
        else:
            stand_in = input_term(f"@{len(settings)}")
            settings[stand_in.data] = part
            done[part] = stand_in > 0 if part.is_boolean else stand_in
    return list(settings), Program(list(settings.values())), Program([done[term]])


def average(
    model: LifeModel,
    inputs: Inputs,
    window: tuple[Array, Array],
    function: Callable[[Array], Array],
    cuts: Sequence[float] = (),
) -> tuple[Array, float]:
    """For each row, the mean of `function` given that the life ends in that row's window.

    The ends of the window, and any input that varies, are columns. `function` maps a matrix of
    ages to a vector for each, and may jump at `cuts`. The mean is that of the vector's outer
    product with itself, and comes with its relative error.
    """
    if model.is_discrete:
        raise Undefined("fit.discrete_information")
    top, bottom = (log_survival_at(model, inputs, end) for end in window)
    jumps: list[Array | float] = [*(evaluate(point, inputs) for point in model.breakpoints), *cuts]
    at_jumps = [log_survival_at(model, inputs, np.clip(jump, *window)) for jump in jumps]
    before = None
    with np.errstate(all="ignore"):
        edges = _edges(top, at_jumps, bottom)
        for doublings in range(1, 10):
            checkpoint()
            log_odds, weights = _rule(edges, 2**doublings)
            log_before, log_after = -np.logaddexp(0, -log_odds), -np.logaddexp(0, log_odds)
            target = top + np.logaddexp(log_after, bottom - top + log_before)
            vectors = _finite(
                function(age_at(model.log_survival, target, inputs)), log_odds, weights
            )
            if any(end.inputs for end in model.support):
                _check_tails(vectors, log_odds, weights)
            mean = np.einsum("rni,rnj->rij", vectors * weights[..., None], vectors)
            if before is not None and (change := _relative_change(before, mean)) < 1e-7:
                return mean, max(change / 100, 1e-11)
            before = mean
    raise RelangError("fit.information_unsettled")


def _relative_change(before: Array, after: Array) -> float:
    sizes = np.sqrt(np.einsum("rii->ri", after)) + 1e-150
    return float(np.abs((after - before) / sizes[:, None] / sizes[..., None]).max())


def _edges(top: Array, cuts: list[Array], bottom: Array) -> Array:
    """From log survivals, the ends of the smooth pieces on the scale asinh(log odds / 2)."""
    ends = [np.full((len(top), 1), side * _LAST_LOG_ODDS) for side in (-1, 1)]
    log_odds = [
        np.log(np.abs(np.expm1(cut - top) / np.expm1(bottom - cut))) + top - cut for cut in cuts
    ]
    inner = [np.clip(np.nan_to_num(cut, nan=np.inf), *ends) for cut in log_odds]
    return np.arcsinh(np.sort(np.hstack([*ends, *inner]), axis=1) / 2)


def _rule(edges: Array, panels: int) -> tuple[Array, Array]:
    """The log odds of each node, and the probability that it stands for."""
    places = ((np.arange(panels)[:, None] + (_NODES + 1) / 2) / panels).ravel()
    widths = np.diff(edges, axis=1)[:, :, None]
    even = (edges[:, :-1, None] + widths * places).reshape(len(edges), -1)
    weights = (widths * np.tile(_WEIGHTS, panels) / (2 * panels)).reshape(len(edges), -1)
    log_odds = 2 * np.sinh(even)
    return log_odds, weights * np.cosh(even) / (1 + np.cosh(log_odds))


def _finite(vectors: Array, log_odds: Array, weights: Array) -> Array:
    # In the last billionth, an age may round onto an end of the support.
    negligible = ((np.abs(log_odds) > 21) | (weights == 0))[..., None]
    is_finite = np.isfinite(vectors)
    if not (is_finite | negligible).all():
        raise Undefined("fit.infinite_information")
    return np.where(is_finite, vectors, 0.0)


def _check_tails(vectors: Array, log_odds: Array, weights: Array) -> None:
    """An integral that diverges at an end of the support gets much from the last nodes."""
    squares = vectors**2 * weights[..., None]
    in_tails = (squares * (np.abs(log_odds) > 19)[..., None]).sum(axis=1)
    if (in_tails > 1e-2 * squares.sum(axis=1)).any():
        raise Undefined("fit.infinite_information")
