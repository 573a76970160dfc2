"""The slopes of a result in its parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from relang.engines.search.slopes import derivative
from relang.engines.symbolic.adjoint import AdjointSolver
from relang.errors import LimitExceeded, NotApplicable, RelangError
from relang.runtime.deferred import Expression
from relang.runtime.objectives import Objective, reported
from relang.runtime.studies.tracing import as_input, traced_as_far_as_possible
from relang.semantics.modules import Definition
from relang.values.derivatives import differentiate
from relang.values.measured import record
from relang.values.objects import Value
from relang.values.programs import evaluate
from relang.values.terms import NeedsValue, Term, as_term
from relang.values.units import split_unit
from relang.work import checkpoint, warn


def slopes(result: Expression, parameters: Mapping[Definition, Value]) -> dict[Definition, float]:
    """In base units. A parameter in which the result has no slope is left out, with a warning."""
    found = _by_tracing(result, parameters)
    for number, (parameter, value) in enumerate(parameters.items()):
        checkpoint("sensitivities", number / len(parameters))
        if parameter in found:
            continue
        x, unit = split_unit(value)
        function = Objective(partial(_value_with, result, parameter), [unit], result.node)
        try:
            slope = derivative(function, x)
        except LimitExceeded:
            raise
        except RelangError as error:
            warn("studies.no_slope", parameter.span, name=parameter.name, reason=error.message)
        else:
            found[parameter] = reported(
                slope.value, slope.error, "extrapolated differences", function
            )
    return {parameter: found[parameter] for parameter in parameters if parameter in found}


def _value_with(result: Expression, parameter: Definition, point: list[Value]) -> Value:
    return result.overriding({parameter: point[0]}).value()


def _by_tracing(
    result: Expression, parameters: Mapping[Definition, Value]
) -> dict[Definition, float]:
    """A parameter whose default reads another follows it, and so needs a pass of its own."""
    dependents = result.scope.program.dependencies.dependents
    roots = [p for p in parameters if not any(p in dependents(q) for q in parameters if q is not p)]
    found: dict[Definition, float] = {}
    for group in [roots, *([p] for p in parameters if p not in roots)]:
        with suppress(NeedsValue, NotApplicable):
            found |= _in_one_pass(result, {p: parameters[p] for p in group})
    return found


def _in_one_pass(
    result: Expression, parameters: Mapping[Definition, Value]
) -> dict[Definition, float]:
    numbers = {p: float(split_unit(value)[0]) for p, value in parameters.items()}
    names = {p: f"slope in {p.name} ({id(p)}) at {x!r}" for p, x in numbers.items()}
    nominal = {names[p]: x for p, x in numbers.items()}
    inputs = {p: as_input(names[p], value) for p, value in parameters.items()}
    value, ledger, held = traced_as_far_as_possible(
        result, inputs, partial(AdjointSolver, nominal=nominal)
    )
    term = split_unit(value)[0]
    if not isinstance(term, float | Term):
        raise NeedsValue
    found = {
        p: float(evaluate(differentiate(as_term(term), names[p]), nominal))
        for p in parameters
        if p not in held
    }
    record(ledger or {"exact derivative": 0.0})
    return {parameter: slope for parameter, slope in found.items() if math.isfinite(slope)}
