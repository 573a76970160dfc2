"""The gradient and Hessian of a term, as one program."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from relang.errors import NotApplicable
from relang.values.derivatives import differentiate
from relang.values.operations import Array, array_function
from relang.values.programs import Program
from relang.values.terms import ArrayFunction, Term, input_term, opaque, rebuilt, subterms

# Sixth-order central differences: the weights of the points -3 to 3, by order of derivative.
_STENCILS = {
    1: np.array([-1, 9, -45, 0, 45, -9, 1]) / 60,
    2: np.array([2, -27, 270, -490, 270, -27, 2]) / 180,
}
_RELATIVE_STEP = 2e-3


@lru_cache(maxsize=256)
def gradient_terms(term: Term, names: tuple[str, ...]) -> tuple[Term, ...]:
    return tuple(slope(term, name) for name in names)


@lru_cache(maxsize=256)
def expansion_program(term: Term, names: tuple[str, ...]) -> Program:
    """Computes the term, its gradient, and the upper triangle of its Hessian by rows."""
    gradient = gradient_terms(term, names)
    hessian = [slope(first, name) for i, first in enumerate(gradient) for name in names[i:]]
    return Program([term, *gradient, *hessian])


def slope(term: Term, name: str) -> Term:
    """The exact derivative, except that a special function without one is differenced."""
    try:
        return differentiate(term, name)
    except NotApplicable:
        return differentiate(_differentiable(term, name), name)


def _differentiable(term: Term, name: str) -> Term:
    done: dict[Term, Term] = {}
    for part in subterms([term]):
        args = [done[arg] for arg in part.args]
        if name in part.inputs and _lacks_partial(part, name):
            function = part.data.function if part.op == "opaque" else array_function(part.op)
            done[part] = opaque(_differenced(function, (0,) * len(args)), *args)
        else:
            done[part] = rebuilt(part, args)
    return done[term]


def _lacks_partial(term: Term, name: str) -> bool:
    if term.op == "select":
        return False
    probe = rebuilt(term, [input_term(name) if name in a.inputs else a for a in term.args])
    try:
        differentiate(probe, name)
    except NotApplicable:
        return True
    return False


@lru_cache(maxsize=256)
def _differenced(function: Callable[..., Array], orders: tuple[int, ...]) -> ArrayFunction:
    derivative = _Derivative(function, orders)
    return ArrayFunction("derivative", derivative, derivative.partial)


@dataclass(frozen=True)
class _Derivative:
    """A derivative of `function`, of the given order in each argument."""

    function: Callable[..., Array]
    orders: tuple[int, ...]

    def partial(self, position: int, args: tuple[Term, ...]) -> Term:
        orders = tuple(order + (k == position) for k, order in enumerate(self.orders))
        return opaque(_differenced(self.function, orders), *args)

    def __call__(self, *args: Array) -> Array:
        position = next((k for k, order in enumerate(self.orders) if order), None)
        if position is None:
            return self.function(*args)
        order = min(self.orders[position], 2)
        orders = tuple(o - order * (k == position) for k, o in enumerate(self.orders))
        inner = _Derivative(self.function, orders)
        before, centre, after = args[:position], args[position], args[position + 1 :]
        step = _RELATIVE_STEP * np.where(centre == 0, 1.0, np.abs(centre))
        change = sum(
            weight * inner(*before, centre + offset * step, *after)
            for offset, weight in enumerate(_STENCILS[order], -3)
            if weight
        )
        return change / step**order
