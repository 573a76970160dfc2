"""The time until a chain first meets a condition, and what it gathers until then."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from relang.engines.markov.dense import DenseFactors
from relang.engines.markov.elimination import eliminated
from relang.engines.markov.long_run import TRANSIENT, Fate, fate_of, long_run_law, sojourn_times
from relang.engines.markov.solution import Solution, weighted_sum
from relang.engines.markov.transient import Curves, Transient
from relang.engines.matrix import SMALL, sums_by
from relang.engines.solver import Answer
from relang.engines.state_space import StateSpace
from relang.errors import RelangError, Undefined
from relang.values.operations import Array

_FLAT = 1e-9


class Passage:
    """A state space that stops at the target."""

    def __init__(self, space: StateSpace) -> None:
        self.space = space
        self.rates = space.rates()
        self.at_once = float(space.initial @ space.stopped)

    @cached_property
    def leaks(self) -> Array:
        """The rate from each state into the target."""
        return self.rates.times(self.space.stopped)

    @cached_property
    def fate(self) -> Fate:
        space, going = self.space, ~self.space.stopped
        if space.size <= SMALL:
            factors = DenseFactors(self.rates.among(going), self.leaks[going])
            if factors.stuck == factors.size:  # every state can reach the target
                times = np.zeros(space.size)
                times[going] = factors.sojourn(space.initial[going])
                if np.isfinite(times).all():
                    arrivals = (space.initial + self.rates.transposed().times(times)) * ~going
                    classes = np.where(going, TRANSIENT, np.cumsum(~going) - 1)
                    return Fate(eliminated(times), arrivals, classes)
        return fate_of(self.rates, space.initial)

    @cached_property
    def trapped(self) -> Array:
        """The mask of states that are never left for the target."""
        return (self.fate.classes != TRANSIENT) & ~self.space.stopped

    @cached_property
    def never(self) -> float:
        return float(self.fate.arrivals @ self.trapped)

    @cached_property
    def ever(self) -> float:
        return float(self.fate.arrivals @ self.space.stopped) if self.never else 1.0

    @cached_property
    def curves(self) -> Curves:
        """The chances that the target has been met and that it has not, and the rate into it."""
        space = self.space
        columns = np.column_stack([space.stopped, ~space.stopped, self.leaks])
        return Transient(self.rates, space.initial, space.process.is_discrete).of(columns)

    def reached(self, times: Array) -> Solution:
        """The rows of `curves` at any times, infinite ones too."""
        values = np.empty((len(times), 3))
        early, late = times < 0, times == math.inf
        values[early], values[np.isnan(times)] = (0.0, 1.0, 0.0), math.nan
        within = (times >= 0) & ~late
        parts = []
        if within.any() or not late.any():
            parts.append(self.curves.at(times[within] if within.any() else np.zeros(1)))
            values[within] = parts[0].values
        if late.any():
            parts.append(self.fate.times)
            values[late] = self.ever, self.never, 0.0
        values[:, :2] = np.minimum(values[:, :2], 1.0)
        error = max(part.relative_error for part in parts)
        return Solution(values, error, parts[0].method, parts[0].cut_off)

    def total(self, rates: Array) -> Answer:
        """The expected total of a reward with these rates."""
        rates = np.where(self.space.stopped, 0.0, rates)
        times = self.fate.times
        if not rates[self.trapped].any():
            return weighted_sum(times, rates)
        sign = self._drift(rates)
        if not self.space.stopped.any():
            note = "the condition can never hold"
        else:
            note = f"with probability {self.never:.6g} the condition never holds"
        return Answer(sign * math.inf, 0.0, times.method, note)

    def times_again(self, starts: Array) -> Solution:
        """The expected time in each state from other starting weights, if none is trapped."""
        going = ~self.space.stopped
        found = sojourn_times(self.rates.among(going), self.leaks[going], starts[going])
        times = np.zeros(self.space.size)
        times[going] = found.values
        if not np.isfinite(times).all():
            raise RelangError("markov.out_of_range")
        return Solution(times, found.relative_error, found.method)

    def _drift(self, rates: Array) -> float:
        """The sign of what is gathered for ever in the states that are trapped."""
        trapped = self.trapped
        gains = rates[trapped]
        if gains.min() >= 0 or gains.max() <= 0:
            return float(np.sign(gains.sum()))
        chain = self.rates.among(trapped)
        law = long_run_law(chain, np.ones(chain.size)).values
        classes = self.fate.classes[trapped]
        net, gross = (sums_by(classes, law * x, classes.max() + 1) for x in (gains, np.abs(gains)))
        signs = set((np.sign(net) * (np.abs(net) > _FLAT * gross))[gross > 0].tolist())
        if signs not in ({1.0}, {-1.0}):
            raise Undefined("markov.no_total")
        return signs.pop()
