"""The simulation engine's answer to each question."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from relang.engines.clocks.expansion import expand_phases
from relang.engines.clocks.phases import marginal
from relang.engines.process import TIME, Calendar, Immediate, Impulse, Process, Rate, Reward
from relang.engines.simulation.answers import Kind, Measure, complement, is_deterministic
from relang.engines.simulation.chunks import Sample
from relang.engines.simulation.distributions import distribution_of, distribution_width
from relang.engines.simulation.gaps import condition_of, goal_of
from relang.engines.simulation.outline import Outline
from relang.engines.simulation.passage import total_until
from relang.engines.simulation.passage_law import SampledPassage
from relang.engines.simulation.plain import GROUPS
from relang.engines.simulation.sampler import Sampler
from relang.engines.simulation.settling import Settling, drifts, typical_gap, watch_of
from relang.engines.simulation.watches import (
    Arrivals,
    Averages,
    Census,
    Gains,
    Levels,
    Occupancy,
    Watch,
)
from relang.engines.solver import Answer, Sampling, Solver, StateDistribution
from relang.engines.state_space.space import refuse_reading_time
from relang.laws.law import Law
from relang.values.operations import Array
from relang.values.terms import ONE, ZERO, Term, as_number, input_term, select, total

_WINDOW = 1 / 16  # of the time between events, on each side of a time at which a rate is asked


class SimulationSolver(Solver):
    name = "simulation"

    def __init__(self, process: Process, sampling: Sampling | None = None) -> None:
        super().__init__(process)
        refuse_reading_time(process)
        delays = [clock.name for clock in process.clocks if isinstance(clock.law, Law)]
        self.sampler = Sampler(expand_phases(process, keep=delays), sampling or Sampling())
        self._is_deterministic = is_deterministic(process)
        self._variants = {self.sampler.sampling: self}
        self._answers: dict[tuple[object, ...], Answer] = {}

    def sampled(self, sampling: Sampling) -> Solver:
        if sampling not in self._variants:
            self._variants[sampling] = SimulationSolver(self.process, sampling)
        return self._variants[sampling]

    @cached_property
    def _outline(self) -> Outline:
        return Outline(self.sampler.process)

    def long_run(self, reward: Reward) -> Answer:
        def share(condition: Term) -> float:
            watch = Settling(self.sampler, Reward(as_number(condition))).first
            return Averages.late(self._rough(watch))[Averages.GAIN]

        goal, is_ruled_out = goal_of(self.process, reward), self._outline.rules_out_in_the_end
        if not reward.impulses and is_ruled_out(goal):
            return Answer(0.0, 0.0, self.name)
        if _kind(reward, "probability") == "probability" and is_ruled_out(~goal):
            return Answer(1.0, 0.0, self.name)
        return self._by_rarer_side(reward, share, self._long_run, "long run")

    def _long_run(self, reward: Reward) -> Answer:
        settling, goal = Settling(self.sampler, reward), goal_of(self.process, reward)
        sample = settling.settled(self._outline)
        measure = Measure(
            lambda means: Averages.late(means)[..., Averages.GAIN],
            _kind(reward, "probability"),
            self._is_certain(reward),
        )
        plain, sample = sample, settling.precise(sample, measure.width, goal)
        settling.warn_of_unseen(sample if sample.is_split else plain)
        if measure.kind == "count":
            watch = watch_of(sample)
            measure = replace(measure, once=1 / (watch.horizon - 2 * watch.warm_up))
        answer, drift = measure.answer(sample, self.sampler), drifts(sample)
        unexplained = max(0.0, (np.abs(drift.value) - drift.half_width)[Averages.GAIN])
        return replace(answer, error=answer.error + unexplained)

    def at_times(self, reward: Reward, times: Array) -> Answer:
        grid, places = np.unique(times, return_inverse=True)

        def share(condition: Term) -> float:
            return self._rough(Levels(tuple(grid), as_number(condition))).mean()

        def solve(reward: Reward) -> Answer:
            return self._at_times(reward, grid)

        return _spread_over(self._by_rarer_side(reward, share, solve, "at", *grid), places)

    def _at_times(self, reward: Reward, times: Array) -> Answer:
        rate = _rate_by_state(self.sampler.process, reward)
        if rate is None:
            return self._over_windows(reward, times)
        is_certain = self._is_certain(reward) | ((times == 0) & self._starts_surely())
        kind = "amount" if reward.impulses else _kind(reward, "probability")
        return self._measured(Levels(tuple(times), rate), Measure(_same, kind, is_certain), reward)

    def _over_windows(self, reward: Reward, times: Array) -> Answer:
        """A rate of counting, as the count in a short window round each time."""
        starts, ends = times, times + 1
        if not self.process.is_discrete:
            usual = _WINDOW * typical_gap(self.sampler.process, self.sampler.sampling.seed)
            reach = np.where(times > 0, np.minimum(usual, _WINDOW * times), _WINDOW * usual)
            starts, ends = np.maximum(times - reach, 0.0), times + reach
        edges = np.unique([starts, ends])

        def rates(means: Array) -> Array:
            totals = means.cumsum(axis=-1)
            gained = totals[..., edges.searchsorted(ends)] - totals[..., edges.searchsorted(starts)]
            return gained / (ends - starts)

        measure = Measure(
            rates, _kind(reward, "amount"), self._is_certain(reward), 1 / (ends - starts)
        )
        return self._measured(Gains(tuple(edges), reward), measure, reward)

    def accumulated(self, reward: Reward, times: Array) -> Answer:
        grid, places = np.unique(times, return_inverse=True)
        is_certain = self._is_certain(reward) | (grid == 0)
        once = grid if _kind(reward, "probability") == "probability" else 1.0
        measure = Measure(_running, _kind(reward, "count"), is_certain, once)
        return _spread_over(self._measured(Gains(tuple(grid), reward), measure, reward), places)

    def accumulated_until(self, reward: Reward, target: Term) -> Answer:
        return self._once(
            ("until", reward, target), lambda: total_until(self.sampler, reward, target)
        )

    def reached(self, target: Term, times: Array) -> tuple[Answer, Answer]:
        grid, places = np.unique(times, return_inverse=True)
        reward = Reward(as_number(target))

        def solve() -> Answer:
            is_certain = self._is_certain(reward) | ((grid == 0) & self._starts_surely())
            measure = Measure(_running, "probability", is_certain)
            return self._measured(Arrivals(tuple(grid), target), measure, reward)

        answer = _spread_over(self._once(("reached", target, *grid), solve), places)
        return answer, complement(answer)

    def passage_law(self, target: Term) -> Law:
        return SampledPassage(self, self.sampler, target)

    def distribution(self, time: float | None = None) -> StateDistribution:
        if time is None:
            return self._occupancy(Reward(ONE))
        return self._distribution(self.sampler.plain(Census((time,))))

    def seen_by(self, impulses: tuple[Impulse, ...]) -> StateDistribution:
        return self._occupancy(Reward(impulses=impulses))

    def _occupancy(self, reward: Reward) -> StateDistribution:
        # Every variable is read, so every one must settle.
        everything = total(input_term(variable.name) for variable in self.process.variables)
        settling = Settling(self.sampler, Reward(everything))
        sample = settling.settled(self._outline)
        settling.warn_of_unseen(sample)
        warm_up = watch_of(sample).horizon / 2
        return self._distribution(self.sampler.plain(Occupancy(reward, warm_up, 4 * warm_up)))

    def _distribution(self, sample: Sample) -> StateDistribution:
        found = distribution_of(self.sampler.refined(sample, distribution_width))
        return found if self.sampler.process is self.process else marginal(found, self.process)

    def _measured(self, watch: Watch, measure: Measure, reward: Reward) -> Answer:
        goal = goal_of(self.process, reward)
        sample = self.sampler.best(self.sampler.plain(watch), measure.width, goal, [watch])
        return measure.answer(sample, self.sampler)

    def _rough(self, watch: Watch) -> Array:
        return self.sampler.plain(watch, count=GROUPS).totals.mean(axis=0)

    def _by_rarer_side(
        self,
        reward: Reward,
        share: Callable[[Term], float],
        solve: Callable[[Reward], Answer],
        *question: object,
    ) -> Answer:
        """Of a condition and its opposite, only the rarer is simulated, and to full precision."""
        condition = condition_of(reward.rate)
        if condition is None or reward != Reward(reward.rate):
            return self._once((reward, *question), lambda: solve(reward))
        plain = condition.args[0] if condition.op == "not" else condition
        rarer = ~plain if share(plain) > 0.5 else plain
        answer = self._once((rarer, *question), lambda: solve(Reward(as_number(rarer))))
        return answer if rarer is condition else complement(answer)

    def _once(self, question: tuple[object, ...], solve: Callable[[], Answer]) -> Answer:
        if question not in self._answers:
            self._answers[question] = solve()
        return self._answers[question]

    def _is_certain(self, reward: Reward) -> bool:
        """Whether one run is enough: all are alike, or the reward cannot vary."""
        goal = goal_of(self.process, reward)
        if reward.impulses:  # the guard of an immediate event holds in no state of the outline
            return self._is_deterministic
        return self._is_deterministic or reward == Reward(ONE) or self._outline.rules_out(goal)

    def _starts_surely(self) -> bool:
        timings = [event.timing for event in self.process.events]
        at_once = (
            isinstance(t, Immediate) or (isinstance(t, Calendar) and not t.first) for t in timings
        )
        return len(self.process.initial) == 1 and not any(at_once)


def _kind(reward: Reward, of_condition: Kind) -> Kind:
    if reward == Reward(reward.rate):
        return "amount" if condition_of(reward.rate) is None else of_condition
    is_count = reward.rate is ZERO and all(impulse.amount is ONE for impulse in reward.impulses)
    return "count" if is_count else "amount"


def _rate_by_state(process: Process, reward: Reward) -> Term | None:
    """The rate at which `reward` gathers, if the state alone gives it."""
    parts = [reward.rate]
    for impulse in reward.impulses:
        event = process.events[impulse.event]
        if not isinstance(event.timing, Rate) or TIME in event.timing.rate.inputs:
            return None
        flow = event.timing.rate * event.outcomes[impulse.outcome].chance
        parts.append(select(event.guard, select(flow > 0, flow * impulse.amount, 0.0), 0.0))
    return total(parts) if reward.entering is None else None


def _same(means: Array) -> Array:
    return means


def _running(means: Array) -> Array:
    return means.cumsum(axis=-1)


def _spread_over(answer: Answer, places: Array) -> Answer:
    return replace(
        answer, value=np.asarray(answer.value)[places], error=np.asarray(answer.error)[places]
    )
