"""A life test: groups of units, each under its own stresses and its own censoring."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from relang.engines.estimation.averages import average
from relang.engines.estimation.censoring import Censoring
from relang.engines.estimation.exposure import stepped
from relang.engines.estimation.goodness import log_survival_at
from relang.engines.estimation.information import Information, information_of_watching
from relang.engines.estimation.life_data import LifeModel
from relang.errors import Undefined
from relang.values.operations import Array, array_function
from relang.values.terms import Operand, input_term

Values = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Plan:
    """`life` holds at any constant stress, whose components are inputs of its terms.

    `steps` gives each component at each step, and `changes` the time at which each step but the
    last ends. All these arrays have an entry for each group.
    """

    life: LifeModel
    steps: tuple[Mapping[str, Array], ...]
    changes: tuple[Array, ...]
    groups: int

    @cached_property
    def by_group(self) -> tuple[LifeModel, dict[str, Array]]:
        """The life of a unit on test, and its value in each group of whatever differs."""
        settings: dict[str, Array] = {}

        def operand(values: Array) -> Operand:
            if (values == values[0]).all():
                return float(values[0])
            setting = input_term(f"@setting {len(settings)}")
            settings[setting.data] = values
            return setting

        steps = [{name: operand(values) for name, values in step.items()} for step in self.steps]
        return stepped(self.life, steps, [operand(times) for times in self.changes]), settings

    def _inputs(self, values: Values, group: int) -> dict[str, float]:
        return {**values, **{name: each[group] for name, each in self.by_group[1].items()}}

    def information(self, values: Values, group: int, censoring: Censoring) -> Information:
        """What one unit of the group is expected to give."""
        model, inputs = self.by_group[0], self._inputs(values, group)
        watched = partial(censoring.watched, log_survival=partial(log_survival_at, model, inputs))
        if not self._failing(inputs, censoring):
            return np.zeros((len(values), len(values))), 0.0
        matrices, error = information_of_watching(
            model, inputs, _window(censoring), watched, censoring.cuts
        )
        return matrices[0], error

    def _failing(self, inputs: Values, censoring: Censoring) -> float:
        end = np.array(censoring.stop.latest)
        return -math.expm1(log_survival_at(self.by_group[0], inputs, end))

    def share_failing(self, values: Values, group: int, censoring: Censoring) -> float:
        """The probability that a unit of the group is seen to fail."""
        model, inputs = self.by_group[0], self._inputs(values, group)

        def root_of_watched(times: Array) -> Array:
            watched = censoring.watched(times, partial(log_survival_at, model, inputs))
            return np.sqrt(watched)[..., None]

        failing = self._failing(inputs, censoring)
        if not failing:
            return failing
        seen, _ = average(model, inputs, _window(censoring), root_of_watched, censoring.cuts)
        return failing * seen.item()


def _window(censoring: Censoring) -> tuple[Array, Array]:
    return np.full((1, 1), -np.inf), np.full((1, 1), censoring.stop.latest)


def covariance_from(information: Array) -> Array:
    sizes = np.sqrt(np.diagonal(information))
    scales = np.outer(sizes, sizes)
    if not sizes.all() or np.linalg.eigvalsh(information / scales)[0] < 1e-12:
        raise Undefined("plans.singular")
    return np.linalg.inv(information / scales) / scales


def units_to_demonstrate(failing: float, allowed: int, confidence: float) -> int:
    """The fewest units of which more than `allowed` fail, with probability `confidence`."""

    def suffices(units: int) -> bool:
        return bool(
            array_function("beta_lower")(allowed + 1, units - allowed, failing) >= confidence
        )

    if failing < 1e-14:
        raise Undefined("plans.nothing_fails")
    too_few, enough = allowed, allowed + 1
    while not suffices(enough):
        too_few, enough = enough, 2 * enough
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if suffices(middle) else (middle, enough)
    return enough
