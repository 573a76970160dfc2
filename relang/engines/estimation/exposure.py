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
    ZERO,
    ArrayFunction,
    Operand,
    Term,
    apply,
    as_term,
    input_term,
    opaque,
    select,
    substitute,
)

Stress = Mapping[str, Operand]


def stepped(
    life: LifeModel, speed: Term, steps: Sequence[Stress], changes: Sequence[Operand]
) -> LifeModel:
    """The life of a unit that ages at `speed`, and moves to the next step at each change."""
    time = input_term(AGE)
    law, pace = life.substituted(steps[0]), substitute(speed, steps[0])
    start, age = ZERO, ZERO
    model = _aged(law, pace, start, age)
    for stress, change in zip(steps[1:], map(as_term, changes), strict=True):
        age, start = age + pace * (change - start), change
        earlier, law, pace = law, life.substituted(stress), substitute(speed, stress)
        if law.log_survival is not earlier.log_survival:
            reached = substitute(earlier.log_survival, {AGE: age})
            age = _EquivalentAge(law.log_survival).at(reached)
        later, is_early = _aged(law, pace, start, age), time < change
        model = replace(
            model,
            log_pdf=select(is_early, model.log_pdf, later.log_pdf),
            log_cdf=select(is_early, model.log_cdf, later.log_cdf),
            log_survival=select(is_early, model.log_survival, later.log_survival),
            support=(model.support[0], later.support[1]),
            breakpoints=(*model.breakpoints, change, *later.breakpoints),
        )
    return model


def _aged(law: LifeModel, pace: Term, start: Term, age: Term) -> LifeModel:
    """`law` for a unit that has `age` at the time `start`, and ages at `pace` from then."""

    def time_of(reached: Term) -> Term:
        is_endless = reached.is_constant and math.isinf(reached.data)
        return reached if is_endless else start + (reached - age) / pace

    model = law.substituted({AGE: age + pace * (input_term(AGE) - start)})
    return replace(
        model,
        log_pdf=model.log_pdf + apply("log", pace),
        support=(time_of(law.support[0]), time_of(law.support[1])),
        breakpoints=tuple(map(time_of, law.breakpoints)),
    )


class _EquivalentAge:
    """The age at which a log survival has a given value. Its slopes are implicit, and exact."""

    def __init__(self, log_survival: Term) -> None:
        self.log_survival = log_survival
        self.names = sorted(log_survival.inputs - {AGE})
        self.function = ArrayFunction("equivalent age", self.solve, self.partial)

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
    """The same life with every unknown given: a law and a pace of ageing for each step."""

    laws: tuple[Law, ...]
    paces: tuple[float, ...]
    changes: tuple[float, ...]

    @cached_property
    def _beginnings(self) -> list[tuple[float, float, float]]:
        """For each step, the time at which it begins, and the age and the survival then."""
        beginnings = [(0.0, 0.0, 1.0)]
        for step, change in enumerate(self.changes):
            start, age, _ = beginnings[-1]
            survival = self.laws[step].survival(
                np.array([age + self.paces[step] * (change - start)])
            )
            age = float(self.laws[step + 1].inverse_survival(survival)[0])
            beginnings.append((change, age, float(survival[0])))
        return beginnings

    def survival(self, time: float) -> float:
        step = int(np.searchsorted(self.changes, time))
        start, age, _ = self._beginnings[step]
        return float(
            self.laws[step].survival(np.array([age + self.paces[step] * (time - start)]))[0]
        )

    def inverse_survival(self, survivals: Array) -> Array:
        steps = np.searchsorted([-survival for *_, survival in self._beginnings[1:]], -survivals)
        times = np.empty(len(survivals))
        for step, (start, age, _) in enumerate(self._beginnings):
            rows = steps == step
            if rows.any():
                ages = self.laws[step].inverse_survival(survivals[rows])
                times[rows] = start + (ages - age) / self.paces[step]
        return times
