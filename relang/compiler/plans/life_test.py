"""What can be asked of a `test` block."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from relang.batches import resumed
from relang.compiler.estimation.candidates import magnitudes_of
from relang.compiler.estimation.estimates import check_level
from relang.compiler.estimation.fits import Fit, law_given
from relang.compiler.estimation.measures import Measure
from relang.compiler.estimation.observations import Columns
from relang.compiler.laws.value import LawValue
from relang.compiler.plans.design import Design, TrialFit
from relang.compiler.plans.study import sampling_study
from relang.engines.estimation.censoring import Censoring
from relang.engines.estimation.diagnoses import listed
from relang.engines.estimation.plan import covariance_from, units_to_demonstrate
from relang.engines.estimation.uncertainty import Neighbourhood
from relang.errors import RelangError
from relang.laws.law import INTEGRATION
from relang.values.measured import measured
from relang.values.objects import Call, Deferred, Object, Record, Value, member
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.units import magnitude_in, with_unit
from relang.work import warnings_at


class LifeTest(Object):
    """Members take values of the unknowns by name or as a record, in place of those `assumed`."""

    described = "a test plan"

    def __init__(self, design: Design, assumed: Mapping[str, float]) -> None:
        self.design, self.assumed = design, assumed
        self._unknowns, self._units = design.candidate.life.unknowns, design.candidate.units

    def summary(self) -> Value:
        fields = {"unknowns": ", ".join(self._units), "groups": float(self.design.plan.groups)}
        size = sum(self.design.sizes)
        return Record(fields if math.isnan(size) else {**fields, "units": size})

    def _values(self, record: Record | None, named: Mapping[str, Value]) -> dict[str, float]:
        given = {**(record.fields if record else {}), **named}
        values = {**self.assumed, **magnitudes_of(given, self._unknowns, self._units)}
        if missing := [name for name in self._units if name not in values]:
            raise RelangError("plans.no_values", names=listed(missing), first=missing[0])
        return {name: values[name] for name in self._units}

    def _life(self, values: Mapping[str, float]) -> Value:
        return law_given(self.design.candidate, self.design.named(values))

    def _law(self, values: Mapping[str, float], stress: Value) -> LawValue:
        life = self._life(values)
        if isinstance(life, LawValue) != (stress is None):
            raise RelangError("plans.use_stress" if stress is None else "plans.no_stress")
        return life if stress is None else life(stress=stress)

    @member
    def estimate(
        self,
        call: Call,
        data: Deferred,
        *,
        time: Deferred | None = None,
        failed: Deferred | None = None,
        count: Deferred | None = None,
        removed: Deferred | None = None,
        lower: Deferred | None = None,
        upper: Deferred | None = None,
        stress: Deferred | None = None,
        group: Deferred | None = None,
        start: Record | None = None,
    ) -> Fit:
        """The fit of the unknowns to the results of the test, whose `life` is the fitted law.

        The arguments describe the data as those of `fit` do. Where there are several groups,
        each row has its constant `stress`, or the number of its `group`.
        """
        roles = {"time": time, "failed": failed, "count": count, "removed": removed}
        roles |= {"lower": lower, "upper": upper, "stress": stress, "group": group}

        def prepared() -> Callable[[], Fit]:
            columns = Columns(data.value(), roles)
            return partial(TrialFit, self.design.problem(columns, start.fields if start else {}))

        with warnings_at(call.span):
            return resumed(call.identity, prepared)

    @member
    def sample(
        self, call: Call, values: Record | None = None, *, seed: int | None = None, **named: Value
    ) -> Table:
        """The results of one simulated test. Outside `replicate` it needs a `seed`."""
        return self.design.sample(self._values(values, named), call.random(seed))

    @member
    def life(
        self, values: Record | None = None, *, stress: Value = None, **named: Value
    ) -> LawValue:
        """The law of a life at a constant `stress`."""
        return self._law(self._values(values, named), stress)

    @member
    def failures(self, values: Record | None = None, **named: Value) -> float:
        """The expected number of failures."""
        failures = self.design.failures(self._values(values, named))
        return measured(failures, 1e-9 * failures, INTEGRATION)

    @member
    def information(self, values: Record | None = None, **named: Value) -> Array:
        """The expected information of the whole test, in the order and units of the unknowns."""
        matrix, error = self.design.information(self._values(values, named))
        sizes = [unit.size for unit in self._units.values()]
        matrix = matrix * np.outer(sizes, sizes)
        return measured(matrix, error * np.abs(matrix), INTEGRATION)

    @member
    def variance(self, of: Deferred, values: Record | None = None, **named: Value) -> Value:
        """The large-sample variance of an estimate, as in `variance(life(stress = 1).median)`."""
        given = self._values(values, named)
        centre = np.array(list(given.values()))
        measure = Measure(of, self._names_at, centre)
        near = Neighbourhood(
            self._unknowns, centre, covariance_from(self.design.information(given)[0])
        )
        variances = measure.shaped(measure.standard_errors(near) ** 2)
        error = 1e-9 * variances + 2 * np.sqrt(variances) * measure.slope_error
        return with_unit(measured(variances, error, INTEGRATION), measure.unit**2)

    def _names_at(self, magnitudes: Array) -> dict[str, Value]:
        values = dict(zip(self._units, magnitudes.tolist(), strict=True))
        return {"life": self._life(values), **self.design.named(values)}

    @member
    def study(
        self,
        replications: int = 1000,
        values: Record | None = None,
        *,
        seed: int = 1,
        level: float = 0.95,
        drop_failed: bool = False,
        **named: Value,
    ) -> Table:
        """Simulates and fits the test many times: each unknown's bias, MSE and coverage."""
        check_level(level)
        return sampling_study(
            self.design,
            self._values(values, named),
            replications,
            seed,
            level,
            drop_failed=drop_failed,
        )

    @member
    def demonstration(
        self,
        values: Record | None = None,
        *,
        reliability: float,
        at: Value,
        confidence: float,
        failures: int = 0,
        stress: Value = None,
        **named: Value,
    ) -> int:
        """How many units show that `reliability` holds `at` an age, if at most `failures` fail.

        `stress` is that in use. The shape of the law and the acceleration are taken as known.
        """
        check_level(confidence)
        (censoring, *others), given = self.design.censorings, self._values(values, named)
        if (
            others
            or type(censoring) is not Censoring
            or censoring.stop.failures
            or math.isinf(censoring.stop.time)
        ):
            raise RelangError("plans.demonstration_plan")
        age = magnitude_in(at, self.design.candidate.unit, "`at`")
        if not (0 < reliability < 1 and failures >= 0 and isinstance(age, float) and age > 0):
            raise RelangError("plans.demonstration_goal")
        # Lives are stretched until they only just meet the goal; the test is shrunk instead.
        shrink = (
            float(self._law(given, stress).law.inverse_survival(np.array([reliability]))[0]) / age
        )
        (life,) = self.design.exposures(given)
        life = replace(life, changes=tuple(shrink * change for change in life.changes))
        return units_to_demonstrate(life.cdf(shrink * censoring.stop.time), failures, confidence)
