"""Puts a system's questions to the engines, and hands the answers out as measured numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from relang.engines.process import Reward
from relang.engines.selection import Analysis
from relang.engines.solver import Answer, Sampling, Solver
from relang.errors import RelangError, nearest
from relang.values.lists import Range, array_of, brief
from relang.values.measured import measured
from relang.values.objects import Value
from relang.values.operations import Array
from relang.values.terms import ArrayFunction, Term, as_number, opaque, select
from relang.values.units import Unit, magnitude_in, split_unit, with_unit

Result = TypeVar("Result")
_OPTIONS = {"method": str, "seed": float, "precision": float}


def with_complement(answer: Answer, opposite: Answer) -> Value:
    return handed_out(answer, float(opposite.value) if _is_number(opposite.value) else None)


def handed_out(answer: Answer, complement: float | None = None) -> Value:
    if isinstance(answer.value, Term):
        return answer.value
    return measured(
        answer.value, answer.error, answer.method, complement=complement, note=answer.note
    )


class Questions:
    """`options` are what any measure may be given: `method`, `seed` and `precision`."""

    def __init__(self, analysis: Analysis, unit: Unit, options: Mapping[str, Value]) -> None:
        for name, value in options.items():
            if name not in _OPTIONS:
                near = nearest(name, [*_OPTIONS, "at", "during", "until", "from"])
                raise RelangError("systems.measure_option", name=name, near=near)
            if not isinstance(value, _OPTIONS[name]) or (name == "seed" and options[name] % 1):
                raise RelangError("systems.measure_option_value", name=name, found=brief(value))
        self._analysis, self._unit, self._method = analysis, unit, options.get("method")
        self.sampling = Sampling(int(options.get("seed", Sampling.seed)), options.get("precision"))

    def ask(self, question: Callable[[Solver], Result]) -> Result:
        return self._analysis.ask(question, self._method, self.sampling)

    def times(self, value: Value) -> Array:
        numbers, unit = array_of(value)
        if np.any((numbers != 0) & np.isfinite(numbers)):
            magnitude_in(with_unit(numbers, unit), self._unit, "a time in this system")
        if not np.all((numbers >= 0) & (numbers < math.inf)):
            raise RelangError("systems.time")
        if self._analysis.process.is_discrete and np.any(numbers != np.floor(numbers)):
            raise RelangError("systems.whole_steps")
        return numbers

    def on_times(self, question: Callable[[Solver, Array], Answer], value: Value) -> Answer:
        if isinstance(split_unit(value)[0], Term):
            return self._on_traced_times(question, value)
        times = self.times(value)
        if times.size == 0:
            return Answer(times, times, "arithmetic")
        return _shaped(self.ask(lambda solver: question(solver, times.ravel())), times.shape)

    def _on_traced_times(self, question: Callable[[Solver, Array], Answer], time: Value) -> Answer:
        """A term that solves for a whole grid of times in one pass, when it is evaluated."""

        def on_grid(times: Array) -> Array:
            return np.asarray(handed_out(self.on_times(question, with_unit(times, self._unit))))

        term = magnitude_in(time, self._unit, "a time in this system")
        at_start = self.on_times(question, 0.0)  # which shows that an engine applies
        return replace(at_start, value=opaque(ArrayFunction("measure", on_grid), term))  # type: ignore[arg-type]

    def average(self, reward: Reward, at: Value | None, during: Range | None) -> Answer:
        """The rate at which the reward gathers: at a time, over a window, or in the long run."""
        if at is not None and during is not None:
            raise RelangError("systems.at_and_during")
        if at is not None:
            return self.on_times(lambda solver, times: solver.at_times(reward, times), at)
        if during is None:
            return self.ask(lambda solver: solver.long_run(reward))
        length = during.high - during.low
        if during.step or not length > 0:
            raise RelangError("systems.window")
        totals = self.total(reward, with_unit(np.array([during.low, during.high]), during.unit))
        error = np.sum(np.broadcast_to(totals.error, 2))
        return replace(totals, value=np.diff(totals.value)[0] / length, error=error / length)

    def total(self, reward: Reward, time: Value) -> Answer:
        return self.on_times(lambda solver, times: solver.accumulated(reward, times), time)

    def total_until(self, reward: Reward, target: Term) -> Answer:
        return self.ask(lambda solver: solver.accumulated_until(reward, target))

    def reached(self, target: Term, time: Value) -> tuple[Answer, Answer]:
        """The probabilities that the target has held by then, and that it has not."""
        if isinstance(split_unit(time)[0], Term):
            return (
                self.on_times(lambda solver, times: solver.reached(target, times)[0], time),
                self.on_times(lambda solver, times: solver.reached(target, times)[1], time),
            )
        times = self.times(time)
        yes, no = (
            _shaped(a, times.shape) for a in self.ask(lambda s: s.reached(target, times.ravel()))
        )
        return yes, no

    def share(self, condition: Term, at: Value | None, during: Range | None) -> Value:
        """The probability of a condition. If it is nearly certain, the other side is found too."""
        answer = self.average(Reward(as_number(condition)), at, during)
        if _is_number(answer.value) and answer.value > 1 - 1e-4:
            return self.near_certainty(condition, at, during)
        return handed_out(answer)

    def near_certainty(self, condition: Term, at: Value | None, during: Range | None) -> Value:
        """The probability of a likely condition, through its opposite, which has the digits."""
        opposite = self.average(Reward(as_number(~condition)), at, during)
        if isinstance(opposite.value, Term):
            likely: Value = self.average(Reward(as_number(condition)), at, during).value
            is_long_run = at is None
            return (
                select(opposite.value <= 0.5, 1 - opposite.value, likely) if is_long_run else likely
            )
        if np.all(opposite.value <= 0.5):
            answer = replace(opposite, value=1 - opposite.value)
        else:
            answer = self.average(Reward(as_number(condition)), at, during)
        return with_complement(answer, opposite)


def _is_number(value: Value) -> bool:
    return not isinstance(value, Term) and np.ndim(value) == 0


def _shaped(answer: Answer, shape: tuple[int, ...]) -> Answer:
    value = np.reshape(answer.value, shape)
    return replace(
        answer, value=value, error=np.broadcast_to(answer.error, value.size).reshape(shape)
    )
