"""Where a chain ends up, and how long it spends on the way.

`rates` is a `Matrix`, a dense array or a SciPy matrix, whose diagonal is ignored. It may hold the
probabilities of a discrete chain instead, and then times are counted in steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relang.engines.markov.dense import DenseFactors
from relang.engines.markov.elimination import METHOD, Elimination, eliminated
from relang.engines.markov.solution import LEAST_CUT_OFF, Solution
from relang.engines.matrix import SMALL, Matrix, sums_by
from relang.errors import NotApplicable, RelangError
from relang.values.operations import Array
from relang.work import checkpoint

TRANSIENT = -1


def long_run_law(rates: Any, initial: Array, cut_off: float = LEAST_CUT_OFF) -> Solution:
    """The share of time in each state. The chain may be reducible or periodic.

    A large chain is solved sooner if shares below a higher `cut_off` are not wanted.
    """
    chain = Matrix.of(rates).without_loops()
    if not chain.weights.max(initial=0.0) < math.inf:  # elimination need not carry it to the end
        raise RelangError("markov.out_of_range")
    if chain.size <= SMALL:
        factors = DenseFactors(chain, np.zeros(chain.size))
        if factors.stuck == chain.size - 1:  # all reach the last state, so one class is closed
            return eliminated(factors.stationary())
    elif len(chain.ways_to_first[0]) == chain.size and (chain.sources == 0).any():
        return _unique_law(chain, cut_off)
    classes = closed_classes(chain)
    if classes.max() == 0:
        return _within_classes(chain, classes, Solution(np.ones(1), 0.0, METHOD), cut_off)
    fate = _fate(chain, initial, classes)
    closed = classes != TRANSIENT
    shares = sums_by(classes[closed], fate.arrivals[closed], classes.max() + 1)
    return _within_classes(chain, classes, replace(fate.times, values=shares), cut_off)


@dataclass(frozen=True, eq=False)
class Fate:
    """The expected time in each transient state, and the chance of arriving at each other state.

    `classes` numbers the closed classes, and is `TRANSIENT` elsewhere.
    """

    times: Solution
    arrivals: Array
    classes: Array


def fate_of(rates: Any, initial: Array) -> Fate:
    chain = Matrix.of(rates).without_loops()
    return _fate(chain, initial, closed_classes(chain))


def sojourn_times(rates: Any, leaks: Array, initial: Array) -> Solution:
    """The expected time in each state until the chain leaves for good, at the rates `leaks`.

    Every state must be able to reach a leak.
    """
    chain = Matrix.of(rates).without_loops()
    if not initial.any():
        return eliminated(np.zeros(chain.size))
    elimination = Elimination(chain, leaks)
    if not elimination.is_cheap and (
        found := _iterated_sojourn(chain, leaks, initial, elimination.seconds)
    ):
        return found
    return eliminated(_last_resort(elimination, chain).sojourn(initial))


def totals(rates: Any, leaks: Array, rewards: Array) -> Array:
    """From each state, the expected total until a leak of a column of reward rates, or several."""
    chain = Matrix.of(rates).without_loops()
    return _last_resort(Elimination(chain, leaks), chain).totals(rewards)


def closed_classes(chain: Matrix) -> Array:
    """For each state, the number of the closed class that holds it, or `TRANSIENT`."""
    components = strong_components(chain)
    if not components.any():
        return components
    is_closed = np.zeros(chain.size, dtype=bool)
    is_closed[components] = True
    left = components.take(chain.sources)
    is_closed[left[left != components.take(chain.targets)]] = False
    return np.where(is_closed, np.cumsum(is_closed) - 1, TRANSIENT)[components]


def strong_components(chain: Matrix) -> Array:
    if chain.size > SMALL:
        from scipy.sparse.csgraph import connected_components

        return connected_components(chain.inward, connection="strong")[1]
    reaches = np.eye(chain.size, dtype=np.float32)
    reaches[chain.sources, chain.targets] = 1
    for _ in range(chain.size.bit_length()):
        reaches = np.minimum(reaches @ reaches, 1)
    return (reaches * reaches.T).argmax(axis=1)


def _fate(chain: Matrix, initial: Array, classes: Array) -> Fate:
    transient = classes == TRANSIENT
    leaving = chain.where(transient[chain.sources] & ~transient[chain.targets])
    found = sojourn_times(chain.among(transient), leaving.row_sums()[transient], initial[transient])
    times = np.zeros(chain.size)
    times[transient] = found.values
    arrivals = initial * ~transient + leaving.transposed().times(times)
    return Fate(Solution(times, found.relative_error, found.method), arrivals, classes)


def _within_classes(chain: Matrix, classes: Array, shares: Solution, cut_off: float) -> Solution:
    """Spread the share of each closed class over its states."""
    law = np.where(classes == TRANSIENT, 0.0, shares.values[classes])
    sizes = np.bincount(classes[classes != TRANSIENT])
    worst = Solution(law, 0.0, shares.method)
    for number in np.flatnonzero((sizes > 1) & (shares.values > 0)):
        checkpoint()
        members = classes == number
        inner = _unique_law(chain.among(members), cut_off)
        law[members] *= inner.values
        worst = max(worst, inner, key=lambda found: (found.cut_off, found.relative_error))
    return replace(worst, values=law, relative_error=shares.relative_error + worst.relative_error)


def _unique_law(chain: Matrix, cut_off: float) -> Solution:
    """The long-run law of a chain with one closed class."""
    elimination = Elimination(chain, np.zeros(chain.size))
    if not elimination.is_cheap and (found := _iterated_law(chain, cut_off, elimination.seconds)):
        return found
    return eliminated(_last_resort(elimination, chain).stationary())


def _iterated_law(chain: Matrix, cut_off: float, allowance: Callable[[], float]) -> Solution | None:
    from relang.engines.markov.multilevel import iterated_law

    return iterated_law(chain, cut_off, allowance)


def _iterated_sojourn(
    chain: Matrix, leaks: Array, initial: Array, allowance: Callable[[], float]
) -> Solution | None:
    """From the long run of the chain that starts again after each leak, by way of one more state.

    That has no slow decay for an iteration to follow, however rare the leaks are.
    """
    reached = chain.reachable_from(initial > 0)
    chain, leaks, starts = chain.among(reached), leaks[reached], initial[reached] / initial.sum()
    leaking, starting = np.flatnonzero(leaks), np.flatnonzero(starts)
    hub, speed = chain.size, max(chain.weights.max(initial=0.0), leaks.max())
    renewed = Matrix(
        hub + 1,
        np.concatenate([chain.sources, leaking, np.full(len(starting), hub)], dtype=np.int32),
        np.concatenate([chain.targets, np.full(len(leaking), hub), starting], dtype=np.int32),
        np.concatenate([chain.weights, leaks[leaking], speed * starts[starting]]),
    )
    found = _iterated_law(renewed, LEAST_CUT_OFF, allowance)
    if found is None or found.values[hub] == 0:
        return None
    times = np.zeros(len(reached))
    times[reached] = found.values[:hub] * (initial.sum() / (found.values[hub] * speed))
    return Solution(times, 2 * found.relative_error, found.method)


def _last_resort(elimination: Elimination, chain: Matrix) -> Elimination:
    if elimination.seconds() == math.inf:
        raise NotApplicable("markov.unsettled", states=chain.size)
    return elimination
