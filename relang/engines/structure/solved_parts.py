"""Parts whose probabilities come from solving a process of their own."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from relang.engines.process import (
    TIME,
    Calendar,
    Delay,
    Event,
    Outcome,
    Process,
    Rate,
    Reward,
    Timing,
    Variable,
)
from relang.engines.selection import Analysis
from relang.engines.solver import Answer, Solver
from relang.engines.structure.joint import stopped
from relang.engines.structure.parts import Dynamics, Pair, Part, Unrepaired, two_state_dynamics
from relang.errors import RelangError
from relang.laws.law import Law
from relang.laws.standard import Exponential
from relang.values.measured import measured
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import ONE, NeedsValue, Term, apply, as_number, as_term, input_term
from relang.work import warn

Asker = Callable[[Callable[[Solver], Any]], Any]
"""Puts a question to the engines of one process."""


def reported(answer: Answer) -> Array:
    if answer.note and answer.method.startswith("simulation"):
        warn("structures.simulation_note", note=answer.note)
    return np.atleast_1d(measured(answer.value, answer.error, answer.method))


class _Solved(Part):
    def __init__(self, dynamics: Dynamics, ask: Asker | None = None) -> None:
        self.process, self.down = dynamics
        self.ask: Asker = ask or Analysis(self.process).ask

    @property
    def solved_parts(self) -> int:
        return 1

    def dynamics(self) -> Dynamics:
        return Dynamics(self.process, self.down)

    @cached_property
    def law(self) -> Law:
        return self.ask(lambda solver: solver.passage_law(self.down))

    def mean_life(self) -> float:
        answer = self.ask(lambda solver: solver.accumulated_until(Reward(ONE), self.down))
        return measured(answer.value, answer.error, answer.method, note=answer.note)


class FirstPassage(_Solved):
    """A process that counts as failed from the first time that it is down."""

    def chances(self, times: Array | None) -> Pair:
        if times is None:
            return Unrepaired(self.law).chances(None)
        failed, working = self.ask(lambda solver: solver.reached(self.down, times))
        return reported(failed), reported(working)

    def dynamics(self) -> Dynamics:
        return stopped(Dynamics(self.process, self.down))


class Restored(_Solved):
    """A process that goes down and comes up again."""

    is_restored = True

    @property
    def calendars(self) -> tuple[Calendar, ...]:
        timings = (event.timing for event in self.process.events)
        return tuple(timing for timing in timings if isinstance(timing, Calendar))

    @cached_property
    def may_keep_time(self) -> bool:
        """A fixed delay that runs from the start may ring on a cycle."""
        process = self.process
        fixed = {c.name for c in process.clocks if isinstance(c.law, Law) and c.law.is_discrete}
        starts = np.array([state for state, _ in process.initial], dtype=float).T
        columns = dict(zip((variable.name for variable in process.variables), starts, strict=True))
        return any(
            evaluate(event.guard, columns).any()
            for event in process.events
            if isinstance(event.timing, Delay) and event.timing.clock in fixed
        )

    def chances(self, times: Array | None) -> Pair:
        down, up = Reward(as_number(self.down)), Reward(as_number(~self.down))
        return self._rate(down, times), self._rate(up, times)

    def average(self, start: float, end: float) -> Pair:
        def mean(condition: Term) -> Array:
            reward, ends = Reward(as_number(condition)), np.array([start, end])
            totals = reported(self.ask(lambda solver: solver.accumulated(reward, ends)))
            return np.diff(totals) / (end - start)

        return mean(self.down), mean(~self.down)

    def flows(self, times: Array | None) -> Pair:
        failing = self._rate(Reward(entering=self.down), times)
        return failing, failing if times is None else self._rate(Reward(entering=~self.down), times)

    def until_failure(self) -> Part:
        return self._first_passage

    @cached_property
    def _first_passage(self) -> Part:
        return FirstPassage(self.dynamics(), self.ask)

    def _rate(self, reward: Reward, times: Array | None) -> Array:
        if times is None:
            return reported(self.ask(lambda solver: solver.long_run(reward)))
        return reported(self.ask(lambda solver: solver.at_times(reward, times)))


class Repairable(Restored):
    """A unit with its own repairer, in closed form where there is one."""

    def __init__(self, life: Law, repair: Law, down_at_start: float = 0.0) -> None:
        super().__init__(two_state_dynamics(life, repair, down_at_start))
        self.life, self.repair, self.down_at_start = life, repair, down_at_start

    @property
    def rates(self) -> tuple[float, float] | None:
        """Those of failure and of repair, if both are constant."""
        if isinstance(self.life, Exponential) and isinstance(self.repair, Exponential):
            return self.life.rate, self.repair.rate
        return None

    @cached_property
    def may_keep_time(self) -> bool:
        return self.life.is_discrete and self.repair.is_discrete

    def chances(self, times: Array | None) -> Pair:
        if times is not None and self.rates is None:
            return super().chances(times)
        if times is None:
            up, down = self._mean_times()
            return np.array([1 / (1 + up / down)]), np.array([1 / (1 + down / up)])
        failed, working = (evaluate(term, {TIME: times}) for term in self._transient)
        return failed, working

    def flows(self, times: Array | None) -> Pair:
        if times is None:
            frequency = np.array([1 / sum(self._mean_times())])
            return frequency, frequency
        if self.rates is None:
            return super().flows(times)
        failed, working = self.chances(times)
        return float(self.rates[0]) * working, float(self.rates[1]) * failed

    def until_failure(self) -> Part:
        return super().until_failure() if self.down_at_start else Unrepaired(self.life)

    def formula(self, time: Term | None) -> tuple[Term, Term]:
        if self.rates is None:
            if time is not None:
                raise NeedsValue
            up, down = as_term(self.life.mean()), as_term(self.repair.mean())
            return down / (up + down), up / (up + down)
        failure, repair = map(as_term, self.rates)
        failed, working = failure / (failure + repair), repair / (failure + repair)
        if time is None:
            return failed, working
        exponent = -(failure + repair) * time
        fresh, settled = apply("exp", exponent), -apply("expm1", exponent)
        start = self.down_at_start
        return failed * settled + start * fresh, working * settled + (1 - start) * fresh

    @cached_property
    def _transient(self) -> tuple[Term, Term]:
        if not all(as_term(rate).is_constant for rate in self.rates or ()):
            raise NeedsValue
        return self.formula(input_term(TIME))

    def _mean_times(self) -> tuple[float, float]:
        up, down = float(self.life.mean()), float(self.repair.mean())
        if not (up > 0 and down > 0) or (math.isinf(up) and math.isinf(down)):
            raise RelangError("structures.no_cycle", up=up, down=down)
        return up, down


class ProofTested(Restored):
    """A unit whose failures stay hidden until a test. With no `repair` rate, that is instant."""

    def __init__(self, failure: float, tests: Calendar, repair: float | None = None) -> None:
        self.failure, self.tests, self.repair = failure, tests, repair
        state = Variable("state", 0, 2, ("working", "failed", "in_repair"))
        now = input_term(state.name)

        def step(name: str, timing: Timing, source: int, target: int) -> Event:
            outcome = Outcome(((state.name, as_term(target)),))
            return Event(name, timing, (outcome,), now.equals(source))

        events = [step("fails", Rate(as_term(failure)), 0, 1)]
        if repair is None:
            events.append(step("tested", tests, 1, 0))
        else:
            events += [step("tested", tests, 1, 2), step("repaired", Rate(as_term(repair)), 2, 0)]
        super().__init__(Dynamics(Process((state,), tuple(events), (((0,), 1.0),)), now > 0))

    def until_failure(self) -> Part:
        return Unrepaired(Exponential(self.failure))
