"""An expression in the unknowns, as a function that the engines can probe."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from relang.compiler.laws.trust import trusting_laws
from relang.engines.estimation.uncertainty import STEP, Neighbourhood
from relang.errors import RelangError, Undefined
from relang.values.lists import array_of
from relang.values.measured import error_of, recording
from relang.values.objects import Deferred, Value
from relang.values.operations import Array
from relang.values.units import split_unit, with_unit
from relang.work import current_work, working


class Measure:
    """`names_at` gives the names to lend the expression, for any values of the unknowns."""

    def __init__(
        self, expression: Deferred, names_at: Callable[[Array], dict[str, Value]], centre: Array
    ) -> None:
        self._expression, self._names_at = expression, names_at
        names = _Watched(names_at(centre))
        self.value = expression.value(names)
        if not names.was_read:  # as with `wear.se(wear.shape)`, which would seem certain
            raise RelangError("fit.measure_constant", expression.span)
        if isinstance(self.value, bool):
            raise RelangError("values.not_numbers", expression.span, found="a condition")
        numbers, self.unit = array_of(self.value)
        self.numbers, self._shape = numbers.ravel(), numbers.shape
        if not np.isfinite(numbers).all():
            raise Undefined("fit.measure_not_finite", expression.span)

    def __call__(self, values: Array) -> Array:
        with _unreported():
            numbers = array_of(self._expression.value(self._names_at(values)))[0]
        if numbers.shape != self._shape:
            raise RelangError("fit.measure_changes_length", self._expression.span)
        return numbers.ravel()

    @property
    def slope_error(self) -> float:
        """How far the expression's own numerical error can move its standard error."""
        return error_of(split_unit(self.value)[0]) / STEP

    def shaped(self, numbers: Array) -> Array:
        return numbers.reshape(self._shape)

    def like(self, numbers: Value) -> Value:
        return with_unit(numbers, self.unit)

    def standard_errors(self, near: Neighbourhood) -> Array:
        errors = near.standard_error(self) + np.zeros(len(self.numbers))
        if not np.isfinite(errors).all():
            raise Undefined("fit.measure_not_finite", self._expression.span)
        if not errors.any() and not near.free.all():
            raise Undefined("fit.no_error_on_boundary", self._expression.span)
        return errors


class _Watched(dict[str, Value]):
    was_read = False

    def __getitem__(self, name: str) -> Value:
        self.was_read = True
        return super().__getitem__(name)


@contextmanager
def _unreported() -> Iterator[None]:
    """A probe's methods and warnings are not those of the result."""
    with recording(), working(replace(current_work(), warnings=[])), trusting_laws():
        yield
