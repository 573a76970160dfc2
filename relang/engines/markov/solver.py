"""The engine for processes that are finite Markov chains, in continuous or discrete time."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from relang.engines.markov.finite import check_markov, finite_space
from relang.engines.markov.long_run import long_run_law
from relang.engines.markov.passage import Passage
from relang.engines.markov.passage_law import PassageLaw, StepsLaw
from relang.engines.markov.solution import Solution, weighted_sum
from relang.engines.markov.transient import Transient
from relang.engines.process import Impulse, Process, Reward
from relang.engines.solver import Answer, Solver, StateDistribution
from relang.engines.state_space import StateSpace
from relang.errors import NotApplicable, RelangError, Undefined
from relang.laws.law import Law
from relang.values.operations import Array
from relang.values.terms import FALSE, Term

_UNLIKELY = 1e-32


class MarkovSolver(Solver):
    name = "markov"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        check_markov(process)
        self._spaces: dict[Term, StateSpace | NotApplicable] = {}
        self._passages: dict[Term, Passage] = {}

    @property
    def space(self) -> StateSpace:
        return self._space(FALSE)

    def long_run(self, reward: Reward) -> Answer:
        rates = self.space.reward_rates(reward)
        likely = self._likely_states
        answer = weighted_sum(likely, rates)
        if likely.cut_off:
            size = likely.values @ abs(rates)
            if answer.error > 2 * likely.relative_error * size:
                return weighted_sum(self._long_run_law, rates)
        return answer

    def at_times(self, reward: Reward, times: Array) -> Answer:
        curves = self._transient.of(self._signed_columns(reward))
        return _over_times(times, curves.at, lambda: self.long_run(reward))

    def accumulated(self, reward: Reward, times: Array) -> Answer:
        curves = self._transient.of(self._signed_columns(reward))
        return _over_times(times, curves.up_to, lambda: self._for_ever(reward))

    def accumulated_until(self, reward: Reward, target: Term) -> Answer:
        passage = self._passage(target)
        return passage.total(passage.space.reward_rates(reward))

    def reached(self, target: Term, times: Array) -> tuple[Answer, Answer]:
        if not (times >= 0).all():
            raise RelangError("markov.negative_time")
        found = self._passage(target).reached(times)
        met, not_met, _ = found.values.T
        return (
            Answer(met, found.errors[:, 0], found.method),
            Answer(not_met, found.errors[:, 1], found.method),
        )

    def passage_law(self, target: Term) -> Law:
        return (StepsLaw if self.process.is_discrete else PassageLaw)(self._passage(target))

    def distribution(self, time: float | None = None) -> StateDistribution:
        if time is None or time == math.inf:
            found = self._long_run_law
        else:
            found = self._transient.laws(np.array([float(time)]))
        columns = dict(self.space.columns)
        return StateDistribution(columns, found.values.ravel(), found.method, found.relative_error)

    def seen_by(self, impulses: tuple[Impulse, ...]) -> StateDistribution:
        law = self._long_run_law
        states, flows = self.space.seen_by(impulses, [(self.space.markov_events, law.values)])
        if not flows.sum() > 0:
            raise Undefined("markov.never_seen")
        error = 2 * law.relative_error
        return StateDistribution(dict(states), flows / flows.sum(), law.method, error)

    @cached_property
    def _likely_states(self) -> Solution:
        """The long-run law, perhaps without states so unlikely that few measures feel them."""
        return long_run_law(self.space.rates(), self.space.initial, _UNLIKELY)

    @cached_property
    def _long_run_law(self) -> Solution:
        if self._likely_states.cut_off < _UNLIKELY:
            return self._likely_states
        return long_run_law(self.space.rates(), self.space.initial)

    @cached_property
    def _transient(self) -> Transient:
        return Transient(self.space.rates(), self.space.initial, self.process.is_discrete)

    def _space(self, stop: Term) -> StateSpace:
        if stop not in self._spaces:
            try:
                self._spaces[stop] = finite_space(self.process, stop)
            except NotApplicable as refusal:
                self._spaces[stop] = refusal
        found = self._spaces[stop]
        if isinstance(found, NotApplicable):
            raise NotApplicable.of(found.diagnostics)
        return found

    def _passage(self, target: Term) -> Passage:
        if target not in self._passages:
            self._passages[target] = Passage(self._space(target))
        return self._passages[target]

    def _signed_columns(self, reward: Reward) -> Array:
        """The gains and the losses of a reward, apart."""
        rates = self.space.reward_rates(reward)
        return np.maximum(np.column_stack([rates, -rates]), 0.0)

    def _for_ever(self, reward: Reward) -> Answer:
        total = self.accumulated_until(reward, FALSE)
        return Answer(
            total.value, total.error, total.method, total.note and "it never stops growing"
        )


def _over_times(
    times: Array, curve: Callable[[Array], Solution], limit: Callable[[], Answer]
) -> Answer:
    """Gains less losses at each time, and the `limit` at an infinite one."""
    endless = times == math.inf
    found = curve(np.where(endless, 0.0, times))
    gains, losses = found.values.T
    values, errors = gains - losses, found.errors.sum(axis=1)
    if not endless.any():
        return Answer(values, errors, found.method)
    last = limit()
    values[endless], errors[endless] = last.value, last.error
    return Answer(values, errors, last.method if endless.all() else found.method, last.note)
