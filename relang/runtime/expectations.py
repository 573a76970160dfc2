"""`expect` statements."""

from __future__ import annotations

import numpy as np

from relang.compiler.scope import errors_at
from relang.errors import RelangError
from relang.runtime.program import Program
from relang.runtime.results import guarded, summarised
from relang.runtime.scope import Scope
from relang.semantics.modules import Definition
from relang.syntax.tree import Node
from relang.values.arithmetic import is_condition, operate
from relang.values.lists import array_of, brief, described
from relang.values.objects import Value
from relang.values.units import PLAIN, Quantity, magnitude_in, with_unit

_DEFAULT_TOLERANCE = 1e-6


def expectations(program: Program) -> list[Definition]:
    return [d for d in program.module.definitions if d.kind in ("expect", "expect_near")]


def verify_expectation(program: Program, expectation: Definition) -> None:
    """Raise the error that says how it fails, if it does."""
    statement = expectation.statement
    with guarded(statement.span):
        scope = program.scope_of(expectation)
        (_verify_true if statement.kind == "expect" else _verify_near)(statement, scope)


def _verify_true(statement: Node, scope: Scope) -> None:
    claim = statement.children[0]
    holds = scope.evaluate(claim)
    if not is_condition(holds):
        raise RelangError(
            "values.not_condition", claim.span, what="`expect`", found=described(holds)
        )
    if not np.all(holds):
        parts = claim.children if claim.kind == "comparison" else ()
        words = [p.text if p.kind == "KEYWORD" else brief(scope.evaluate(p)) for p in parts]
        raise RelangError(
            "results.expected_true", claim.span, values=": " * bool(words) + " ".join(words)
        )


def _verify_near(statement: Node, scope: Scope) -> None:
    claim, target, tolerance = statement.children
    found, expected = summarised(scope.evaluate(claim)), scope.evaluate(target)
    with errors_at(target):
        operate("==", found, expected)  # for its checks of units and sizes
        (got, unit), (wanted, wanted_unit) = array_of(found), array_of(expected)
    unit = wanted_unit if wanted_unit.powers else unit
    got, wanted = np.broadcast_arrays(got, wanted)
    allowed = _allowed(tolerance, scope, with_unit(wanted, unit))
    gaps = np.where(got == wanted, 0.0, np.abs(got - wanted))
    for index in np.flatnonzero(~(gaps <= allowed) | np.isinf(gaps))[:1]:
        values = {"found": got, "expected": wanted}
        facts = {name: brief(with_unit(float(x.flat[index]), unit)) for name, x in values.items()}
        for name, x in (("gap", gaps), ("allowed", np.broadcast_to(allowed, gaps.shape))):
            facts[name] = brief(with_unit(float(f"{x.flat[index]:.3g}"), unit * PLAIN))
        raise RelangError("results.expected_near", claim.span, **facts)


def _allowed(tolerance: Node | None, scope: Scope, expected: Value) -> Value:
    """A plain tolerance is relative, except about 0. One with a unit is a difference."""
    wanted, unit = array_of(expected)
    amount = scope.evaluate(tolerance.children[0]) if tolerance else _DEFAULT_TOLERANCE
    if tolerance and (tolerance.kind == "absolute_tolerance" or isinstance(amount, Quantity)):
        with errors_at(tolerance):
            return array_of(magnitude_in(amount, unit, "this tolerance"))[0]
    if tolerance and not (isinstance(amount, float) and 0 <= amount < 1):
        raise RelangError("results.tolerance", tolerance.span, tolerance=brief(amount))
    return amount * np.where(wanted == 0, float(tolerance is not None), np.abs(wanted))
