"""Several fits to one set of data: rival laws, and competing failure modes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from relang.compiler.estimation.estimates import METHOD
from relang.compiler.estimation.fits import Fit
from relang.compiler.estimation.observations import label_of
from relang.errors import RelangError, Undefined, nearest
from relang.values.arithmetic import operate
from relang.values.columns import column_of
from relang.values.lists import brief
from relang.values.measured import measured
from relang.values.objects import Function, Object, Record, Value, member
from relang.values.tables import Table

Outcome = Fit | RelangError

_CRITERIA = ("log_likelihood", "aic", "aicc", "bic", "ks", "ad")


def _cell(outcome: Outcome, criterion: str) -> float:
    """Empty where the fit, or this measure of it, does not exist."""
    try:
        return getattr(outcome, criterion)() if isinstance(outcome, Fit) else math.nan
    except Undefined:
        return math.nan


def _table(title: str, outcomes: Sequence[tuple[str, Outcome]], criteria: Iterable[str]) -> Table:
    columns: dict[str, Value] = {title: tuple(name for name, _ in outcomes)}
    columns["estimates"] = tuple(_estimates(outcome) for _, outcome in outcomes)
    for criterion in criteria:
        cells = [_cell(outcome, criterion) for _, outcome in outcomes]
        if not all(map(math.isnan, cells)):
            columns[criterion] = column_of(cells)
    notes = tuple(o.note if isinstance(o, Fit) else o.message for _, o in outcomes)
    return Table({**columns, "note": notes} if any(notes) else columns)


def _estimates(outcome: Outcome) -> str:
    if not isinstance(outcome, Fit):
        return ""
    rounded = outcome.named_values(outcome.values).items()
    return ", ".join(f"{name} = {_rounded(value)}" for name, value in rounded)


def _rounded(value: Value) -> str:
    number, _, unit = brief(value).partition(" ")
    return f"{float(number):.5g} {unit}".rstrip()


def _fit_of(outcome: Outcome) -> Fit:
    if isinstance(outcome, RelangError):
        raise type(outcome).of(outcome.diagnostics)
    return outcome


class Ranking(Object):
    """Rival laws, from the least `aic` to the greatest. Each is a member by its name."""

    described = "a ranking of fits"

    def __init__(self, outcomes: Sequence[tuple[str, Outcome]]) -> None:
        self.outcomes = sorted(
            outcomes, key=lambda o: o[1].aic() if isinstance(o[1], Fit) else math.inf
        )

    def field(self, name: str) -> Value | None:
        return next((_fit_of(outcome) for own, outcome in self.outcomes if own == name), None)

    def field_names(self) -> Iterable[str]:
        return (name for name, _ in self.outcomes)

    def summary(self) -> Value:
        return self.table()

    @member
    def table(self) -> Table:
        """A row for each law, with its criteria, or with the reason why it has no fit."""
        return _table("law", self.outcomes, _CRITERIA)

    @member
    def best(self) -> Fit:
        """The fit with the least `aic`."""
        return _fit_of(self.outcomes[0][1])

    @member
    def fits(self) -> tuple[Fit, ...]:
        """The fits that exist, from the best to the worst."""
        return tuple(outcome for _, outcome in self.outcomes if isinstance(outcome, Fit))


class CompetingModes(Object):
    """One law for each failure mode. The modes are independent, and the first ends the life."""

    described = "a fit of failure modes"

    def __init__(self, outcomes: Mapping[str, Outcome]) -> None:
        self.outcomes = outcomes

    def _fits(self) -> list[Fit]:
        return [_fit_of(outcome) for outcome in self.outcomes.values()]

    def field(self, name: str) -> Value | None:
        if name != "law":
            return None
        laws: list[Value] = [fit.field("law") for fit in self._fits()]
        return _FirstOf(laws) if isinstance(laws[0], Function) else _first_of(laws)

    def field_names(self) -> Iterable[str]:
        return ("law",)

    def summary(self) -> Value:
        modes = self.modes()
        if "note" in modes.columns:
            return modes
        return Record({"modes": modes, "log_likelihood": self.log_likelihood(), "aic": self.aic()})

    @member
    def mode(self, name: str | float) -> Fit:
        """The fit of one mode, to which failures by the others are censored lives."""
        for label, outcome in self.outcomes.items():
            if label.casefold() == label_of(name).casefold():
                return _fit_of(outcome)
        known, label = ", ".join(self.outcomes), label_of(name)
        raise RelangError(
            "fit.unknown_mode", name=label, known=known, near=nearest(label, self.outcomes)
        )

    @member
    def modes(self) -> Table:
        """A row for each mode, with its estimates."""
        return _table("mode", list(self.outcomes.items()), ("failures", "log_likelihood"))

    def _total(self, of: Callable[[Fit], float]) -> float:
        total = math.fsum(map(of, self._fits()))
        return measured(total, 1e-12 * abs(total), METHOD)

    @member
    def log_likelihood(self) -> float:
        """Of the times and the modes together: the sum over the modes."""
        return self._total(Fit.log_likelihood)

    @member
    def aic(self) -> float:
        """Akaike's criterion, counting the estimates of every mode."""
        return self._total(Fit.aic)

    @member
    def bic(self) -> float:
        """The Bayesian criterion, counting the estimates of every mode."""
        return self._total(Fit.bic)


def _first_of(laws: Sequence[Value]) -> Value:
    first = laws[0]
    for law in laws[1:]:
        first = operate("min", first, law)
    return first


class _FirstOf(Function):
    name = "law"
    doc = "The law of the first failure by any mode, at given values of the covariates."

    def __init__(self, laws: Sequence[Function]) -> None:
        self._laws = laws

    def __call__(self, /, *positional: Value, **named: Value) -> Value:
        return _first_of([law(*positional, **named) for law in self._laws])
