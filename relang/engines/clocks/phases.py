"""The engine that expands phase-type clocks and hands the result to the other engines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from relang.engines.clocks.expansion import expand_phases
from relang.engines.process import Calendar, Impulse, Process, Reward
from relang.engines.selection import Analysis
from relang.engines.solver import Answer, Solver, StateDistribution
from relang.errors import NotApplicable
from relang.laws.law import Law
from relang.values.operations import Array
from relang.values.terms import Term

Result = TypeVar("Result")
Labelled = TypeVar("Labelled", Answer, StateDistribution)


def marginal(distribution: StateDistribution, process: Process) -> StateDistribution:
    """The law of the variables of `process` alone."""
    names = [variable.name for variable in process.variables]
    if not names:
        return replace(distribution, columns={}, probabilities=np.ones(1))
    rows = np.column_stack([distribution.columns[name] for name in names])
    states, group = np.unique(rows, axis=0, return_inverse=True)
    return replace(
        distribution,
        columns=dict(zip(names, states.T, strict=True)),
        probabilities=np.bincount(group.ravel(), distribution.probabilities),
    )


class PhaseSolver(Solver):
    name = "phases"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        for event in process.events:
            if isinstance(event.timing, Calendar):  # whose engine expands the phases itself
                raise NotApplicable("clocks.calendar", event=event.name)
        expanded = expand_phases(process)
        if expanded is process:
            raise NotApplicable("clocks.no_phases")
        self._expanded = Analysis(expanded)

    def long_run(self, reward: Reward) -> Answer:
        return self._labelled(self._ask(lambda solver: solver.long_run(reward)))

    def at_times(self, reward: Reward, times: Array) -> Answer:
        return self._labelled(self._ask(lambda solver: solver.at_times(reward, times)))

    def accumulated(self, reward: Reward, times: Array) -> Answer:
        return self._labelled(self._ask(lambda solver: solver.accumulated(reward, times)))

    def accumulated_until(self, reward: Reward, target: Term) -> Answer:
        return self._labelled(self._ask(lambda solver: solver.accumulated_until(reward, target)))

    def reached(self, target: Term, times: Array) -> tuple[Answer, Answer]:
        reached, not_reached = self._ask(lambda solver: solver.reached(target, times))
        return self._labelled(reached), self._labelled(not_reached)

    def passage_law(self, target: Term) -> Law:
        return self._ask(lambda solver: solver.passage_law(target))

    def distribution(self, time: float | None = None) -> StateDistribution:
        found = self._ask(lambda solver: solver.distribution(time))
        return self._labelled(marginal(found, self.process))

    def seen_by(self, impulses: tuple[Impulse, ...]) -> StateDistribution:
        found = self._ask(lambda solver: solver.seen_by(impulses))
        return self._labelled(marginal(found, self.process))

    def _ask(self, question: Callable[[Solver], Result]) -> Result:
        # Phases only slow a simulation down, so that is left to the process as it was written.
        return self._expanded.ask_exactly(question)

    def _labelled(self, result: Labelled) -> Labelled:
        if self._expanded.process.variables == self.process.variables:
            return result
        return replace(result, method=f"{result.method}, with phases")
