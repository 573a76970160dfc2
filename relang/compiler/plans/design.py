"""A compiled test plan: its samples, its information, and its fit to data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from relang.compiler.estimation.candidates import Candidate, check_unit_of_times
from relang.compiler.estimation.fits import Fit, Problem
from relang.compiler.estimation.observations import Columns
from relang.compiler.plans.conformity import check_group
from relang.compiler.plans.stresses import Stresses, input_of
from relang.engines.estimation.censoring import Censoring
from relang.engines.estimation.exposure import Exposure
from relang.engines.estimation.information import Information
from relang.engines.estimation.plan import Plan, Values
from relang.errors import RelangError
from relang.values.objects import Value
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.units import with_unit
from relang.work import check_items

if TYPE_CHECKING:
    from numpy.random import Generator


class TrialFit(Fit):
    law_names = ("life", "law")


@dataclass(frozen=True, eq=False)
class Design:
    """`sizes` are the numbers of units in the groups, and NaN if they are not stated."""

    candidate: Candidate
    plan: Plan
    stresses: Stresses
    sizes: Sequence[float]
    censorings: Sequence[Censoring]
    has_rule: bool
    _latest: dict[tuple[float, ...], list[Exposure]] = field(default_factory=dict)

    def named(self, values: Values) -> dict[str, Value]:
        return {name: with_unit(values[name], unit) for name, unit in self.candidate.units.items()}

    def exposures(self, values: Values) -> list[Exposure]:
        """The life in each group. The latest are kept, for the replications of a study."""
        key = tuple(values.values())
        if key not in self._latest:
            self._latest.clear()
            self._latest[key] = [self._exposure(values, k) for k in range(self.plan.groups)]
        return self._latest[key]

    def _exposure(self, values: Values, group: int) -> Exposure:
        levels = (
            {name: float(each[group]) for name, each in step.items()} for step in self.plan.steps
        )
        laws = (self.candidate.law(self.named(values), self.stresses.covariates(s)) for s in levels)
        return Exposure(
            tuple(law.law for law in laws), tuple(float(c[group]) for c in self.plan.changes)
        )

    def _stated_sizes(self) -> Sequence[float]:
        if math.isnan(self.sizes[0]):
            raise RelangError("plans.no_units")
        return self.sizes

    def sample(self, values: Values, random: Generator) -> Table:
        for size in self._stated_sizes():
            if size % 1:
                raise RelangError(
                    "plans.not_count", what="the number of units", least=0, found=f"{size:g}"
                )
        check_items(sum(self.sizes), "this sample")
        lives = zip(self.censorings, self.exposures(values), strict=True)
        drawn = [censoring.sample(life, random) for censoring, life in lives]
        times, failed = (np.concatenate(arrays) for arrays in zip(*drawn, strict=True))
        groups = np.repeat(np.arange(self.plan.groups), [len(each) for each, _ in drawn])
        order = np.lexsort([~failed, times, groups])
        columns = {"time": with_unit(times[order], self.candidate.unit), "failed": failed[order]}
        if self.plan.groups > 1:
            columns["group"] = groups + 1.0
            for name, unit in {} if self.plan.changes else self.stresses.units.items():
                columns[name] = with_unit(self.plan.steps[0][input_of(name)][groups], unit)
        return Table(columns)

    def information(self, values: Values) -> Information:
        parts = [self.plan.information(values, k, c) for k, c in enumerate(self.censorings)]
        total = np.tensordot(self._stated_sizes(), [matrix for matrix, _ in parts], 1)
        return total, max(error for _, error in parts)

    def failures(self, values: Values) -> float:
        shares = [self.plan.share_failing(values, k, c) for k, c in enumerate(self.censorings)]
        return float(np.dot(self._stated_sizes(), shares))

    def problem(self, columns: Columns, start: Mapping[str, Value]) -> Problem:
        observations = columns.observations()
        check_unit_of_times(self.candidate.unit, observations.unit)
        levels = self._levels(columns)
        if levels and not self.has_rule:
            life, covariates = self.plan.life, levels
        else:
            groups = self._groups(columns, levels)
            life, settings = self.plan.by_group
            covariates = {name: each[groups] for name, each in settings.items()}
            for group, censoring in enumerate(self.censorings if self.has_rule else ()):
                lives = np.flatnonzero(groups[observations.rows] == group)
                title = f"group {group + 1}" if self.plan.groups > 1 else "the data"
                check_group(observations.take(lives), censoring, self.sizes[group], title)
        candidate = replace(self.candidate, life=life)
        return Problem(
            candidate.starting_at(start) if start else candidate, observations.having(covariates)
        )

    def _levels(self, columns: Columns) -> dict[str, Array]:
        """The constant stress of each row, if the data give it."""
        given = columns.arguments.get("stress")
        if given and (self.plan.changes or not self.stresses.units):
            raise RelangError("plans.stress_not_constant", given.span)
        if given and "stress" not in self.stresses.units:
            raise RelangError(
                "plans.stress_columns", given.span, known=", ".join(self.stresses.units)
            )
        if self.plan.changes or not all(map(columns.has, self.stresses.units)):
            return {}
        return {
            input_of(name): columns.in_unit(name, unit)
            for name, unit in self.stresses.units.items()
        }

    def _groups(self, columns: Columns, levels: Mapping[str, Array]) -> Array:
        """The group of each row, counted from 0."""
        numbers = np.arange(self.plan.groups)
        if not levels and not columns.has("group") and self.plan.groups > 1:
            names = " or ".join(
                f"`{name}`"
                for name in [*([] if self.plan.changes else self.stresses.units), "group"]
            )
            raise RelangError("plans.no_group_column", names=names)
        fits = np.full((columns.table.rows, self.plan.groups), True)
        if columns.has("group") and (self.plan.groups > 1 or "group" in columns.arguments):
            fits &= columns.numbers("group")[0][:, None] == numbers + 1
        for name, level in levels.items():
            fits &= np.isclose(level[:, None], self.plan.steps[0][name], rtol=1e-9, atol=0)
        columns.refuse("group", fits.sum(axis=1) != 1, "plans.in_no_group")
        return fits.argmax(axis=1)
