"""The slopes of a Markov chain's measure in all its parameters, from one more solve.

With the weights w of the states (the long-run law, or the mean times before a passage) and their
relative values h, a change of the rates Q and rewards r changes the measure by w (dQ h + dr).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from relang.engines.markov.elimination import Elimination
from relang.engines.markov.finite import check_markov, finite_space
from relang.engines.markov.long_run import closed_classes, long_run_law
from relang.engines.process import Process, Reward
from relang.engines.solver import Answer, Solver
from relang.engines.state_space import StateSpace
from relang.values.measured import record
from relang.values.operations import Array
from relang.values.terms import FALSE, NeedsValue, Term, input_term, substitute, total

METHOD = "adjoint of the Markov chain"
Part = TypeVar("Part")

# Only dQ and dr are differenced, and they are seldom far from linear.
_STEP = 1e-5


def settled(part: Part, values: Mapping[str, float]) -> Part:
    """A process or reward with numbers in place of parameters."""
    if isinstance(part, Term):
        return substitute(part, values)  # type: ignore[return-value]
    if isinstance(part, tuple):
        return tuple(settled(each, values) for each in part)  # type: ignore[return-value]
    if type(part).__module__ != Process.__module__:
        return part
    record_: Any = part
    return replace(
        record_, **{f.name: settled(getattr(part, f.name), values) for f in fields(record_)}
    )


class AdjointSolver(Solver):
    """Its answers are linear in the parameters, and touch the measure at their `nominal` values."""

    name = "adjoint"

    def __init__(self, process: Process, nominal: Mapping[str, float]) -> None:
        super().__init__(process)
        check_markov(process)
        self._nominal = nominal

    def long_run(self, reward: Reward) -> Answer:
        space, rewards = self._at(self._nominal, reward, FALSE)
        if closed_classes(space.rates().without_loops()).max() > 0:
            raise NeedsValue
        law = long_run_law(space.rates(), space.initial).values
        value = float(law @ rewards)
        elimination, others = self._towards(space, np.arange(space.size) == law.argmax())
        columns = np.column_stack(
            [rewards.clip(min=0), (-rewards).clip(min=0), np.ones(space.size)]
        )
        relative = np.zeros(space.size)
        relative[others] = elimination.totals(columns[others]) @ [1, -1, -value]
        return self._tangent(value, law, relative, reward, space)

    def accumulated_until(self, reward: Reward, target: Term) -> Answer:
        space, rewards = self._at(self._nominal, reward, target)
        elimination, going = self._towards(space, space.stopped)
        times, relative = np.zeros(space.size), np.zeros(space.size)
        times[going] = elimination.sojourn(space.initial[going])
        # By renewal at the likeliest state, the relative values keep their digits in a stiff chain.
        value = float(times[going] @ rewards[going])
        pivot = np.arange(space.size) == times.argmax()
        inner, others = self._towards(space, space.stopped | pivot)
        columns = np.column_stack(
            [rewards.clip(min=0), (-rewards).clip(min=0), space.rates().times(space.stopped)]
        )
        from_pivot = float(elimination.totals(columns[going, :2])[pivot[going]][0] @ [1, -1])
        relative[space.stopped] = -from_pivot
        if others.any():
            relative[others] = inner.totals(columns[others]) @ [1, -1, -from_pivot]
        return self._tangent(value, times, relative, reward, space)

    def _at(
        self, values: Mapping[str, float], reward: Reward, stop: Term
    ) -> tuple[StateSpace, Array]:
        space = finite_space(settled(self.process, values), stop)
        return space, np.where(space.stopped, 0.0, space.reward_rates(settled(reward, values)))

    def _towards(self, space: StateSpace, ends: Array) -> tuple[Elimination, Array]:
        rates = space.rates().without_loops()
        elimination = Elimination(rates.among(~ends), rates.times(ends)[~ends])
        if not rates.transposed().reachable_from(ends).all() or not elimination.is_cheap:
            raise NeedsValue
        return elimination, ~ends

    def _tangent(
        self, value: float, weights: Array, relative: Array, reward: Reward, space: StateSpace
    ) -> Answer:
        def parts(values: Mapping[str, float]) -> Array:
            moved, rewards = self._at(values, reward, space.stop)
            rates = moved.rates()
            if moved.size != space.size or len(rates.sources) != len(space.rates().sources):
                raise NeedsValue  # the change opens or closes a transition
            flows = (
                weights[rates.sources]
                * rates.weights
                * (relative[rates.targets] - relative[rates.sources])
            )
            at_start = moved.initial * relative * (space.stop is not FALSE)
            return np.concatenate([flows, weights * rewards, at_start])

        terms = []
        for name, x in self._nominal.items():
            step = _STEP * (abs(x) or 1.0)
            above, below = (parts({**self._nominal, name: x + s}) for s in (step, -step))
            terms.append(float((above - below).sum()) / (2 * step) * (input_term(name) - x))
        record({METHOD: 1e-8})
        return Answer(value + total(terms), 0.0, METHOD)  # type: ignore[arg-type]
