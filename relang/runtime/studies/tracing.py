"""Evaluating an expression with terms in place of some of its parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from relang.engines.symbolic.tracing import Tracer, tracing
from relang.errors import LimitExceeded, RelangError
from relang.runtime.deferred import Expression
from relang.semantics.modules import Definition
from relang.values.measured import Ledger, recording
from relang.values.objects import Value
from relang.values.terms import NeedsValue, input_term
from relang.values.units import split_unit, with_unit
from relang.work import current_work, working


def parameters_read(expression: Expression) -> list[Definition]:
    modules = expression.scope.module.with_all_used()
    declared = (d for module in modules for d in module.definitions if d.kind == "param")
    return [parameter for parameter in declared if expression.reads(parameter)]


def continuous_parameters(expression: Expression) -> dict[Definition, Value]:
    """Those that the expression reads and that are single numbers, with their values."""
    scope, found = expression.scope, {}
    for parameter in parameters_read(expression):
        value = scope.program.value_of(parameter, scope)
        if parameter.declared_type != "int" and isinstance(split_unit(value)[0], float):
            found[parameter] = value
    return found


def as_input(name: str, value: Value) -> Value:
    """A term with the unit of `value`. Results are cached by it, so `name` says whose it is."""
    return with_unit(input_term(name), split_unit(value)[1])


def traced(evaluate: Callable[[], Value], tracer: Tracer) -> tuple[Value, Ledger]:
    """Raises `NeedsValue`, with the reason as its cause, if something on the way needs a number."""
    try:
        with tracing(tracer), recording() as ledger, working(current_work().without_warnings()):
            return evaluate(), ledger
    except LimitExceeded:
        raise
    # Code that expects a number and meets a term fails in more ways than one.
    except (RelangError, TypeError, ValueError, KeyError) as error:
        raise NeedsValue from error


def traced_as_far_as_possible(
    expression: Expression, inputs: Mapping[Definition, Value], tracer: Tracer
) -> tuple[Value, Ledger, list[Definition]]:
    """Also gives the parameters that had to keep their values, such as one that sizes a range."""

    def attempt(chosen: list[Definition]) -> tuple[Value, Ledger]:
        return traced(lambda: expression.overriding({p: inputs[p] for p in chosen}).value(), tracer)

    try:
        return *attempt(list(inputs)), []
    except NeedsValue as refusal:
        chosen: list[Definition] = []
        found = None
        for parameter in inputs if len(inputs) > 1 else ():
            try:
                found = attempt([*chosen, parameter])
                chosen.append(parameter)
            except NeedsValue:
                continue
        if found is None:
            raise refusal
    return *found, [parameter for parameter in inputs if parameter not in chosen]
