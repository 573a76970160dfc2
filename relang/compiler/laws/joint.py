"""Copulas and joint laws as values of the language."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from relang.compiler.laws.value import LawValue
from relang.errors import RelangError
from relang.laws.joint import Copula, JointLaw
from relang.values.lists import array_of
from relang.values.objects import Call, Object, Value, member
from relang.values.operations import Array
from relang.values.units import Unit, magnitude_in, with_unit
from relang.work import check_items, checkpoint


class CopulaValue(Object):
    described = "a copula"

    def __init__(self, copula: Copula) -> None:
        self.copula = copula


class JointValue(Object):
    described = "a joint law"

    def __init__(self, joint: JointLaw, units: tuple[Unit, ...]) -> None:
        self.joint, self.units = joint, units

    def _at(self, probability: Callable[[Array], float], values: tuple[Value, ...]) -> Value:
        if len(values) != len(self.units):
            raise RelangError("laws.joint_size", wanted=len(self.units), found=len(values))
        pairs = enumerate(zip(values, self.units, strict=True), 1)
        columns = [
            magnitude_in(with_unit(*_numbers(x)), unit, f"value {k}") for k, (x, unit) in pairs
        ]
        shapes = {np.shape(column) for column in columns} - {()}
        if len(shapes) > 1:
            raise RelangError("values.lengths", left=min(shapes)[0], right=max(shapes)[0])
        points = np.stack(np.broadcast_arrays(*columns), axis=-1)
        results = []
        for point in points.reshape(-1, len(values)):
            checkpoint()
            results.append(probability(point))
        return np.reshape(results, points.shape[:-1]) if shapes else results[0]

    @member
    def margins(self) -> Value:
        """The law of each variable alone, as a list."""
        return tuple(map(LawValue, self.joint.margins, self.units))

    @member
    def cdf(self, *values: Value) -> Value:
        """The probability that every variable is at most its value: that all have failed."""
        return self._at(self.joint.cdf, values)

    @member
    def survival(self, *values: Value) -> Value:
        """The probability that every variable exceeds its value: that all still work."""
        return self._at(self.joint.survival, values)

    @member
    def sample(self, call: Call, count: int | None = None, seed: int | None = None) -> Value:
        """One value for each variable or, with a `count`, a list of that many for each."""
        if count is not None and count < 0:
            raise RelangError("laws.count", count=count)
        check_items((count or 1) * len(self.units), "this sample")
        columns = self.joint.sample(call.random(seed), 1 if count is None else count).T
        draws = columns[:, 0].tolist() if count is None else list(columns)
        return [with_unit(each, unit) for each, unit in zip(draws, self.units, strict=True)]


def _numbers(value: Value) -> tuple[Value, Unit]:
    numbers, unit = array_of(value)
    return numbers if numbers.ndim else float(numbers), unit
