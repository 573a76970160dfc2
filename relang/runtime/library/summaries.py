"""Sums, extremes and statistics of lists. On a matrix they work down each column."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from relang.errors import RelangError, Undefined
from relang.values.arithmetic import is_condition, operate
from relang.values.lists import array_of, described, is_list, items_of, list_of
from relang.values.objects import Value
from relang.values.operations import Array
from relang.values.units import PLAIN, Unit, with_unit


def _numbers(name: str, items: Value, least: int = 0) -> tuple[Array, Unit]:
    if not is_list(items):
        raise RelangError("values.not_list", found=described(items))
    numbers, unit = array_of(items)
    if len(numbers) < least:
        raise Undefined("values.empty", name=name, count=least, length=len(numbers))
    return numbers, unit


def _combined(op: str, items: Sequence[Value], run: int = 64) -> Value:
    """In runs, since every term lists its inputs, and one long chain would take quadratic room."""
    if len(items) > run:
        return _combined(op, [_combined(op, items[k : k + run]) for k in range(0, len(items), run)])
    return reduce(partial(operate, op), items)


def _reduced(name: str, op: str, on_array: Callable[..., Array], items: Value) -> Value:
    """Tuples hold terms, laws or mixed units, which only `operate` knows how to combine."""
    if isinstance(items, tuple) and items:
        return _combined(op, items)
    numbers, unit = _numbers(name, items, least=int(op in ("min", "max")))
    if op == "+" and unit.zero:
        operate("+", *[with_unit(unit.zero, unit)] * 2)  # which says why these cannot be added
    return with_unit(on_array(numbers, axis=0), unit ** len(numbers) if op == "*" else unit)


def sum_(items: Value) -> Value:
    """The sum of the items. A condition counts as 1 or 0."""
    total = _reduced("sum", "+", np.sum, items)
    return operate("+", total, 0.0) if is_condition(total) else total


def product(items: Value) -> Value:
    """The product of the items."""
    return _reduced("product", "*", np.prod, items)


def min_(items: Value, *others: Value) -> Value:
    """The least item of a list, or the least of several values, item by item."""
    return _reduced("min", "min", np.min, (items, *others) if others else items)


def max_(items: Value, *others: Value) -> Value:
    """The greatest item of a list, or the greatest of several values, item by item."""
    return _reduced("max", "max", np.max, (items, *others) if others else items)


def _ordered(name: str, items: Value) -> Array:
    numbers = _numbers(name, items, least=1)[0]
    if np.isnan(numbers).any():
        raise Undefined("values.not_a_number")
    return numbers


def argmin(items: Value) -> Array:
    """The number of the first least item."""
    return np.argmin(_ordered("argmin", items), axis=0) + 1


def argmax(items: Value) -> Array:
    """The number of the first greatest item."""
    return np.argmax(_ordered("argmax", items), axis=0) + 1


def _conditions(name: str, arguments: tuple[Value, ...]) -> Value:
    if len(arguments) == 1 and isinstance(arguments[0], np.ndarray):
        conditions = arguments[0]
    else:
        conditions = list_of(x for a in arguments for x in (items_of(a) if is_list(a) else [a]))
    for condition in conditions if isinstance(conditions, tuple) else [conditions]:
        if not is_condition(condition):
            raise RelangError("values.not_condition", what=f"`{name}`", found=described(condition))
    return conditions


def count(*conditions: Value) -> Value:
    """How many of the conditions hold. `length` counts items."""
    return sum_(_conditions("count", conditions))


def all_(*conditions: Value) -> Value:
    """Whether every one of the conditions holds."""
    return _combined("and", [True, *items_of(_conditions("all", conditions))])


def any_(*conditions: Value) -> Value:
    """Whether at least one of the conditions holds."""
    return _combined("or", [False, *items_of(_conditions("any", conditions))])


def atleast(k: Value, *conditions: Value) -> Value:
    """Whether k or more of the conditions hold."""
    return operate(">=", sum_(_conditions("atleast", conditions)), k)


def cumulative(items: Value) -> Value:
    """The running sums."""
    numbers, unit = _numbers("cumulative", items)
    return with_unit(np.cumsum(numbers, axis=0), unit * PLAIN)


def differences(items: Value) -> Value:
    """Each item but the first, less the one before it."""
    numbers, unit = _numbers("differences", items)
    return with_unit(np.diff(numbers, axis=0), unit * PLAIN)


def mean(items: Value, *, weights: Value | None = None) -> Value:
    """The average, weighted if weights are given."""
    if weights is not None:
        return operate("/", sum_(operate("*", items, weights)), sum_(weights))
    if isinstance(items, tuple) and items:
        return operate("/", sum_(items), float(len(items)))
    numbers, unit = _numbers("mean", items, least=1)
    return with_unit(numbers.mean(axis=0), unit)


def variance(items: Value) -> Value:
    """The sample variance, with the divisor n - 1."""
    return covariance(items, items)


def sd(items: Value) -> Value:
    """The sample standard deviation, with the divisor n - 1."""
    return operate("sqrt", variance(items))


def median(items: Value) -> Value:
    """The middle item, or the average of the middle two."""
    return quantile(items, 0.5)


def quantile(items: Value, p: float | Array) -> Value:
    """The sample quantile, interpolated between the sorted items at position 1 + p (n - 1)."""
    numbers, unit = _numbers("quantile", items, least=1)
    if not np.all((np.asarray(p) >= 0) & (np.asarray(p) <= 1)):
        raise RelangError(
            "calls.wanted", name="quantile", argument="p", wanted="from 0 to 1", found=p
        )
    found = np.quantile(numbers, p, axis=0)
    if np.isinf(numbers).any():  # NumPy's interpolation next to one meets 0 * inf or inf - inf
        low, high = (np.quantile(numbers, p, axis=0, method=end) for end in ("lower", "higher"))
        found = np.select([low == high, np.isinf(low) | np.isinf(high)], [low, low + high], found)
    return with_unit(found, unit)


def covariance(x: Value, y: Value) -> Value:
    """The sample covariance, with the divisor n - 1."""
    (a, unit), (b, other) = (_numbers("variance", items, least=2) for items in (x, y))
    products = operate("*", a - a.mean(axis=0), b - b.mean(axis=0))
    return with_unit(products.sum(axis=0) / (len(a) - 1), unit * other)


def correlation(x: Value, y: Value) -> Value:
    """Pearson's correlation coefficient."""
    return operate("/", covariance(x, y), operate("*", sd(x), sd(y)))
