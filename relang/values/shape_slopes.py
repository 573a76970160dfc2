"""Derivatives of special functions in their shapes and orders, which have no closed form.

The functions are analytic there, with no singularity nearer than the shape's own size, so a
nine-point rule on that scale gives ten digits or more.
"""

from __future__ import annotations

from functools import cache, partial
from itertools import product

import numpy as np

from relang.values.operations import Array, array_function
from relang.values.terms import ArrayFunction, Term, apply, input_term, opaque, substitute

_OFFSETS = np.arange(-4.0, 5.0)
_STEP = 0.02


def shape_slope(op: str, position: int, args: tuple[Term, ...]) -> Term:
    """The derivative of `op` in one of the arguments before its last."""
    return _raised(op, (0,) * len(args), position, args)


def _raised(op: str, orders: tuple[int, ...], position: int, args: tuple[Term, ...]) -> Term:
    raised = tuple(order + (k == position) for k, order in enumerate(orders))
    if position == len(args) - 1:
        return _slope_in_variable(op, orders, args)
    return opaque(_slope_function(op, raised), *args)


def _slope_in_variable(op: str, orders: tuple[int, ...], args: tuple[Term, ...]) -> Term:
    """The derivative in the last argument has a closed form, so it is taken first."""
    from relang.values.derivatives import differentiate

    names = [f"@argument{k}" for k in range(len(args))]
    slope = differentiate(apply(op, *map(input_term, names)), names[-1])
    for name, order in zip(names, orders, strict=True):
        for _ in range(order):
            slope = differentiate(slope, name)
    return substitute(slope, dict(zip(names, args, strict=True)))


@cache
def _slope_function(op: str, orders: tuple[int, ...]) -> ArrayFunction:
    return ArrayFunction(
        op, partial(_slope, op, orders), partial(_raised, op, orders), may_fail=False
    )


@cache
def _rule(order: int) -> list[tuple[float, float]]:
    """The offsets and weights that give a derivative of this order."""
    powers = np.vander(_OFFSETS, increasing=True).T
    wanted = np.prod(np.arange(1.0, order + 1)) * np.eye(len(_OFFSETS))[order]
    pairs = zip(_OFFSETS, np.linalg.solve(powers, wanted), strict=True)
    return [(offset, weight) for offset, weight in pairs if abs(weight) > 1e-9]


def _slope(op: str, orders: tuple[int, ...], *arguments: Array) -> Array:
    *shapes, x = arguments
    function = array_function(op)
    steps = [_STEP * (1.0 if "bessel" in op else np.minimum(a, np.sqrt(a))) for a in shapes]
    centre = function(*arguments)
    result = np.zeros(np.shape(centre))
    for points in product(*map(_rule, orders[:-1])):
        moved = [a + offset * h for a, (offset, _), h in zip(shapes, points, steps, strict=True)]
        result += np.prod([weight for _, weight in points]) * (function(*moved, x) - centre)
    for step, order in zip(steps, orders, strict=False):
        result /= step**order
    return np.asarray(result)
