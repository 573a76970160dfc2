"""A result as a function of what is uncertain upstream: fits, and parameters with laws."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from relang.compiler.estimation.beliefs import Belief
from relang.compiler.estimation.estimates import Estimates
from relang.compiler.estimation.rivals import CompetingModes, Ranking
from relang.compiler.estimation.staircases import Staircase
from relang.compiler.laws.value import LawValue
from relang.engines.spreading import one_by_one, spread
from relang.errors import RelangError
from relang.runtime.deferred import CallSite, Expression
from relang.runtime.scope import cache_key, links
from relang.runtime.studies.tracing import parameters_read
from relang.semantics.modules import Definition
from relang.values.lists import array_of, described
from relang.values.measured import Ledger, record, recording
from relang.values.objects import Value
from relang.values.operations import Array, array_function
from relang.values.units import with_unit
from relang.work import checkpoint, current_work, warn, working


@dataclass
class Source:
    """Something uncertain, and which of the standard normal coordinates are its own."""

    name: str
    coordinates: slice


@dataclass(eq=False)
class _Fits:
    """Sees what every call returns, and moves each fit. One that is only handed on is left alone.

    With no `point`, it is finding the fits, and the definitions that were under way at the time.
    """

    point: Array | None = None
    turn: int = 0
    sources: dict[Hashable, Source] = field(default_factory=dict)
    affected: set[Definition] = field(default_factory=set)
    size: int = 0
    _handed_out: list[Estimates] = field(default_factory=list)
    _fitted: dict[Hashable, tuple[Estimates, Ledger]] = field(default_factory=dict)

    def key_for(self, definition: Definition) -> Hashable:
        return (self, self.turn) if self.point is None or definition in self.affected else None

    def called(self, call: CallSite, compute: Callable[[], Value]) -> Value:
        scope = call.scope
        site = (call.node, *links(scope.path))
        key = site, scope.stream, frozenset((p, cache_key(v)) for p, v in scope.overrides.items())
        # Local names may differ between calls, so only a definition's own fit is used again.
        if self.point is not None and key in self._fitted and scope.frames is None:
            fit, ledger = self._fitted[key]
        else:
            with recording() as ledger:
                fit = compute()
        record(ledger)
        if not isinstance(fit, Estimates) or any(fit is other for other in self._handed_out):
            if (
                isinstance(fit, Belief | Staircase | CompetingModes | Ranking)
                and self.point is None
            ):
                warn("studies.not_carried", call.span, what=described(fit))
            return fit
        if self.point is None:
            self._note(site, fit, call)
            self._fitted[key] = fit, ledger
            self._handed_out.append(fit)
            return fit
        near = fit.neighbourhood
        shift = self.point[self.sources[site].coordinates] if site in self.sources else None
        if shift is None or len(shift) != len(near.axes):
            raise RelangError("studies.fit_changes", call.span)
        self._handed_out.append(fit.at(near.values(near.centre + shift @ near.axes)))
        return self._handed_out[-1]

    def move_to(self, point: Array) -> None:
        self.point, self.turn, self._handed_out = point, self.turn + 1, []

    def _note(self, site: Hashable, fit: Estimates, call: CallSite) -> None:
        program = call.scope.program
        under_way = program.under_way()
        for definition in under_way:
            self.affected |= program.dependencies.dependents(definition)
        if site not in self.sources:
            names = (owner.name for owner in under_way[-1:] if owner.body is call.node)
            name = next(names, f"the fit on line {call.span.line}")
            self.sources[site] = self.new_source(name, len(fit.neighbourhood.axes))

    def new_source(self, name: str, size: int) -> Source:
        self.size += size
        return Source(name, slice(self.size - size, self.size))


class Uncertain:
    """Called with a point in independent standard normal coordinates. Gives a flat array."""

    def __init__(self, result: Expression) -> None:
        self._result, self._fits = result, _Fits()
        with self._watching():
            self.estimate = result.value()
        numbers, self.unit = array_of(self.estimate)
        self.shape, self.numbers = numbers.shape, numbers.ravel()
        self.laws = {
            parameter: (law, self._fits.new_source(parameter.name, 1))
            for parameter in parameters_read(result)
            if (law := self._law_of(parameter))
        }
        self.sources = [*self._fits.sources.values(), *(source for _, source in self.laws.values())]
        self.size = self._fits.size
        if not self.size:
            raise RelangError("studies.certain")

    def _law_of(self, parameter: Definition) -> LawValue | None:
        """A parameter that has been given a value is known exactly."""
        scope, body = self._result.scope, parameter.body
        if body is None or body.kind != "uncertain" or scope.program.is_given(parameter, scope):
            return None
        return (
            scope.program.scope_of(parameter)
            ._replace(overrides=scope.overrides)
            .evaluate(body.children[1])
        )

    def __call__(self, point: Array) -> Array:
        checkpoint()
        values = {p: _at_score(law, point[s.coordinates]) for p, (law, s) in self.laws.items()}
        self._fits.move_to(point)
        with self._watching(), working(current_work().without_warnings()):
            return array_of(self._result.overriding(values).value())[0].ravel()

    def each(self, points: Array) -> Array:
        """A row of results for each row of `points`."""
        return np.array(spread(partial(one_by_one, self), list(points), "samples"))

    @contextmanager
    def _watching(self) -> Iterator[None]:
        program = self._result.scope.program
        if program.watcher is not None:
            raise RelangError("studies.nested_uncertainty")
        program.watcher = self._fits
        try:
            yield
        finally:
            program.watcher = None


def _at_score(law: LawValue, score: Array) -> Value:
    tail = array_function("normal_cdf")(-np.abs(score))
    x = law.law.quantile(tail) if score[0] < 0 else law.law.inverse_survival(tail)
    return with_unit(float(x[0]), law.unit)
