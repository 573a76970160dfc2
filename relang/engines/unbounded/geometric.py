"""The matrix-geometric engine, for a chain with one unbounded variable whose levels repeat."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relang.engines.markov.long_run import closed_classes, long_run_law, totals
from relang.engines.markov.solution import ROUNDING
from relang.engines.matrix import Matrix
from relang.engines.process import TIME, Calendar, Impulse, Process, Reward, Variable
from relang.engines.solver import Answer, Solver, StateDistribution
from relang.engines.unbounded.drift import is_overloaded, unstable
from relang.engines.unbounded.growth import dynamics, growth, pace
from relang.engines.unbounded.levels import Levels, repeating_levels
from relang.engines.unbounded.variants import terms_of, unbounded_variables, without_bystanders
from relang.errors import NotApplicable, Undefined
from relang.values.operations import Array
from relang.values.terms import Term, input_term
from relang.work import check_items, checkpoint

METHOD = "matrix-geometric"
_HIGHEST_DEGREE = 8
_MOST_DOUBLINGS = 80
_UNLISTED = 1e-17


@dataclass(frozen=True, eq=False)
class GeometricLaw:
    """The long-run law: `lower` gives it up to level 0, and level k has `first` times `ratio`^k.

    `lower` has an entry for each state of the space, which is 0 above level 0.
    """

    levels: Levels
    lower: Array
    ratio: Array
    relative_error: float

    @property
    def first(self) -> Array:
        return self.lower[self.levels.members[0]]

    def summed(self, row: Array) -> Array:
        """`row` times the sum of all the powers of the ratio."""
        return np.linalg.solve(np.eye(len(row)) - self.ratio.T, row).clip(min=0)

    def mean(self, values: Array, degree: int) -> float:
        """Of values that are a polynomial in the level from level 1 on, by Newton's series."""
        differences = np.array([values[states] for states in self.levels.members[1 : degree + 2]])
        result, weights = self.lower @ values, self.first
        for _ in range(degree + 1):
            weights = self.summed(weights @ self.ratio)
            result += weights @ differences[0]
            differences = np.diff(differences, axis=0)
        return float(result)

    def upper(self) -> Array:
        """A row for each level from 1 on, until what is left is lost in rounding."""
        rows, power = (self.first @ self.ratio)[None, :], self.ratio
        while self.summed(rows[-1]).sum() > _UNLISTED * self.summed(rows[0]).sum():
            check_items(2 * rows.size, "the distribution")
            rows, power = np.vstack([rows, rows @ power]), power @ power
        return rows


class GeometricSolver(Solver):
    name = METHOD

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        if len(unbounded_variables(process)) != 1:
            raise NotApplicable("unbounded.not_one")
        for event in process.events:
            if isinstance(event.timing, Calendar) or TIME in pace(event).inputs:
                raise NotApplicable("unbounded.timed", event.span, event=event.name)
        if process.clocks:
            raise NotApplicable("unbounded.timed", event=process.clocks[0].name)
        self.level = unbounded_variables(process)[0]
        self._laws: dict[tuple[int, int], GeometricLaw] = {}

    @cached_property
    def _threshold(self) -> int:
        found = dynamics(self.process, self.level)
        if found.degree:
            raise NotApplicable("unbounded.no_repeat", variable=self.level.name)
        return found.threshold

    def law(self, watched: list[Term]) -> tuple[GeometricLaw, int]:
        """The law on enough levels to show how `watched` go on, and their degree."""
        if without_bystanders(self.process, watched) is not self.process:
            raise NotApplicable("unbounded.finite", variable=self.level.name)
        found = growth(watched, self.level, self.process.variables)
        if found.degree > _HIGHEST_DEGREE:
            raise NotApplicable("unbounded.no_polynomial", variable=self.level.name)
        degree = int(found.degree)
        key = (max(self._threshold + 2, found.threshold), max(4, degree + 2))
        if key not in self._laws:
            self._laws[key] = _solved(repeating_levels(self.process, self.level, *key), self.level)
        return self._laws[key], degree

    def long_run(self, reward: Reward) -> Answer:
        law, degree = self.law(terms_of(reward))
        values = law.levels.space.reward_rates(reward)
        error = law.relative_error * (degree + 1) * law.mean(np.abs(values), degree)
        return Answer(law.mean(values, degree), abs(error), METHOD)

    def distribution(self, time: float | None = None) -> StateDistribution:
        if time is not None:
            raise self._declined("values at a time")
        law, _ = self.law([input_term(self.level.name)])
        return self._listed(law, np.ones(law.levels.space.size))

    def seen_by(self, impulses: tuple[Impulse, ...]) -> StateDistribution:
        law, flows = self.flows(impulses)
        return self._listed(law, flows)

    def flows(self, impulses: tuple[Impulse, ...]) -> tuple[GeometricLaw, Array]:
        """The law, and the rate of these outcomes in each state, scaled to a mean of 1."""
        reward = Reward(input_term(self.level.name), impulses)
        law, _ = self.law(terms_of(reward))
        space = law.levels.space
        grows = growth([i.amount for i in impulses], self.level, self.process.variables).degree
        if grows or any(impulse.event in space.immediate_events for impulse in impulses):
            raise self._declined("the states seen by this event")
        flows = space.reward_rates(Reward(impulses=impulses))
        if not (rate := law.mean(flows, 0)):
            raise Undefined("unbounded.never_happens")
        return law, flows / rate

    def _listed(self, law: GeometricLaw, weights: Array) -> StateDistribution:
        space, levels = law.levels.space, law.levels
        upper = law.upper() * weights[levels.members[1]]
        columns = {}
        for name in space.columns:
            rise = levels.width * (name == self.level.name) * np.arange(1, len(upper) + 1)
            above = space.columns[name][levels.members[0]] + rise[:, None]
            columns[name] = np.concatenate([space.columns[name], above.ravel()])
        shares = np.concatenate([law.lower * weights, upper.ravel()])
        columns = {name: column[shares > 0] for name, column in columns.items()}
        return StateDistribution(columns, shares[shares > 0], METHOD, law.relative_error)


