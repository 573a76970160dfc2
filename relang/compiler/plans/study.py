"""A simulation study of a test plan's estimates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from relang.batches import CHUNK, resumed, run_together
from relang.compiler.estimation.failures import attempt, successes
from relang.compiler.estimation.fits import Fit
from relang.compiler.estimation.observations import Columns
from relang.compiler.plans.design import Design
from relang.engines.estimation.plan import Values
from relang.engines.spreading import spread
from relang.errors import RelangError
from relang.values.columns import column_of
from relang.values.measured import record
from relang.values.operations import Array
from relang.values.tables import Table
from relang.values.units import with_unit
from relang.work import check_items


def sampling_study(
    design: Design, truth: Values, count: int, seed: int, level: float, *, drop_failed: bool
) -> Table:
    if count < 1 or seed < 0:
        raise RelangError("fit.replications")
    check_items(count, "this study")
    outcomes = spread(
        partial(_chunk, design, truth, seed, level), range(count), "replications", CHUNK
    )
    estimates, lower, upper = np.stack(
        successes(outcomes, "replications", drop_failed=drop_failed), axis=1
    )
    record({f"{count:,} random replications": 0.0})
    true = np.array(list(truth.values()))
    averaged = {
        "truth": (true[None], 1),
        "mean": (estimates, 1),
        "bias": (estimates - true, 1),
        "mse": ((estimates - true) ** 2, 2),
        "coverage": ((lower <= true) & (true <= upper), 0),
    }
    units = design.candidate.units.values()
    columns = {
        title: column_of(
            [
                with_unit(x, unit**power)
                for x, unit in zip(rows.mean(axis=0).tolist(), units, strict=True)
            ]
        )
        for title, (rows, power) in averaged.items()
    }
    return Table({"name": tuple(truth), **columns})


def _chunk(
    design: Design, truth: Values, seed: int, level: float, numbers: Sequence[int]
) -> list[Array | RelangError]:
    """For each replication the estimates and their bounds, which do not depend on the others."""

    def prepared(number: int) -> Callable[[], Fit]:
        sample = design.sample(truth, np.random.default_rng([seed, number]))
        return partial(Fit, design.problem(Columns(sample, {}), {}))

    def replication(number: int) -> Array:
        fit = resumed(lambda: number, partial(prepared, number))
        return np.array([fit.values, *fit.neighbourhood.bounds(level)])

    return run_together([partial(attempt, partial(replication, number)) for number in numbers])
