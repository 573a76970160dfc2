"""Lives under stress that changes in steps, by cumulative exposure.

At a change of stress a unit carries on from the age at which, under the new stress, it would
have had the same probability of having failed.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relang.engines.estimation.averages import age_at
from relang.engines.estimation.life_data import AGE, LifeModel
from relang.engines.estimation.slopes import slope
from relang.laws.law import Law
from relang.values.operations import Array
from relang.values.terms import (
    ArrayFunction,
    Operand,
    Term,
    as_term,
    input_term,
    opaque,
    select,
    substitute,
)

Stress = Mapping[str, Operand]


def stepped(life: LifeModel, steps: Sequence[Stress], changes: Sequence[Operand]) -> LifeModel:
    """The life of a unit that moves from one step to the next at each of `changes`."""
    model = life.substituted(steps[0])
    for stress, change in zip(steps[1:], map(as_term, changes), strict=True):
        law, reached = life.substituted(stress), substitute(model.log_survival, {AGE: change})
        age = _EquivalentAge(law.log_survival).at(reached)
        later = law.substituted({AGE: input_term(AGE) - change + age})
        is_early, end = input_term(AGE) < change, law.support[1]
        model = replace(
            model,
            log_pdf=select(is_early, model.log_pdf, later.log_pdf),
            log_cdf=select(is_early, model.log_cdf, later.log_cdf),
            log_survival=select(is_early, model.log_survival, later.log_survival),
            support=(model.support[0], end if end is as_term(math.inf) else end - age + change),
            breakpoints=(*model.breakpoints, change, *(x - age + change for x in law.breakpoints)),
        )
    return model


class _EquivalentAge:
    """The age at which a log survival has a given value. Its slopes are implicit, and exact."""

    def __init__(self, log_survival: Term) -> None:
        self.log_survival = log_survival
        self.names = sorted(log_survival.inputs - {AGE})
        self.function = ArrayFunction("equivalent age", self.solve, self.partial, may_fail=False)

    def at(self, target: Term) -> Term:
        return opaque(self.function, target, *map(input_term, self.names))

    def solve(self, target: Array, *values: Array) -> Array:
        return age_at(self.log_survival, target, dict(zip(self.names, values, strict=True)))

    def partial(self, position: int, args: tuple[Term, ...]) -> Term:
        pull = -slope(self.log_survival, self.names[position - 1]) if position else as_term(1.0)
        inputs = {AGE: opaque(self.function, *args), **dict(zip(self.names, args[1:], strict=True))}
        return substitute(pull / slope(self.log_survival, AGE), inputs)


@dataclass(frozen=True, eq=False)
class Exposure:
    """The same life with every unknown given, so that each step has a law."""

    laws: tuple[Law, ...]
    changes: tuple[float, ...]

    @cached_property
    def _beginnings(self) -> list[tuple[float, float, float]]:
        """For each step, the time at which it begins, and the age and the survival then."""
        beginnings = [(0.0, 0.0, 1.0)]
        for step, change in enumerate(self.changes):
            start, age, _ = beginnings[-1]
            survival = self.laws[step].survival(np.array([change - start + age]))
            age = float(self.laws[step + 1].inverse_survival(survival)[0])
            beginnings.append((change, age, float(survival[0])))
        return beginnings

    def cdf(self, time: float) -> float:
        step = int(np.searchsorted(self.changes, time))
        start, age, _ = self._beginnings[step]
        return float(self.laws[step].cdf(np.array([time - start + age]))[0])

    def inverse_survival(self, survivals: Array) -> Array:
        steps = np.searchsorted([-survival for *_, survival in self._beginnings[1:]], -survivals)
        times = np.empty(len(survivals))
        for step, (start, age, _) in enumerate(self._beginnings):
            rows = steps == step
            if rows.any():
                times[rows] = self.laws[step].inverse_survival(survivals[rows]) - age + start
        return times
