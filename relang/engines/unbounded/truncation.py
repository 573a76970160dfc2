"""The engine that cuts unbounded variables off ever further out, until the answer stays put."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from relang.engines.asked_passage import AskedPassage
from relang.engines.process import TIME, Impulse, Process, Reward
from relang.engines.selection import Analysis
from relang.engines.solver import Answer, Solver, StateDistribution
from relang.engines.state_space import explore
from relang.engines.unbounded.drift import settled_cuts
from relang.engines.unbounded.geometric import GeometricSolver
from relang.engines.unbounded.growth import dynamics, growth, pace
from relang.engines.unbounded.variants import (
    halted,
    levelled,
    terms_of,
    truncated,
    unbounded_variables,
    without_bystanders,
)
from relang.errors import NotApplicable, Undefined
from relang.laws.law import Law
from relang.values.operations import Array
from relang.values.terms import FALSE, ONE, Term, any_of, input_term, total
from relang.work import checkpoint, current_work

Result = TypeVar("Result")
Cuts = dict[str, int]
Measure = Callable[[Solver, Reward], Answer]

_MARGIN = 12
_CHAIN_TOLERANCE, _CLOCK_TOLERANCE = 1e-10, 1e-7
_NEGLIGIBLE = 1e-13
_MOST_LEVELS_WITH_CLOCKS = 1024
_MOST_JOINT_LEVELS = 600_000


@dataclass(frozen=True, eq=False)
class _Start:
    """A process without its bystanders, and its first cuts: none if it is then finite."""

    process: Process
    cuts: Cuts


class TruncationSolver(Solver):
    name = "truncation"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        if not unbounded_variables(process):
            raise NotApplicable("unbounded.all_bounded")
        self._analyses: dict[tuple[object, ...], Analysis] = {}
        self._tails: dict[tuple[object, ...], GeometricSolver] = {}
        self._stable: dict[tuple[object, ...], Cuts] = {}
        self._tolerance = _CLOCK_TOLERANCE if process.clocks else _CHAIN_TOLERANCE

    def long_run(self, reward: Reward) -> Answer:
        start = self._stable_start(terms_of(reward), FALSE)
        if len(start.cuts) == 1 and not self.process.clocks:
            with suppress(NotApplicable, Undefined):
                return self._with_geometric_tail(start, reward)
        return self._settle(start, lambda solver, each: solver.long_run(each), reward)[0]

    def _with_geometric_tail(self, start: _Start, reward: Reward) -> Answer:
        if not dynamics(start.process, *unbounded_variables(start.process)).degree:
            raise self._declined("a check of the matrix-geometric method on itself")
        cuts, earlier = start.cuts, None
        while True:
            key = (start.process.variables, *cuts.values())
            if key not in self._tails:
                self._check_size(start.process, cuts)
                self._tails[key] = GeometricSolver(levelled(start.process, cuts))
            answer = self._tails[key].long_run(reward)
            if settled := self._agreed(answer, earlier):
                return settled
            cuts, earlier = _grown(cuts, cuts), answer

    def at_times(self, reward: Reward, times: Array) -> Answer:
        start = self._start(terms_of(reward))
        return self._settle(start, lambda solver, each: solver.at_times(each, times), reward)[0]

    def accumulated(self, reward: Reward, times: Array) -> Answer:
        start = self._start(terms_of(reward))
        return self._settle(start, lambda solver, each: solver.accumulated(each, times), reward)[0]

    def accumulated_until(self, reward: Reward, target: Term) -> Answer:
        try:
            start = self._stable_start([*terms_of(reward), target], target)
        except Undefined as runaway:
            if reward != Reward(ONE):
                raise
            return Answer(math.inf, 0.0, "drift test", runaway.message)
        return self._settle(start, lambda s, each: s.accumulated_until(each, target), reward)[0]

    def reached(self, target: Term, times: Array) -> tuple[Answer, Answer]:
        def both(solver: Solver, reward: Reward) -> Answer:
            if reward.entering is not target:
                return solver.accumulated(reward, times)
            sides = solver.reached(target, times)
            errors = [np.broadcast_to(side.error, times.shape) for side in sides]
            return Answer(
                np.array([side.value for side in sides]), np.array(errors), sides[0].method
            )

        found, _ = self._settle(self._start([target]), both, Reward(entering=target))
        values, errors = np.asarray(found.value), np.asarray(found.error)
        return (
            Answer(values[0], errors[0], found.method),
            Answer(values[1], errors[1], found.method),
        )

    def passage_law(self, target: Term) -> Law:
        try:
            start = self._stable_start([target], target)
        except Undefined:
            return AskedPassage(self, target, partial(self._never, target))
        if any(TIME in pace(event).inputs for event in self.process.events):
            return AskedPassage(self, target, partial(self._never, target))
        cuts = start.cuts
        while True:
            analysis = self._analysis(start.process, cuts)
            crowded = [
                name for name in cuts if self._escape(analysis, name, cuts, target) > _NEGLIGIBLE
            ]
            if not crowded:
                return analysis.ask_exactly(lambda solver: solver.passage_law(target))
            cuts = _grown(cuts, crowded)

    def _never(self, target: Term) -> float:
        """The probability of getting ever further out, or of getting stuck, before the target."""
        start = self._start([target])
        cuts, earlier, reward = start.cuts, None, Reward(entering=target)
        while True:
            ends = target | any_of(input_term(name) >= cut for name, cut in cuts.items())
            analysis = self._analysis(start.process, cuts)
            answer = analysis.ask_exactly(partial(_total_until, reward, ends))
            if settled := self._agreed(answer, earlier):
                at_once = np.sum(self.reached(target, np.zeros(1))[0].value)
                never = float(1 - at_once - settled.value)
                return never if never > 10 * max(float(settled.error), _CHAIN_TOLERANCE) else 0.0
            cuts, earlier = _grown(cuts, cuts), answer

    def distribution(self, time: float | None = None) -> StateDistribution:
        spread = self._spread()
        if time is None:
            start = self._stable_start([spread.rate], FALSE)
            found = self._settle(start, lambda solver, each: solver.long_run(each), spread)
        else:
            times, start = np.array([time]), self._start([spread.rate])
            found = self._settle(start, lambda solver, each: solver.at_times(each, times), spread)
        return self._labelled(found, lambda solver: solver.distribution(time))

    def seen_by(self, impulses: tuple[Impulse, ...]) -> StateDistribution:
        spread = self._spread().rate
        reward = Reward(impulses=tuple(replace(i, amount=i.amount * spread) for i in impulses))
        start = self._stable_start(terms_of(reward), FALSE)
        found = self._settle(start, lambda solver, each: solver.long_run(each), reward)
        return self._labelled(found, lambda solver: solver.seen_by(impulses))

    def _spread(self) -> Reward:
        """A mean that settles only when the whole distribution has."""
        levels = [input_term(v.name) - v.low for v in unbounded_variables(self.process)]
        return Reward(1 + total(level * level for level in levels))

    def _labelled(
        self, found: tuple[Answer, Analysis], question: Callable[[Solver], StateDistribution]
    ) -> StateDistribution:
        answer, analysis = found
        return replace(analysis.ask_exactly(question), method=answer.method)

    def _start(self, watched: list[Term]) -> _Start:
        """The first cuts lie beyond every level at which a guard, rate or reward changes form."""
        process = without_bystanders(self.process, watched)
        cuts = {}
        for level in unbounded_variables(process):
            changes = (dynamics(process, level), growth(watched, level, process.variables))
            last = max(change.threshold for change in changes) - level.low
            cuts[level.name] = level.low + (1 << (last + _MARGIN).bit_length())
        return _Start(process, cuts)

    def _stable_start(self, watched: list[Term], target: Term) -> _Start:
        start = self._start(watched)
        key = (start.process.variables, target, *start.cuts.values())
        if key not in self._stable:
            self._check_size(start.process, start.cuts)
            beyond = any_of(input_term(name) > cut for name, cut in start.cuts.items())
            space = explore(start.process, beyond | target)
            self._stable[key] = settled_cuts(halted(start.process, target), space, start.cuts)
        return _Start(start.process, self._stable[key])

    def _check_size(self, process: Process, cuts: Cuts) -> None:
        most = current_work().limits.states if len(cuts) == 1 else _MOST_JOINT_LEVELS
        most = _MOST_LEVELS_WITH_CLOCKS if process.clocks else most
        if math.prod(cuts.values()) > most:
            raise NotApplicable("unbounded.too_far", cuts=_shown(cuts))

    def _analysis(self, process: Process, cuts: Cuts) -> Analysis:
        checkpoint()
        key = (process.variables, *cuts.values())
        if key not in self._analyses:
            self._check_size(process, cuts)
            self._analyses[key] = Analysis(truncated(process, cuts))
        return self._analyses[key]

    def _settle(self, start: _Start, measure: Measure, reward: Reward) -> tuple[Answer, Analysis]:
        """The answer once moving every cut further out no longer changes it."""
        cuts, earlier = start.cuts, None
        while True:
            analysis = self._analysis(start.process, cuts)
            answer = analysis.ask_exactly(lambda solver: measure(solver, reward))
            if settled := self._agreed(answer, earlier) if cuts else answer:
                return settled, analysis
            # The cuts on which the process presses move first, and then all of them together.
            crowded = self._crowded(start.process, cuts, measure) if len(cuts) > 1 else []
            earlier = answer if len(crowded) in (0, len(cuts)) else None
            cuts = _grown(cuts, crowded or cuts)

    def _agreed(self, answer: Answer, earlier: Answer | None) -> Answer | None:
        if earlier is None:
            return None
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(np.abs(np.subtract(answer.value, earlier.value)))
        noise = 2 * (answer.error + earlier.error)
        if not np.all(change <= self._tolerance * np.abs(answer.value) + noise):
            return None
        method = f"{answer.method}, truncated with a check"
        return replace(answer, error=answer.error + change, method=method)

    def _crowded(self, process: Process, cuts: Cuts, measure: Measure) -> list[str]:
        analysis = self._analysis(process, cuts)

        def share(condition: Term) -> float:
            return np.max(analysis.ask_exactly(lambda s: measure(s, Reward(condition))).value)

        least = self._tolerance * 1e-2 * share(ONE)
        return [name for name, cut in cuts.items() if share(input_term(name) >= cut) > least]

    def _escape(self, analysis: Analysis, name: str, cuts: Cuts, target: Term) -> float:
        """The probability of meeting a cut before the target."""
        edge = input_term(name) >= cuts[name]
        reward = Reward(entering=edge)
        return float(
            analysis.ask_exactly(lambda s: s.accumulated_until(reward, target | edge)).value
        )


def _total_until(reward: Reward, target: Term, solver: Solver) -> Answer:
    return solver.accumulated_until(reward, target)


def _grown(cuts: Cuts, names: Iterable[str]) -> Cuts:
    factor = 2 if len(cuts) == 1 else 1.5
    return cuts | {name: int(factor * max(cuts[name], _MARGIN)) for name in names}


def _shown(cuts: Cuts) -> str:
    return ", ".join(f"`{name}` up to {cut:,}" for name, cut in cuts.items())
