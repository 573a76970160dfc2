"""Closed forms, and the equations of a system."""

from __future__ import annotations

from collections.abc import Mapping

from relang.compiler.formulas.equations import Equations
from relang.compiler.formulas.symbols import Symbol
from relang.compiler.formulas.value import Formula
from relang.compiler.systems.system import System
from relang.engines.structure.diagrams import METHOD as DIAGRAM
from relang.engines.symbolic.closed import ClosedSolver
from relang.errors import NotApplicable, RelangError
from relang.runtime.deferred import Expression
from relang.runtime.studies.tracing import (
    as_input,
    continuous_parameters,
    traced,
    traced_as_far_as_possible,
)
from relang.semantics.modules import Definition
from relang.values.lists import brief, described
from relang.values.objects import Value
from relang.values.terms import NeedsValue, Term, as_term
from relang.values.units import split_unit
from relang.work import warn

_PREFIX = "symbol "


def formula(result: Expression) -> Formula:
    """A result in closed form, in the model's continuous parameters. It has `text` and `latex`."""
    value, names = _in_symbols(result)
    term = split_unit(value)[0]
    if not isinstance(term, float | Term):
        raise RelangError("studies.not_number", result.span, found=described(value))
    return Formula(as_term(term), names)


def equations(system: Expression) -> Equations:
    """The `balance` and `kolmogorov` equations of a Markov system, its `states`, and `latex`."""
    value, names = _in_symbols(system)
    if not isinstance(value, System):
        raise RelangError("systems.not_system", system.span, name=system.node.written)
    try:
        return Equations(value.process, names)
    except NeedsValue:
        raise RelangError("formulas.guard", system.span) from None


def _in_symbols(expression: Expression) -> tuple[Value, Mapping[str, Symbol]]:
    """Its value with symbols for the parameters, and the name of each symbol."""
    values = _free_parameters(expression)
    names = {p: f"{_PREFIX}{p.name} ({id(p)})" for p in values}
    inputs = {p: as_input(names[p], value) for p, value in values.items()}
    try:
        value, ledger, held = traced_as_far_as_possible(expression, inputs, ClosedSolver)
        solved = [method for method in ledger if method != DIAGRAM]  # which folds terms too
        if solved and held:  # the answer is a mere number, and the full attempt says why
            traced(expression.overriding(inputs).value, ClosedSolver)
    except NeedsValue as refusal:
        cause = refusal.__cause__
        if isinstance(cause, NotApplicable) and cause.code.startswith("formulas."):
            raise cause from None
        expression.value()  # an error of the model itself comes first
        raise RelangError("formulas.none", expression.span) from None
    if solved:
        warn("formulas.numerical", expression.span, methods="; ".join(solved))
    for parameter in held:
        warn("formulas.held", expression.span, name=parameter.name, value=brief(values[parameter]))
    return value, {name: Symbol(p.name, split_unit(values[p])[0]) for p, name in names.items()}


def _free_parameters(expression: Expression) -> dict[Definition, Value]:
    """`with` pins a parameter inside the expression, and one that follows others is not free."""
    values = continuous_parameters(expression)
    scope = expression.scope
    dependents = scope.program.dependencies.dependents
    return {
        p: value
        for p, value in values.items()
        if scope.program.is_given(p, scope)
        or not any(p in dependents(q) for q in values if q is not p)
    }
