"""Fits to life data, and replications."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from relang.batches import resumed
from relang.compiler.estimation.candidates import Values
from relang.compiler.estimation.covariates import Covariates
from relang.compiler.estimation.failures import is_mishap, successes
from relang.compiler.estimation.fits import Fit, Problem
from relang.compiler.estimation.observations import Observations, observations_of
from relang.compiler.estimation.rivals import CompetingModes, Outcome, Ranking
from relang.compiler.estimation.subjects import Subject
from relang.compiler.scope import errors_at
from relang.errors import RelangError, Undefined
from relang.runtime.deferred import Expression, Known
from relang.runtime.replication import gathered, replications
from relang.values.measured import record
from relang.values.objects import Call, Deferred, Record, Value
from relang.work import check_items, warnings_at

Result = TypeVar("Result")


def fit(
    call: Call,
    family: Deferred,
    data: Expression,
    *,
    time: Deferred | None = None,
    failed: Deferred | None = None,
    count: Deferred | None = None,
    removed: Deferred | None = None,
    lower: Deferred | None = None,
    upper: Deferred | None = None,
    entry: Deferred | None = None,
    cutoff: Deferred | None = None,
    mode: Deferred | None = None,
    fixed: Deferred | None = None,
    start: Record | None = None,
) -> Value:
    """Fits a law to a table or a list of times, by maximum likelihood.

    `family` is a family such as `weibull`, a list of families to rank, or a function of the
    unknowns that gives a law and may read the table's columns. A life ended at `time` if it
    `failed`, or else in (`lower`, `upper`]. A row stands for `count` units, and `removed` more
    left the test then. Lives before `entry` or after `cutoff` could not have been recorded.
    Each of these is read from the column of its name, unless it is given. `mode` fits each
    failure mode apart. `fixed = {shape = 2}` holds parameters, and `start` starts the search.
    """
    assert isinstance(family, Expression)
    roles = {"time": time, "failed": failed, "count": count, "removed": removed, "mode": mode}
    roles |= {"lower": lower, "upper": upper, "entry": entry, "cutoff": cutoff}
    posed = partial(_problem, fixed.value if fixed else None, start.fields if start else {})
    with warnings_at(call.span):
        return resumed(
            call.identity, lambda: _prepared(family, observations_of(data.value(), roles), posed)
        )


def _prepared(
    family: Expression,
    observations: Observations,
    posed: Callable[[Expression, Observations], Problem],
) -> Callable[[], Value]:
    """All but the solving."""
    if family.node.kind == "name":
        family = Known(family.node, family.scope, family.function())
    rivals = _rivals(family, observations)
    if rivals is None and observations.modes is None:
        return partial(Fit, posed(family, observations))
    if observations.modes is None:
        problems = [(_title(r), _outcome(partial(posed, r, observations))) for r in rivals or ()]
        return lambda: Ranking([(title, _solved(problem)) for title, problem in problems])
    if rivals is not None:
        raise RelangError("fit.modes_and_rivals", family.span)
    by_mode = {mode: posed(family, observations.of_mode(mode)) for mode in observations.mode_names}
    if not by_mode:
        raise Undefined("fit.no_failures")
    return lambda: CompetingModes({mode: _solved(problem) for mode, problem in by_mode.items()})


def _rivals(family: Expression, observations: Observations) -> list[Expression] | None:
    """The items, if the argument is a list."""
    if family.node.kind == "list" and family.node.children:
        return [Expression(item, family.scope) for item in family.node.children]
    value = family_given(family, Covariates(observations.table))
    if not isinstance(value, tuple):
        return None
    return [Known(family.node, family.scope, item) for item in value]


def _title(rival: Expression) -> str:
    return getattr(rival.value(), "name", "") if isinstance(rival, Known) else rival.node.written


def family_given(family: Expression, columns: Values) -> Value:
    return family.function() if family.node.kind == "name" else family.value(columns)


def _problem(
    fixed: Callable[[Values], Value] | None,
    start: Values,
    family: Expression,
    observations: Observations,
) -> Problem:
    columns = Covariates(observations.table)
    with errors_at(family.node):
        candidate = Subject(partial(family_given, family), fixed).candidate(
            columns, observations.unit, start
        )
    return Problem(
        candidate.starting_at(start) if start else candidate, observations.having(columns.read)
    )


def _solved(problem: Problem | RelangError) -> Outcome:
    return problem if isinstance(problem, RelangError) else _outcome(partial(Fit, problem))


def _outcome(task: Callable[[], Result]) -> Result | RelangError:
    """One rival or mode without a fit does not spoil the others."""
    try:
        return task()
    except RelangError as error:
        if is_mishap(error) or error.code == "fit.outside_support":
            return error
        raise


def replicate(
    call: Call, count: int, expression: Expression, *, seed: int = 1, drop_failed: bool = False
) -> Value:
    """The expression `count` times, each with its own random numbers for every `sample` in it.

    Gives a list, or a table if the expression is a record. If a replication has no result, such
    as a fit with no maximum, there is no answer, unless `drop_failed` leaves those out.
    """
    if count < 1 or seed < 0:
        raise RelangError("fit.replications")
    check_items(count, "this study")
    outcomes = replications(expression, seed, count)
    record({f"{count:,} random replications": 0.0})
    with warnings_at(call.span):
        return gathered(successes(outcomes, "replications", drop_failed=drop_failed))
