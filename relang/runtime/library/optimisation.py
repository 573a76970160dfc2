"""The best values of parameters."""

from __future__ import annotations

from collections.abc import Callable

from relang.engines.search.optima import Optimum, maximise, minimise
from relang.errors import RelangError
from relang.runtime.deferred import Expression
from relang.runtime.objectives import Objective, reported, search_variables
from relang.runtime.sweeps import Sweep
from relang.syntax.tree import Node
from relang.values.lists import Range
from relang.values.measured import error_of
from relang.values.objects import Record, Value
from relang.values.units import with_unit


def minimize(goal: Sweep, *, subject_to: Expression | None = None) -> Record:
    """`minimize(e over x in a..b, …)`: a record of the least `value` and of each variable there.

    A range is continuous unless its parameter is whole or it has a step. A list is tried item by
    item. `subject_to` takes comparisons, of numbers or lists, joined by `and`. Undefined points
    are passed over.
    """
    return _best(minimise, goal, subject_to)


def maximize(goal: Sweep, *, subject_to: Expression | None = None) -> Record:
    """`maximize(e over x in a..b, …)`: as `minimize`, for the greatest value."""
    return _best(maximise, goal, subject_to)


def _best(search: Callable[..., Optimum], goal: Sweep, subject_to: Expression | None) -> Record:
    for variable in goal.variables:
        if variable.name == "value":
            raise RelangError("studies.named_value", variable.domain.span)
    lists = _listed_domains(goal)
    variables = search_variables(goal, lists)
    units = [variable.unit for variable in variables]

    def decoded(point: list[Value]) -> list[Value]:
        return [lists[k][int(x) - 1] if k in lists else x for k, x in enumerate(point)]

    objective = Objective(lambda point: goal.at(decoded(point)), units, goal.body)
    limits: list[Callable[..., float]] = []
    balances: list[Callable[..., float]] = []
    for left, op, right in _comparisons(subject_to.node) if subject_to else ():
        sides = (right, left) if op in (">", ">=") else (left, right)
        gaps = Objective.of_differences(lambda x: goal.scope_at(decoded(x)), variables, sides)
        (balances if op == "==" else limits).extend(
            map(_strict, gaps) if op in ("<", ">") else gaps
        )
    best = search(objective, variables, limits, balances)
    point = [
        with_unit(reported(x, error, best.method, objective), unit)
        for x, error, unit in zip(best.point, best.errors, units, strict=True)
    ]
    value = with_unit(best.value, objective.unit)
    reported(best.value, error_of(best.value), best.method, objective)
    names = [variable.name for variable in goal.variables]
    return Record({"value": value, **dict(zip(names, decoded(point), strict=True))})


def _listed_domains(goal: Sweep) -> dict[int, list[Value]]:
    lists = {}
    for index in range(len(goal.variables)):
        domain = goal.fixed_domain(index)
        if not isinstance(domain, Range) or domain.step:
            lists[index] = list(goal.listed(index, domain))
    return lists


def _comparisons(node: Node) -> list[tuple[Node, str, Node]]:
    if node.kind in ("group", "list", "conjunction"):
        parts = node.children[::2] if node.kind == "conjunction" else node.children
        return [comparison for part in parts for comparison in _comparisons(part)]
    signs = [sign.text for sign in node.children[1::2]] if node.kind == "comparison" else []
    if not signs or "!=" in signs:
        raise RelangError("studies.constraint", node.span)
    return list(zip(node.children[::2], signs, node.children[2::2], strict=False))


def _strict(gap: Objective) -> Callable[..., float]:
    """Equality breaks a strict comparison."""
    return lambda *point: gap(*point) or 5e-324
