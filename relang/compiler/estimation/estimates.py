"""Estimates by maximum likelihood, and the uncertainty of any function of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from relang.compiler.estimation.measures import Measure
from relang.engines.estimation.batching import solved
from relang.engines.estimation.diagnoses import listed
from relang.engines.estimation.objective import Objective
from relang.engines.estimation.profile import Profile
from relang.engines.estimation.uncertainty import SCALES, Neighbourhood, Scale, wald_bounds
from relang.errors import RelangError, Undefined
from relang.values.columns import column_of
from relang.values.measured import measured
from relang.values.objects import Deferred, Object, Record, Value, member
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.units import Unit, with_unit
from relang.work import warn

METHOD = "maximum likelihood"
ScaleName = Literal["plain", "log", "logit", "log_log"]

_SLOPE_ERROR = 1e-7  # relative, of whatever rests on the Hessian or on the delta method


class Estimates(Object):
    """Solves `objective`. `units` are those of its unknowns, and `size` counts the observations.

    `offset` is added to the objective to give the log-likelihood in the unit of the data.
    """

    described = "a fit"

    def __init__(
        self, objective: Objective, units: Mapping[str, Unit], size: float, offset: float = 0.0
    ) -> None:
        self.objective, self.parameter_units = objective, units
        self.size, self._offset = size, offset
        self.maximum = solved(objective)
        self.values = self.maximum.estimates
        if self.maximum.at_ends:
            warn("fit.on_boundary", names=listed(self.maximum.at_ends))
        if self.maximum.at_corners:
            warn("fit.at_corner", names=listed(self.maximum.at_corners))
        if self.maximum.unbounded:
            warn("fit.local_maximum", names=listed(self.maximum.unbounded))

    def at(self, values: Array) -> Self:
        """The same fit as if these, in base units, were its estimates. Its law follows them."""
        twin = copy(self)
        twin.values = values
        return twin

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        return Neighbourhood(
            self.objective.unknowns, self.maximum.estimates, self.maximum.covariance
        )

    def _widened(self, level: float) -> Estimates:
        """The fit whose normal bounds at `level` are the bounds of this one."""
        return self

    def named_values(self, values: Array) -> dict[str, Value]:
        pairs = zip(self.objective.names, values.tolist(), strict=True)
        return {name: with_unit(value, self.parameter_units[name]) for name, value in pairs}

    def names_at(self, values: Array) -> dict[str, Value]:
        """What an expression in the estimates may name."""
        return self.named_values(values)

    def field(self, name: str) -> Value | None:
        if name not in self.parameter_units:
            return None
        k = self.objective.names.index(name)
        return with_unit(
            measured(self.values[k], self.maximum.errors[k], METHOD), self.parameter_units[name]
        )

    def field_names(self) -> Iterable[str]:
        return self.parameter_units

    def summary(self) -> Value:
        fields = {
            "parameters": self.parameters(),
            "log_likelihood": self.log_likelihood(),
            "aic": self.aic(),
        }
        if not self.parameter_units:
            del fields["parameters"]
        return Record({**fields, "note": self.note} if self.note else fields)

    @property
    def note(self) -> str:
        held = {"on the boundary": self.maximum.at_ends, "at a corner": self.maximum.at_corners}
        if notes := [f"{where} in {listed(names)}" for where, names in held.items() if names]:
            return "; ".join(notes)
        return "a local maximum of an unbounded likelihood" if self.maximum.unbounded else ""

    @member
    def estimates(self) -> Record:
        """The estimates, as a record."""
        return Record({name: self.field(name) for name in self.objective.names})

    @member
    def parameters(self, level: float = 0.95) -> Table:
        """Each estimate with its standard error and Wald bounds, which keep to its range."""
        check_level(level)
        errors, names = np.sqrt(np.diagonal(self.maximum.covariance)), self.objective.names
        lower, upper = self._widened(level).neighbourhood.bounds(level)
        columns = {"name": names, "estimate": column_of([self.field(name) for name in names])}
        for title, numbers in {"se": errors, "lower": lower, "upper": upper}.items():
            cells = zip(self.named_values(numbers).values(), errors, strict=True)
            columns[title] = column_of([cell if error else "undefined" for cell, error in cells])
        return Table(columns)

    @member
    def log_likelihood(self) -> float:
        """At the estimates, with densities per the unit of the data, and no constants."""
        value = self.maximum.value + self._offset
        return measured(
            value, 1e-13 * (abs(value) + self.size) if math.isfinite(value) else 0, METHOD
        )

    def _criterion(self, penalty: float) -> float:
        fit = self.log_likelihood()
        return measured(penalty * len(self.values) - 2 * fit, 2 * getattr(fit, "error", 0), METHOD)

    @member
    def aic(self) -> float:
        """Akaike's criterion: 2 k - 2 log_likelihood, for k estimates. Less is better."""
        return self._criterion(2)

    @member
    def aicc(self) -> float:
        """`aic` corrected for a small sample of n: it adds 2 k (k + 1) / (n - k - 1)."""
        spare = self.size - len(self.values) - 1
        if spare <= 0:
            raise Undefined("fit.too_few_for_aicc", size=self.size, count=len(self.values))
        return self._criterion(2 * self.size / spare)

    @member
    def bic(self) -> float:
        """The Bayesian criterion: k log(n) - 2 log_likelihood, for n units."""
        return self._criterion(math.log(self.size))

    @property
    def _unit_sizes(self) -> Array:
        sizes = [self.parameter_units[name].size for name in self.objective.names]
        return np.outer(sizes, sizes)

    def _regular(self, matrix: Array, error: float, method: str) -> Array:
        if self.maximum.on_boundary:
            raise Undefined("fit.no_error_on_boundary")
        return measured(matrix, error * np.abs(matrix), method)

    def shown_information(self, matrix: Array, error: float, method: str) -> Array:
        return self._regular(matrix * self._unit_sizes, error, method)

    @member
    def covariance(self) -> Array:
        """The inverse of `information`."""
        return self._regular(self.maximum.covariance / self._unit_sizes, _SLOPE_ERROR, METHOD)

    @member
    def information(self) -> Array:
        """The observed information, in the order and the units of `parameters`."""
        return self.shown_information(self.maximum.information, _SLOPE_ERROR, METHOD)

    def measure(self, of: Deferred) -> Measure:
        return Measure(of, self.names_at, self.maximum.estimates)

    def _position(self, of: Deferred) -> int | None:
        """Among the parameters, if the expression is only the name of one that is free to vary."""
        name = of.span.text
        is_free = name in self.parameter_units and name not in self.maximum.on_boundary
        return self.objective.names.index(name) if is_free else None

    @member
    def se(self, of: Deferred) -> Value:
        """The standard error of an expression in the parameters or `law`, by the delta method."""
        if (k := self._position(of)) is not None:
            error = math.sqrt(self.maximum.covariance[k, k])
            unit = self.parameter_units[self.objective.names[k]]
            return with_unit(measured(error, _SLOPE_ERROR * error, METHOD), unit)
        measure = self.measure(of)
        errors = measure.shaped(measure.standard_errors(self.neighbourhood))
        return with_unit(
            measured(errors, _SLOPE_ERROR * errors + measure.slope_error, METHOD),
            measure.unit**1 if measure.unit.zero else measure.unit,
        )

    @member
    def interval(
        self,
        of: Deferred,
        level: float = 0.95,
        *,
        method: Literal["wald", "profile"] = "wald",
        scale: ScaleName | None = None,
    ) -> Record:
        """A confidence interval for an expression in the parameters or `law`.

        Gives `estimate`, `lower` and `upper`. A Wald interval is symmetric on `scale`, which is
        chosen so that the bounds keep to the range of the expression.
        """
        check_level(level)
        if scale and method != "wald":
            raise RelangError("fit.scale_unused", method=method)
        measure, wide = self.measure(of), self._widened(level)
        if method == "wald" and not scale and (k := self._position(of)) is not None:
            return bounds_of(
                measure, np.array(wide.neighbourhood.bounds(level))[:, k], "Wald interval"
            )
        errors = measure.standard_errors(wide.neighbourhood)
        chosen = self._scale(measure, scale)
        if method == "wald":
            return bounds_of(
                measure, wald_bounds(measure.numbers, errors, level, chosen), "Wald interval"
            )
        bounds = [
            wide._profile(measure, k, chosen, level) if errors[k] else (x, x)
            for k, x in enumerate(measure.numbers)
        ]
        return bounds_of(measure, np.transpose(bounds), "profile likelihood")

    def _scale(self, measure: Measure, name: str | None) -> Scale:
        name = name or self.neighbourhood.natural_scale(measure)
        scale = SCALES["log" if name == "logit" and measure.unit.powers else name]
        if ((measure.numbers < scale.low) | (measure.numbers > scale.high)).any():
            raise RelangError("fit.scale_range", scale=name, low=scale.low, high=scale.high)
        return scale

    def _profile(
        self, measure: Measure, item: int, scale: Scale, level: float
    ) -> tuple[float, float]:
        profile = Profile(self.objective, self.maximum, lambda values: measure(values)[item], scale)
        return profile.bound(level, -1), profile.bound(level, 1)


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise RelangError("fit.level", level=level)


def bounds_of(measure: Measure, bounds: Any, method: str, errors: Array | None = None) -> Record:
    """`bounds`, and any `errors` that they have from sampling, are the lower and then the upper."""
    if errors is None:
        errors = _SLOPE_ERROR * np.abs(np.nan_to_num(bounds, posinf=0, neginf=0))
    lower, upper = (
        measure.like(measured(measure.shaped(bound), measure.shaped(error), method))
        for bound, error in zip(bounds, errors, strict=True)
    )
    return Record({"estimate": measure.value, "lower": lower, "upper": upper})
