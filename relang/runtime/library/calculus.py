"""Roots, derivatives and integrals of any expression."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from relang.engines.search import slopes
from relang.engines.search.roots import find_root
from relang.errors import NotApplicable, RelangError
from relang.laws.quadrature import integrate
from relang.runtime.deferred import Expression
from relang.runtime.objectives import Objective, only_variable, reported, search_variables
from relang.runtime.sweeps import Sweep
from relang.values.derivatives import differentiate
from relang.values.lists import Range, described
from relang.values.measured import measured
from relang.values.objects import Value
from relang.values.operations import COMPARISONS, Array
from relang.values.programs import evaluate
from relang.values.terms import Term, subterms
from relang.values.units import split_unit, with_unit
from relang.work import warn


def root(equation: Sweep) -> Value:
    """`root(e over x in a..b)`: the x at which e is 0, or at which the two sides of `==` meet."""
    only_variable("root", equation)
    (variable,) = search_variables(equation)
    gap = Objective.of_equation(equation, [variable.unit])
    found = find_root(gap, variable)
    return with_unit(reported(found.value, found.error, "root finding", gap), variable.unit)


def derivative(expression: Expression, of: Expression, *, at: Value | None = None) -> Value:
    """`derivative(e, x)`: the slope of e in x, which is a parameter or a local name."""
    scope, name = expression.scope, of.node.text
    parameter = scope.parameter(name) if of.node.kind == "name" else None
    if of.node.kind != "name" or (parameter is None and scope.local(name) is None):
        raise RelangError("studies.derivative_of", of.span, name=of.node.written)
    if parameter and parameter.declared_type == "int":
        raise RelangError("studies.whole_derivative", of.span, name=name)
    point, unit = split_unit(of.value() if at is None else at)
    if not isinstance(point, float):
        raise RelangError("studies.not_number", of.span, found=described(point))

    def value_at(x: Value) -> Value:
        if parameter:
            return expression.overriding({parameter: x}).value()
        return scope.having({name: x}).evaluate(expression.node)

    function = Objective(lambda values: value_at(values[0]), [unit], expression.node)
    if (term := function.traced()) is not None:
        with suppress(NotApplicable):
            (input_name,) = function.inputs
            slope = float(evaluate(differentiate(term, input_name), {input_name: point}))
            if math.isfinite(slope):
                return with_unit(
                    reported(slope, 0, "exact derivative", function), function.unit / unit
                )
    found = slopes.derivative(function, point)
    slope = reported(found.value, found.error, "extrapolated differences", function)
    return with_unit(slope, function.unit / unit)


def integral(integrand: Sweep) -> Value:
    """`integral(e over x in a..b)`. A range may be infinite, and may depend on those before it."""
    return _integral(integrand, ())


def _integral(sweep: Sweep, outer: tuple[Value, ...]) -> Value:
    domain, variable = sweep.domain(outer), sweep.variables[len(outer)]
    if not isinstance(domain, Range) or domain.step or variable.is_whole:
        raise RelangError("studies.not_continuous", variable.domain.span, name=variable.name)
    is_innermost = len(outer) + 1 == len(sweep.variables)

    def value_at(inner: list[Value]) -> Value:
        point = (*outer, *inner)
        return sweep.at(point) if is_innermost else _integral(sweep, point)

    function = Objective(value_at, [domain.unit], sweep.body)
    term = function.traced() if is_innermost else None

    def on_array(x: Array) -> Array:
        if isinstance(term, Term):
            return evaluate(term, {function.inputs[0]: x}, len(x)).astype(float)
        return np.array([function(point) for point in x.tolist()])

    low, high = sorted((domain.low, domain.high))
    found = integrate(on_array, low, high, breakpoints=() if term is None else _landmarks(term))
    if found == (0, 0) and low < high and not (term is not None and term.is_constant):
        warn("numerics.all_zero", sweep.body.span)
    value = found.value if domain.low <= domain.high else -found.value
    if math.isinf(value):
        value = measured(value, 0, "quadrature", note="the integral diverges")
    else:
        value = reported(value, found.error, "quadrature", function)
    return with_unit(value, function.unit * domain.unit)


def _landmarks(term: Term) -> list[float]:
    """Where peaks, kinks and poles tend to be: the c of each `x - c`, `x < c` or `min(x, c)`."""
    places = [
        -constant.data if part.op == "+" else constant.data
        for part in subterms([term])
        if part.op in {"+", "-", "min", "max", *COMPARISONS}
        for x, constant in (part.args, part.args[::-1])
        if x.op == "input" and constant.is_constant
    ]
    return places[:50]