def _solved(levels: Levels, level: Variable) -> GeometricLaw:
    down, local, up = (levels.block(1, target) for target in range(3))
    _check_drift(down, local, up, level)
    returns = up @ _first_descent(down, local, up)
    ratio = up @ _inverse(local + returns, down.sum(axis=1))
    # Watched only up to level 0, the chain jumps to where each climb above it comes back down.
    space, first = levels.space, levels.members[0]
    kept = space.columns[level.name] < levels.base + levels.width
    sources, targets = np.nonzero(returns)
    watched = Matrix(
        space.size,
        np.concatenate([levels.rates.sources, first[sources]]),
        np.concatenate([levels.rates.targets, first[targets]]),
        np.concatenate([levels.rates.weights, returns[sources, targets]]),
    ).among(kept)
    classes = closed_classes(watched)
    if classes.max() > 0:
        raise NotApplicable("unbounded.no_repeat", variable=level.name)
    found = long_run_law(watched, space.initial[kept])
    lower = np.zeros(space.size)
    lower[kept] = found.values
    unscaled = GeometricLaw(levels, lower, ratio, 0.0)
    mass = unscaled.mean(np.ones(space.size), 0)
    slack = unscaled.summed(np.full(len(first), 1 / len(first))).sum()
    error = found.relative_error + 4 * ROUNDING * math.sqrt(len(first)) * slack
    return GeometricLaw(levels, lower / mass, ratio, error)


def _check_drift(down: Array, local: Array, up: Array, level: Variable) -> None:
    """Neuts's test, for each class of phases in which the chain may stay while it is far out."""
    phases = Matrix.of(down + local + up).without_loops()
    classes = closed_classes(phases)
    for members in (classes == number for number in range(classes.max() + 1)):
        law = long_run_law(phases.among(members), np.ones(members.sum()) / members.sum()).values
        rise, fall = (float(law @ block[members].sum(axis=1)) for block in (up, down))
        if not rise and not fall:
            raise NotApplicable("unbounded.no_repeat", variable=level.name)
        load = rise / fall if fall else math.inf
        if is_overloaded(load):
            raise unstable(level.name, load)


def _inverse(rates: Array, leaks: Array) -> Array:
    return totals(rates, leaks, np.eye(len(rates)))


def _first_descent(down: Array, local: Array, up: Array) -> Array:
    """The phase in which the level below is first reached, from each phase.

    This is the logarithmic reduction of Latouche and Ramaswami, with no subtraction.
    """
    stay = _inverse(local, (down + up).sum(axis=1))
    down, up = stay @ down, stay @ up
    descent, climb = down, up
    for _ in range(_MOST_DOUBLINGS):
        checkpoint()
        stay = _inverse(up @ down + down @ up, (down @ down + up @ up).sum(axis=1))
        down, up = stay @ down @ down, stay @ up @ up
        gained = climb @ down
        descent, climb = descent + gained, climb @ up
        if climb.sum(axis=1).max() < ROUNDING and np.all(gained <= ROUNDING * descent):
            return descent
    raise NotApplicable("unbounded.no_descent")
