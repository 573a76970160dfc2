"""What a result depends on, how sure it is, and how designs compare."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Literal

import numpy as np

from relang.engines import propagation
from relang.errors import NotApplicable, RelangError, Undefined
from relang.runtime.deferred import Expression
from relang.runtime.lookup import method_of
from relang.runtime.studies.slopes import slopes
from relang.runtime.studies.tracing import continuous_parameters
from relang.runtime.studies.uncertainty import Uncertain
from relang.values.columns import column_of
from relang.values.lists import described
from relang.values.measured import measured
from relang.values.objects import Call, Function, Object, Record, Value
from relang.values.tables import Table
from relang.values.units import split_unit, with_unit
from relang.work import check_items

_SAMPLING = "simulation of the uncertainty"


def sensitivity(result: Expression) -> Table:
    """The `derivative` and `elasticity` of a result in each continuous parameter, largest first.

    The elasticity is the relative change of the result for a relative change of the parameter.
    """
    number, unit = split_unit(result.value())
    if not isinstance(number, float):
        raise RelangError("studies.not_number", result.span, found=described(number))
    if not math.isfinite(number):
        raise Undefined("studies.not_finite", result.span)
    parameters = continuous_parameters(result)
    if not parameters:
        raise RelangError("studies.no_parameters", result.span)
    rows = []
    for parameter, slope in slopes(result, parameters).items():
        x, own = split_unit(parameters[parameter])
        ratio = unit / own
        elasticity = slope * x / number if number else math.nan
        rows.append(
            (
                parameter.name,
                parameters[parameter],
                with_unit(float(slope), ratio),
                elasticity + 0.0,
            )
        )
    rows.sort(key=lambda row: -abs(np.nan_to_num(row[3])))
    names = ("parameter", "value", "derivative", "elasticity")
    return Table({name: column_of([row[k] for row in rows]) for k, name in enumerate(names)})


def interval(
    call: Call,
    result: Expression,
    level: float = 0.95,
    *,
    method: Literal["delta", "sampling"] | None = None,
    samples: int = 1000,
    seed: int = 1,
) -> Record:
    """The `estimate` of a result, and `lower` and `upper` bounds from all that is uncertain in it.

    That is every fit upstream, and every parameter that has a law. The delta method is used unless
    a parameter's law is one of several sources, or the result turns back within the interval.
    """
    if not 0 < level < 1:
        raise RelangError("fit.level", level=level)
    uncertain = Uncertain(result)
    bounds = None
    if method == "delta":
        bounds = _by_delta(uncertain, level)
    elif method is None and (not uncertain.laws or uncertain.size == 1):
        with suppress(NotApplicable):
            bounds = _by_delta(uncertain, level)
    if bounds is None:
        _check_samples(samples, round(10 / (1 - level)), uncertain)
        points = propagation.latin_points(samples, uncertain.size, call.random(seed))
        ends, errors = propagation.sampled_bounds(uncertain.each(points), level)
        ends, errors = ends.reshape(2, *uncertain.shape), errors.reshape(2, *uncertain.shape)
        bounds = [measured(ends[k], errors[k], _SAMPLING) for k in range(2)]
    lower, upper = (with_unit(bound, uncertain.unit) for bound in bounds)
    return Record({"estimate": uncertain.estimate, "lower": lower, "upper": upper})


def _by_delta(uncertain: Uncertain, level: float) -> list[Value]:
    ends = propagation.delta_bounds(uncertain.each, uncertain.size, level)
    return [measured(end.reshape(uncertain.shape), 0.0, "delta method") for end in ends]


def _check_samples(samples: int, least: int, uncertain: Uncertain) -> None:
    if samples < least:
        raise RelangError("studies.samples", least=least)
    check_items(samples * (uncertain.size + uncertain.numbers.size), "these samples")


def global_sensitivity(
    call: Call, result: Expression, *, samples: int = 1000, seed: int = 1
) -> Table:
    """The share of a result's variance that each fit and each parameter with a law causes.

    These are Sobol's indices: `first_order` for it alone, `total` with all its interactions, and
    `error` for the half-width of their 95% intervals.
    """
    uncertain = Uncertain(result)
    if uncertain.shape:
        raise RelangError("studies.not_number", result.span, found=described(uncertain.estimate))
    _check_samples(samples, 100, uncertain)
    random = call.random(seed)
    points = [propagation.latin_points(samples, uncertain.size, random) for _ in range(2)]
    groups = [source.coordinates for source in uncertain.sources]
    shares, errors = propagation.variance_shares(uncertain.each, groups, *points)
    if not np.isfinite(shares).all():
        raise Undefined("studies.no_variance")
    first_order, total = measured(shares, errors, _SAMPLING)
    names = tuple(source.name for source in uncertain.sources)
    table = Table(
        {"source": names, "first_order": first_order, "total": total, "error": errors.max(axis=0)}
    )
    return table.take(np.argsort(-total, kind="stable"))


def compare(*designs: Expression, **measures: Function) -> Table:
    """Designs side by side: `compare(A, B with (spares = 2), cost = design => …)`.

    A record gives the designs names. With no measures, systems and structures are compared by
    unavailability and mttf, and by profit if all have one.
    """
    named = {design.node.written: design.value() for design in designs}
    if len(designs) == 1 and type(only := next(iter(named.values()))) is Record:
        named = only.fields
    if len(named) < 2:
        raise RelangError("studies.designs")
    columns: dict[str, Value] = {"design": tuple(named)}
    for name, measure in measures.items():
        columns[name] = column_of([measure(design) for design in named.values()])
    if not measures:
        is_priced = all(getattr(design, "is_priced", False) for design in named.values())
        for name in ("unavailability", "mttf", "profit")[: 2 + is_priced]:
            columns[name] = column_of(
                [_asked(design, name, designs[0]) for design in named.values()]
            )
    return Table(columns)


def _asked(design: Value, name: str, place: Expression) -> Value:
    member = (
        method_of(design, name, (place.node, place.scope)) if isinstance(design, Object) else None
    )
    if member is None:
        raise RelangError("studies.no_measures", found=described(design), name=name)
    return member()
