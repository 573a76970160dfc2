"""Simulation of rare events by weighted ensembles (Huber and Kim, 1996).

Each step splits a run into all that can happen next, weighted by its probability. The runs are
then thinned to equal numbers in each class of states, so that rare states get as many as common
ones. Neither move changes any expected value.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relang.engines.matrix import distinct_rows
from relang.engines.simulation.dynamics import Dynamics
from relang.engines.simulation.gaps import gap
from relang.engines.simulation.instants import Instants
from relang.engines.simulation.rivals import SUDDEN, Branches, Rivals
from relang.engines.simulation.runs import Race, Runs, Step
from relang.engines.simulation.stepper import Stepper
from relang.values.operations import Array
from relang.values.terms import Term

if TYPE_CHECKING:
    from numpy.random import Generator

ENSEMBLES = 16
"""The number of independent ensembles that run side by side."""

_RUNS_PER_ENSEMBLE = 192
_FEWEST_PER_CLASS = 12
_MOST_GAPS = 64
_MOST_BRANCHES = 200_000
# Of the weight that has reached the goal: a state too light for a class, and too little to go on.
_NEGLIGIBLE, _SPENT = 1e-6, 1e-4
_LIGHTEST = 1e-60


class Splitting:
    def __init__(self, dynamics: Dynamics, random: Generator, goal: Term) -> None:
        self.dynamics, self.random = dynamics, random
        self.stepper = Stepper(dynamics, random)
        self.instants = Instants(self.stepper)
        self._gap, self._weight_at_goal = gap(goal), 0.0

    def start(self) -> Runs:
        chances = np.array([p for _, p in self.dynamics.process.initial if p > 0])
        copies = -(-_RUNS_PER_ENSEMBLE // len(chances))
        group, starts, _ = np.indices((ENSEMBLES, len(chances), copies)).reshape(3, -1)
        return self.stepper.start(starts, chances[starts] / copies, group)

    def step(self, runs: Runs, target: Term, horizon: float) -> Step:
        race = self.dynamics.race(runs, self.dynamics.states(runs))
        wait, source = self.instants.deadline(runs, race)
        wait = np.minimum(wait, horizon * (1 + 1e-9) - runs.time)
        branches = Branches(np.arange(runs.count), runs.weight, wait, source)
        branches = self._by_event(race, Rivals(self.stepper, runs, race).split(branches))
        runs, race = runs.take(branches.parent), race.take(branches.parent)
        runs.weight = branches.weight
        step = self.stepper.planned(runs, race, branches.wait, branches.source, target, horizon)
        self.instants.check_ties(runs, race, step.source)
        return self._by_outcome(step)

    def _by_event(self, race: Race, branches: Branches) -> Branches:
        is_sudden = branches.source == SUDDEN
        rows = np.flatnonzero(is_sudden)
        shares = race.shares[:, branches.parent[rows]]
        source, column = np.nonzero(shares)
        chance, rows = (shares / shares.sum(axis=0))[source, column], rows[column]
        sudden = Branches(
            branches.parent[rows], branches.weight[rows] * chance, branches.wait[rows], source
        )
        branches.weight = np.where(is_sudden, 0.0, branches.weight)
        return Branches.joined([branches, sudden])

    def _by_outcome(self, step: Step) -> Step:
        count, choices = step.runs.count, list(self.stepper.choices(step))
        origin, weight = np.arange(count), step.runs.weight
        options: Array = np.empty((0, count), dtype=np.int16)
        for _, rows, chances in choices:
            if chances is None:
                continue
            factors = np.zeros((len(chances), count))
            factors[-1] = 1.0
            factors[:, rows] = chances
            option, kept = np.nonzero(factors[:, origin])
            weight = weight[kept] * factors[option, origin[kept]]
            if len(kept) > max(_MOST_BRANCHES, 2 * count):
                classes = [step.runs.group[origin[kept]], np.floor(np.log10(weight))]
                chosen, weight = self._thinned(weight, classes, _MOST_BRANCHES // 4)
                option, kept = option[chosen], kept[chosen]
            origin, options = origin[kept], np.vstack([options[:, kept], option.astype(np.int16)])
        if len(options):
            step = step.take(origin)
            step.runs.weight = weight
        taken = iter(options)
        for number, rows, chances in choices:
            if chances is None:
                is_own = np.zeros(count, dtype=bool)
                is_own[rows] = True
                step.fired.append((number, 0, np.flatnonzero(is_own[origin])))
            else:
                option = next(taken)
                step.fired += [
                    (number, k, np.flatnonzero(option == k)) for k in range(len(chances) - 1)
                ]
        return step

    def continued(self, runs: Runs) -> Runs:
        """Equal numbers of runs for each gap to the goal and each decade of a state's weight."""
        gaps = self.dynamics.states(runs).evaluate(self._gap)
        at_goal = runs.weight[gaps == 0].sum() / ENSEMBLES
        self._weight_at_goal = max(self._weight_at_goal, at_goal)
        least = max(_NEGLIGIBLE * self._weight_at_goal, _LIGHTEST)
        if runs.weight.sum() < max(_SPENT * self._weight_at_goal, _LIGHTEST) * ENSEMBLES:
            return runs.take(np.arange(0))
        _, state = distinct_rows(list(runs.keys))
        mass = np.bincount(state, runs.weight)[state] / ENSEMBLES
        distinct, rank = np.unique(gaps, return_inverse=True)
        rank = np.where(mass < least, -1, rank * _MOST_GAPS // max(len(distinct), _MOST_GAPS))
        decade = np.floor(np.log10(np.maximum(mass, least)))
        classes = [runs.group, rank, decade]
        chosen, weight = self._thinned(runs.weight, classes, _RUNS_PER_ENSEMBLE * ENSEMBLES, state)
        runs = runs.take(chosen)
        runs.weight = weight
        return runs

    def _thinned(
        self, weight: Array, classes: list[Array], count: int, *strata: Array
    ) -> tuple[Array, Array]:
        """About `count` runs, by systematic sampling in each class, which keeps its weight."""
        first, member = distinct_rows(classes)
        each = max(_FEWEST_PER_CLASS, count // len(first))
        totals = np.bincount(member, weight)
        order = np.lexsort([*strata, member])
        shares = np.where(totals[member] > 0, weight / totals[member], 0.0)
        live = totals[totals > 0]
        points = np.arange(len(live) * each).reshape(-1, each) + self.random.random((len(live), 1))
        chosen = np.searchsorted(np.cumsum(shares[order]), points.ravel() / each, side="right")
        return order[np.minimum(chosen, len(order) - 1)], np.repeat(live / each, each)
