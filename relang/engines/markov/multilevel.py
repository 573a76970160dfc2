"""The long-run law of a large chain, by multilevel cycles with Anderson acceleration.

Convergence is judged on the relative change of every probability, never on a residual.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relang.engines.markov.levels import Level
from relang.engines.markov.solution import LEAST_CUT_OFF, Solution
from relang.engines.matrix import Matrix
from relang.values.operations import Array
from relang.work import checkpoint

METHOD = "Markov chain, multilevel Gauss-Seidel"
_TOLERANCE = 4e-10
_SAFETY = 4
_LEAST_CHANGE = 1e-15

# As shares of the cut-off: the level of the trickle, and of a flow that it cannot disturb.
_FLOOR_BELOW_CUT_OFF, _MARGIN = 1e-24, 1e-5

# The largest change that a cycle makes in the log of a probability says how near the end is.
_FAR, _NEAR = 1.0, 0.05
_FIRST_SWEEPS, _SWEEPS_WHILE_FAR, _SWEEPS = 12, 4, 2

# Counts of cycles.
_FIRST_REVIEW, _QUICK, _SLOW, _PATIENCE = 4, 22, 50, 150
_MEMORY = 6

_MOST_COPIED_ARCS = 40_000_000
_MOST_DRIFT = 20
_CHEAP, _CHEAP_IF_SLOW = 0.2, 0.45
_SECONDS_PER_ARC = 2e-8


def iterated_law(chain: Matrix, cut_off: float, allowance: Callable[[], float]) -> Solution | None:
    """Every state must lead to the first. Probabilities below `cut_off` become 0.

    None if it does not settle, or is slow and needs more than `allowance()` seconds, roughly.
    """
    inward, exits, places = _in_sweeping_order(chain)
    for least in sorted({cut_off, LEAST_CUT_OFF}, reverse=True):
        level, law = Level.of(inward, exits, least * _FLOOR_BELOW_CUT_OFF), np.ones(chain.size)
        with np.errstate(all="ignore"):
            level.smooth(law, _FIRST_SWEEPS)
            error = _converge(level, law, allowance)
        if error is None:
            break
        if _is_one_well(level, law, least):
            return Solution((law * (law >= least))[places], error, METHOD, least)
    return None


def _in_sweeping_order(chain: Matrix) -> tuple[Any, Array, Array | slice]:
    """The rates into and out of each state, and the new place of each.

    In order of their distance to the first state, one sweep carries probability all the way there,
    whatever the order of the variables. The very largest chains are spared the copy.
    """
    if len(chain.sources) > _MOST_COPIED_ARCS:
        return chain.inward, chain.row_sums(), slice(None)
    states = chain.ways_to_first[0]
    places = np.empty(chain.size, dtype=np.int32)
    places[states] = np.arange(chain.size)
    inward = chain.inward[states]
    inward.indices = places[inward.indices]
    return inward, chain.row_sums()[states], places


def _converge(level: Level, law: Array, allowance: Callable[[], float]) -> float | None:
    """Improve `law` in place, and give its relative error."""
    cycles = _Cycles(level, law)
    best, last_progress = math.inf, 0
    while cycles.count - last_progress < _PATIENCE:
        checkpoint("solving the chain", min(1.0, max(0.0, math.log(best) / math.log(_TOLERANCE))))
        error = cycles.improve()
        if error <= _TOLERANCE:
            return error
        seconds = cycles.count * len(level.rates) * _SECONDS_PER_ARC
        if not math.isfinite(cycles.change) or (cycles.count > _SLOW and seconds > allowance()):
            return None
        if cycles.change < best / 2:
            best, last_progress = cycles.change, cycles.count
    return None


class _Cycles:
    """Groups that were chosen for a very different law may straddle a barrier, and hide an error.

    So they are chosen again as the law moves, and no result counts while they are out of date.
    """

    def __init__(self, level: Level, law: Array) -> None:
        self._level, self._law = level, law
        self._accelerator = _Accelerator(len(law))
        self._grouped_for, self._next_review = law.copy(), _FIRST_REVIEW
        self.count, self.change = 0, _FAR

    def improve(self) -> float:
        """One cycle, and the error that is left after it, which is infinite if it is not known."""
        law, before = self._law, self._law.copy()
        self._level.smooth(law, _SWEEPS_WHILE_FAR if self.change > _FAR else _SWEEPS)
        self._level.cycle(law, _CHEAP if self.count < _QUICK else _CHEAP_IF_SLOW)
        law /= law.sum()
        step = np.log(np.divide(law, before, out=before), out=before)
        was_far = self.change > _NEAR
        self.count, self.change = self.count + 1, max(step.max(), -step.min(), _LEAST_CHANGE)
        if not self.change <= _FAR or self.count == _QUICK:
            self._accelerator.forget()
        else:
            correction = self._accelerator.correction(step)
            error = _SAFETY * self._accelerator.amplification * self.change
            if error <= _TOLERANCE:
                return math.inf if self._regrouped() else max(error, self._imbalance())
            law *= np.exp(correction, dtype=float)
            law /= law.sum()
        if self.count >= self._next_review or (was_far and self.change <= _NEAR):
            self._next_review = int(2.5 * self.count)
            self._regrouped()
        return math.inf

    def _imbalance(self) -> float:
        """What a sweep alone changes, in case the parts of a cycle only undo each other."""
        swept = self._law.copy()
        self._level.sweep(swept, 1)
        return float(np.abs(swept / self._law - 1).max())

    def _regrouped(self) -> bool:
        drift = self._law / self._grouped_for
        if drift.min() > 1 / _MOST_DRIFT and drift.max() < _MOST_DRIFT:
            return False
        self._level.regroup()
        self._accelerator.forget()
        self._grouped_for = self._law.copy()
        return True


class _Accelerator:
    """Anderson's method on the logs of the probabilities, which so stay positive.

    `amplification` is the most that the law has been seen to move for a given change in the step
    of a cycle. It turns the size of the last step into an estimate of the error.
    """

    def __init__(self, size: int) -> None:
        self._turns, self._moves = np.zeros((2, _MEMORY, size), dtype=np.float32)
        self._products = np.zeros((_MEMORY, _MEMORY))
        self.amplification = 2.0
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def correction(self, step: Array) -> Array:
        """What to add to the logs, after a cycle has added `step` to them."""
        step = step.astype(np.float32)
        correction = np.zeros_like(step)
        if self._last is not None:
            used = self._remember(step, *self._last)
            products = self._products[:used, :used]
            shares = np.linalg.lstsq(products, self._turns[:used] @ step, rcond=1e-6)[0]
            correction = np.clip(-shares.astype(np.float32) @ self._moves[:used], -_FAR, _FAR)
        self._last = step, correction
        return correction

    def _remember(self, step: Array, last_step: Array, last_correction: Array) -> int:
        place, self._count = self._count % _MEMORY, self._count + 1
        used = min(self._count, _MEMORY)
        turn = step - last_step
        size = max(float(np.linalg.norm(turn)), 1e-18)
        np.divide(turn, size, out=self._turns[place])
        np.divide(step + last_correction, size, out=self._moves[place])
        self._products[place, :used] = self._turns[:used] @ self._turns[place]
        self._products[:used, place] = self._products[place, :used]
        moved = float(np.linalg.norm(last_step + last_correction))
        self.amplification = max(self.amplification, moved / size)
        return used


def _is_one_well(level: Level, law: Array, cut_off: float) -> bool:
    """Whether flows far greater than the trickle join all likely states.

    If they do not, it is the trickle that has set the balance between them.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    least_flow = cut_off * _MARGIN * level.exits.min()
    if law.min() * level.rates.min() >= least_flow:
        return True
    is_sound = level.rates * law.take(level.origins) >= least_flow
    arrays = is_sound, level.origins.astype(np.int32), level.starts.astype(np.int32)
    flows = csr_array(arrays, shape=(level.size, level.size))
    flows.eliminate_zeros()
    parts = connected_components(flows, connection="weak")[1]
    return bool(np.ptp(parts[law >= cut_off]) == 0)
