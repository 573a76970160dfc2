"""Expressions as the plain functions of floats that the search engines take."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

from relang.compiler.scope import errors_at
from relang.engines.search.ranges import Variable
from relang.engines.search.region import scattered
from relang.errors import LimitExceeded, RelangError, Undefined
from relang.runtime.scope import Scope
from relang.runtime.sweeps import Sweep
from relang.syntax.tree import Node
from relang.values.arithmetic import operate
from relang.values.indexing import indexed
from relang.values.lists import Range, described, is_list, items_of
from relang.values.measured import Ledger, measured, record, recording
from relang.values.objects import Value
from relang.values.terms import NeedsValue, Term, as_term, input_term
from relang.values.units import PLAIN, Unit, fits_any_unit, magnitude_in, split_unit, with_unit
from relang.work import current_work, working


class Objective:
    """Takes and returns magnitudes. `unit` is that of the result, once it has been called."""

    def __init__(
        self,
        function: Callable[[list[Value]], Value],
        units: Sequence[Unit],
        node: Node,
    ) -> None:
        self._function, self._units, self._node = function, units, node
        self._unit: Unit | None = None
        self.inputs = [f"@{node.start}.{k}" for k in range(len(units))]
        self.methods: Ledger = {}

    @classmethod
    def of_difference(
        cls,
        scope_at: Callable[[list[Value]], Scope],
        units: Sequence[Unit],
        sides: Sequence[Node],
    ) -> Objective:
        return cls(partial(_difference, scope_at, sides), units, sides[0])

    @classmethod
    def of_differences(
        cls,
        scope_at: Callable[[list[Value]], Scope],
        variables: Sequence[Variable],
        sides: Sequence[Node],
    ) -> list[Objective]:
        """One for each item, if the sides are lists at the first point where they have a value."""
        units = [variable.unit for variable in variables]

        def item(number: float, point: list[Value]) -> Value:
            return indexed(_difference(scope_at, sides, point), [number])

        for point in scattered(variables, 8)[::-1].tolist():
            with suppress(Undefined), recording(), working(current_work().without_warnings()):
                gap = _difference(scope_at, sides, [*map(with_unit, point, units)])
                if not is_list(gap):
                    break
                numbers = range(1, len(items_of(gap)) + 1)
                return [cls(partial(item, float(k)), units, sides[0]) for k in numbers]
        return [cls.of_difference(scope_at, units, sides)]

    @classmethod
    def of_equation(cls, sweep: Sweep, units: Sequence[Unit]) -> Objective:
        body = sweep.body
        if body.kind == "comparison" and [sign.text for sign in body.children[1::2]] == ["=="]:
            return cls.of_difference(sweep.scope_at, units, body.children[::2])
        return cls(sweep.at, units, body)

    @property
    def unit(self) -> Unit:
        return self._unit or PLAIN

    def __call__(self, *point: float) -> float:
        magnitude = self._magnitude([float(x) for x in point])
        if not isinstance(magnitude, float):
            if isinstance(magnitude, Term):
                raise NeedsValue
            raise RelangError("studies.not_number", self._node.span, found=described(magnitude))
        return magnitude

    def traced(self) -> Term | None:
        """The function as a term in `inputs`, if terms can express it."""
        try:
            magnitude = self._magnitude([input_term(name) for name in self.inputs])
        except LimitExceeded:
            raise
        except (NeedsValue, RelangError):
            return None
        term = as_term(magnitude) if isinstance(magnitude, float | Term) else None
        return term if term is not None and term.inputs <= set(self.inputs) else None

    def _magnitude(self, point: Sequence[float | Term]) -> Value:
        values = [with_unit(x, unit) for x, unit in zip(point, self._units, strict=True)]
        # What is met at a trial point, such as an event that a zero rate stops, is no news.
        with recording() as ledger, working(current_work().without_warnings()):
            value = self._function(values)
        self.methods.update(dict.fromkeys(ledger, 0.0))
        if self._unit is None and not fits_any_unit(value):
            self._unit = split_unit(value)[1]
        with errors_at(self._node):
            return magnitude_in(value, self.unit, "every value of this")


def _difference(
    scope_at: Callable[[list[Value]], Scope], sides: Sequence[Node], point: list[Value]
) -> Value:
    inner = scope_at(point)
    with errors_at(sides[0]):
        return operate("-", *map(inner.evaluate, sides))


def reported(value: float, error: float, method: str, source: Objective) -> float:
    """A search's result, under its own method and those that its function used."""
    number = measured(value, error, method)
    record(source.methods)
    return number


def only_variable(name: str, sweep: Sweep) -> None:
    if len(sweep.variables) > 1:
        raise RelangError("studies.one_variable", sweep.variables[1].domain.span, name=name)


def search_variables(sweep: Sweep, lists: Mapping[int, Sequence[Value]] = {}) -> list[Variable]:
    """A variable that has one of `lists` is searched by the number of its item."""
    variables = []
    for index, varied in enumerate(sweep.variables):
        with errors_at(varied.domain):
            if index in lists:
                variables.append(
                    Variable(f"the number of {varied.name}", 1, len(lists[index]), True)
                )
                continue
            domain = sweep.fixed_domain(index)
            if not isinstance(domain, Range) or domain.step:
                raise RelangError("studies.not_continuous", name=varied.name)
            variables.append(
                Variable(varied.name, domain.low, domain.high, varied.is_whole, domain.unit)
            )
    return variables
