"""Plain simulation, in which every run follows the laws of the process."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relang.engines.simulation.dynamics import Dynamics
from relang.engines.simulation.instants import Instants
from relang.engines.simulation.runs import Runs, Step, pick
from relang.engines.simulation.stepper import Stepper
from relang.values.terms import Term

if TYPE_CHECKING:
    from numpy.random import Generator

GROUPS = 128
"""Runs are pooled in this many groups, whose spread gives the confidence interval."""


class Plain:
    def __init__(self, dynamics: Dynamics, random: Generator, count: int) -> None:
        self.dynamics, self.random, self.count = dynamics, random, count
        self.stepper = Stepper(dynamics, random)
        self.instants = Instants(self.stepper)
        self.chances = np.array([p for _, p in dynamics.process.initial if p > 0])

    def start(self) -> Runs:
        starts = self.random.choice(
            len(self.chances), self.count, p=self.chances / self.chances.sum()
        )
        return self.stepper.start(starts, np.ones(self.count), np.arange(self.count) % GROUPS)

    def step(self, runs: Runs, target: Term, horizon: float) -> Step:
        race = self.dynamics.race(runs, self.dynamics.states(runs))
        wait, source = self.instants.deadline(runs, race)
        for clock in self.dynamics.smooth:
            source += (race.waits[clock] < wait) * (len(self.dynamics.spontaneous) + clock - source)
            wait = np.minimum(wait, race.waits[clock])
        if self.dynamics.spontaneous:
            sudden = self.stepper.spontaneous_wait(
                race, self.random.standard_exponential(runs.count)
            )
            first = pick(race.shares, self.random.random(runs.count))
            source += (sudden <= wait) * (first - source)  # quicker than `where`, which branches
            wait = np.fmin(wait, sudden)
        step = self.stepper.planned(runs, race, wait, source, target, horizon)
        self.instants.check_ties(runs, race, step.source)
        step.fired = list(self.stepper.drawn(step))
        return step

    def continued(self, runs: Runs) -> Runs:
        """The runs that take the next step, out of those that have not ended."""
        return runs
