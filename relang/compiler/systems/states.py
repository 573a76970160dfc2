"""Distributions over the states of a system, and starting a system from one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from relang.compiler.systems.assembly import Assembly
from relang.compiler.systems.reading import StateReader, amount_term, condition_term, errors_in
from relang.engines.process import Process, State, Variable
from relang.engines.solver import StateDistribution
from relang.engines.state_space.space import explore
from relang.errors import RelangError, nearest
from relang.values.lists import brief
from relang.values.measured import measured
from relang.values.objects import Deferred, Object, Record, Value, member
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.tables import Table
from relang.values.terms import Term, as_number
from relang.values.units import with_unit


def shown_column(variable: Variable, values: Array) -> Value:
    if not variable.labels:
        return values.astype(float)
    return tuple(variable.labels[value] for value in values.astype(int).tolist())


class States(Object):
    described = "a distribution of states"

    def __init__(
        self, distribution: StateDistribution, reader: StateReader, assembly: Assembly
    ) -> None:
        self.distribution, self._reader, self._assembly = distribution, reader, assembly

    @member
    def table(self) -> Table:
        """Each state, with its probability."""
        found = self.distribution
        variables = [v for v in self._assembly.process.variables if v.name in found.columns]
        columns = {v.name: shown_column(v, found.columns[v.name]) for v in variables}
        return Table(
            columns | {"probability": self._measured(found.probabilities, found.probabilities)}
        )

    def summary(self) -> Value:
        return self.table()

    @member
    def probability(self, condition: Deferred) -> Value:
        """The probability of the states in which the condition holds."""
        return self._mean(as_number(self._reader.condition(condition, "`probability`")))

    @member
    def mean(self, of: Deferred) -> Value:
        """The expected value of an expression in the state."""
        with errors_in(of):
            term, unit = amount_term(self._reader.value(of), "what is averaged")
        return with_unit(self._mean(term), unit)

    def _mean(self, term: Term) -> Value:
        weights = self.distribution.probabilities
        columns = {name: column[weights > 0] for name, column in self.distribution.columns.items()}
        parts = weights[weights > 0] * evaluate(self._assembly.expanded(term), columns)
        return self._measured(parts.sum(), np.abs(parts).sum())

    def _measured(self, value: Value, size: Value) -> Value:
        return measured(value, size * self.distribution.relative_error, self.distribution.method)


def initial_states(start: Value, assembly: Assembly) -> tuple[tuple[State, float], ...]:
    """`start` is a condition, a record of variables, a table of them, or a distribution of states.

    A variable that it leaves out starts as the system's own does.
    """
    process = assembly.process
    if isinstance(start, States):
        start = start.table()
    if isinstance(start, Record):
        rows = [(start.fields, 1.0)]
    elif isinstance(start, Table):
        rows = _rows_of(start)
    else:
        condition = assembly.expanded(condition_term(start, "the start"))
        settings = _equalities(condition)
        if settings is None:
            return ((_only_state(process, condition), 1.0),)
        rows = [(settings, 1.0)]
    initial: dict[State, float] = defaultdict(float)
    for values, weight in rows:
        stored = {name: _stored(process, name, value) for name, value in values.items()}
        for state, share in process.initial:
            pairs = zip(process.variables, state, strict=True)
            initial[tuple(stored.get(v.name, own) for v, own in pairs)] += weight * share
    return tuple(initial.items())


def _rows_of(table: Table) -> list[tuple[dict[str, Value], float]]:
    weights = table.field("probability")
    if (
        not isinstance(weights, np.ndarray)
        or weights.min(initial=0) < 0
        or abs(weights.sum() - 1) > 1e-6
    ):
        raise RelangError("systems.start_table")
    rows = zip(table.iter_rows(), (weights / weights.sum()).tolist(), strict=True)
    return [
        ({n: v for n, v in row.fields.items() if n != "probability"}, p) for row, p in rows if p
    ]


def _equalities(condition: Term) -> dict[str, Value] | None:
    """The values that a condition such as `n == 2 and mode == ok` gives its variables."""
    if condition.op == "and":
        left, right = map(_equalities, condition.args)
        return left | right if left and right and left.keys().isdisjoint(right) else None
    if condition.op == "==" and condition.args[0].op == "input" and condition.args[1].is_constant:
        name = condition.args[0].data
        # The counts behind a unit hang together, so setting one alone would make no state.
        return None if "." in name else {name: condition.args[1].data}
    return None


def _only_state(process: Process, condition: Term) -> State:
    space = explore(process)
    found = np.flatnonzero(space.values(condition))
    if len(found) != 1:
        raise RelangError("systems.start_ambiguous", count=len(found))
    return space.columns.state(int(found[0]))


def _stored(process: Process, name: str, value: Value) -> int:
    variables: Mapping[str, Variable] = {variable.name: variable for variable in process.variables}
    if name not in variables:
        raise RelangError("systems.not_variable", name=name, near=nearest(name, variables))
    variable = variables[name]
    if isinstance(value, Term) and name in (settings := _equalities(value) or {}):
        value = settings[name]
    if isinstance(value, str) and value in variable.labels:
        return variable.labels.index(value)
    high = np.inf if variable.high is None else variable.high
    if not isinstance(value, float | bool) or value % 1 or not variable.low <= value <= high:
        raise RelangError(
            "systems.start", name=name, found=brief(value), low=variable.low, high=high
        )
    return int(value)
