"""Expressions about the state of a system, read as terms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from relang.compiler.systems.names import BlockNames, Occasion
from relang.engines.process import TIME
from relang.errors import RelangError, Span
from relang.values.lists import described
from relang.values.objects import Deferred, Value
from relang.values.symbolic import Entering
from relang.values.terms import Term, as_number, as_term
from relang.values.units import PLAIN, Unit, fits_any_unit, split_unit


@contextmanager
def errors_in(expression: Deferred) -> Iterator[None]:
    try:
        yield
    except RelangError as error:
        error.locate(expression.span)
        raise


def condition_term(value: Value, what: str) -> Term:
    if isinstance(value, bool) or (isinstance(value, Term) and value.is_boolean):
        return as_term(value)
    raise RelangError("values.not_condition", what=what, found=described(value))


def amount_term(value: Value, what: str) -> tuple[Term, Unit]:
    """A number or quantity. A condition counts as 1 or 0."""
    magnitude, unit = split_unit(value)
    if not isinstance(magnitude, (float, bool, Term)):
        raise RelangError("systems.not_number", what=what, found=described(value))
    return as_number(magnitude), unit


def number_term(value: Value, what: str) -> Term:
    term, unit = amount_term(value, what)
    if unit.dimension:
        raise RelangError("units.wanted", what=what, wanted=PLAIN.described, found=unit.described)
    return term


class StateReader:
    """`sample` has one valid value of each input, and `occasions` the names that are counted."""

    def __init__(self) -> None:
        self.names = BlockNames()
        self.sample: dict[str, float] = {TIME: 0.0}
        self.occasions: set[str] = set()

    def value(self, expression: Deferred) -> Value:
        return expression.traced(self.names, self.sample)

    def condition(self, expression: Deferred, what: str) -> Term:
        with errors_in(expression):
            return condition_term(self.value(expression), what)

    def occasion(self, value: Value) -> Mapping[str, None] | Term:
        """The names under which it is counted or, for `entering c`, the condition."""
        if isinstance(value, Entering):
            return condition_term(value.condition, "`entering`")
        return dict.fromkeys(self._counted_names(value))

    def _counted_names(self, value: Value) -> Iterator[str]:
        if isinstance(value, tuple):
            for item in value:
                yield from self._counted_names(item)
            return
        # `pump.failed` is both how many have failed and the occasion of a failure.
        is_input = isinstance(value, Term) and value.op == "input"
        name = value.data if is_input else value.name if isinstance(value, Occasion) else None
        if name in self.occasions:
            yield name
        elif isinstance(value, Occasion):
            raise RelangError("systems.no_event", name=name)
        else:
            raise RelangError("systems.not_event", found=described(value))


class TimeUnit:
    """The unit in which a system's time passes, fixed by the first rate or delay that it has."""

    def __init__(self) -> None:
        self._first: tuple[Unit, Span] | None = None

    @property
    def unit(self) -> Unit:
        return self._first[0] if self._first else PLAIN

    @property
    def is_known(self) -> bool:
        return self._first is not None

    def agree(self, unit: Unit, power: int, span: Span) -> None:
        """`power` is 1 where `unit` is that of a delay, and -1 where it is that of a rate."""
        own = unit if power == 1 else unit**-1
        what = "a delay" if power == 1 else "a rate"
        if own.dimension and [exponent for _, exponent in own.dimension] != [1]:
            code = "systems.not_delay" if power == 1 else "systems.not_rate"
            raise RelangError(code, span, found=unit.described)
        if self._first is None:
            self._first = own, span
        elif own.dimension != self.unit.dimension:
            here, there = (
                f"in {u.name}" if u.powers else "a plain number" for u in (own, self.unit)
            )
            line = self._first[1].line
            raise RelangError(
                "systems.mixed_time", span, what=what, here=here, there=there, line=line
            )

    def term(self, value: Value, power: int, span: Span) -> Term:
        try:
            term, unit = amount_term(value, "a delay" if power == 1 else "a rate")
        except RelangError as error:
            error.locate(span)
            raise
        if not fits_any_unit(value):
            self.agree(unit, power, span)
        return term
