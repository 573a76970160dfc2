"""Linear algebra. A matrix is a list of rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from relang.errors import RelangError, Undefined
from relang.runtime.library.summaries import sum_
from relang.values.arithmetic import operate
from relang.values.lists import array_of, described, is_list, is_symbolic, items_of, list_of
from relang.values.objects import Value
from relang.values.operations import Array
from relang.values.units import Unit, with_unit
from relang.work import check_items


def _array(name: str, value: Value, dimensions: tuple[int, ...] = (1, 2)) -> tuple[Array, Unit]:
    numbers, unit = array_of(value)
    if numbers.ndim not in dimensions:
        wanted = "a list or a matrix" if 1 in dimensions else "a matrix"
        raise RelangError("values.matrix", name=name, wanted=wanted, found=described(value))
    return numbers, unit


def _square(name: str, value: Value) -> tuple[Array, Unit]:
    numbers, unit = _array(name, value, (2,))
    if numbers.shape[0] != numbers.shape[1]:
        found = "{} by {}".format(*numbers.shape)
        raise RelangError("values.matrix", name=name, wanted="a square matrix", found=found)
    if not np.isfinite(numbers).all():
        raise Undefined("values.not_a_number")
    return numbers, unit


def dot(left: Value, right: Value) -> Value:
    """The matrix product, or the inner product of two lists. `*` works item by item."""
    if is_symbolic((left, right)):
        return _dot_of_terms(items_of(left), items_of(right))
    (a, unit), (b, other) = _array("dot", left), _array("dot", right)
    if a.shape[-1] != b.shape[0]:
        raise RelangError("values.lengths", left=a.shape[-1], right=b.shape[0])
    check_items(np.prod(a.shape[:-1] + b.shape[1:], dtype=float), "this matrix")
    return with_unit(a @ b, unit * other)


def _dot_of_terms(left: Sequence[Value], right: Sequence[Value]) -> Value:
    if any(map(is_list, left)):
        return list_of(_dot_of_terms(items_of(row), right) for row in left)
    if len(left) != len(right):
        raise RelangError("values.lengths", left=len(left), right=len(right))
    return sum_(tuple(operate("*", a, b) for a, b in zip(left, right, strict=True)))


def transpose(matrix: Value) -> Value:
    """The matrix with its rows as columns."""
    if isinstance(matrix, tuple) and all(map(is_list, matrix)):
        rows = [items_of(row) for row in matrix]
        if len({len(row) for row in rows}) == 1:
            return [list(column) for column in zip(*rows, strict=True)]
    numbers, unit = _array("transpose", matrix, (2,))
    return with_unit(numbers.T, unit)


def identity(size: int) -> Array:
    """The identity matrix."""
    check_items(float(size) ** 2, "this matrix")
    if size < 1:
        raise RelangError(
            "calls.wanted", name="identity", argument="size", wanted="1 or more", found=size
        )
    return np.eye(size)


def diagonal(value: Value) -> Value:
    """The diagonal of a matrix, or the diagonal matrix of a list."""
    numbers, unit = _array("diagonal", value)
    check_items(float(len(numbers)) ** 2, "this matrix")
    return with_unit(np.diag(numbers), unit)


def det(matrix: Value) -> Value:
    """The determinant."""
    numbers, unit = _square("det", matrix)
    return with_unit(np.linalg.det(numbers), unit ** len(numbers))


def inverse(matrix: Value) -> Value:
    """The inverse matrix. It is undefined where rounding would leave fewer than six digits."""
    numbers, unit = _square("inverse", matrix)
    try:
        inverted = np.linalg.inv(numbers)
    except np.linalg.LinAlgError:
        raise Undefined("values.singular") from None
    # Bauer's condition number, which no scaling of rows or columns changes.
    amplification = np.abs(inverted) @ np.abs(numbers)
    if (
        not np.isfinite(amplification).all()
        or np.abs(np.linalg.eigvals(amplification)).max() > 1e10
    ):
        raise Undefined("values.singular")
    return with_unit(inverted, unit**-1)


def solve(matrix: Value, right: Value) -> Value:
    """The x for which dot(matrix, x) is `right`."""
    return dot(inverse(matrix), right)


def eigenvalues(matrix: Value) -> Value:
    """The eigenvalues, smallest first. They must be real."""
    numbers, unit = _square("eigenvalues", matrix)
    is_symmetric = np.array_equal(numbers, numbers.T)
    values = np.linalg.eigvalsh(numbers) if is_symmetric else np.linalg.eigvals(numbers)
    if np.abs(values.imag).max() > 1e-9 * np.abs(values).max():
        raise Undefined("values.complex")
    return with_unit(np.sort(values.real), unit)


def norm(items: Value) -> Value:
    """The Euclidean length of a list, or of each column of a matrix."""
    numbers, unit = _array("norm", items)
    return with_unit(np.hypot.reduce(numbers, axis=0, initial=0.0), unit)
