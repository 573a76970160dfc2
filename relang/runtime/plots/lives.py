"""Pictures of laws, fits and survival curves: probability plots, survival, hazard and so on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist

import numpy as np

from relang.compiler.estimation.estimates import check_level
from relang.compiler.estimation.fits import Fit
from relang.compiler.estimation.rivals import CompetingModes, Ranking
from relang.compiler.estimation.staircases import PAPERS, Staircase
from relang.compiler.laws.value import LawValue
from relang.engines.estimation.goodness import residuals
from relang.engines.estimation.life_data import LifeData
from relang.engines.estimation.positions import plotting_positions, survival_steps
from relang.engines.estimation.risk_sets import hazard_bounds
from relang.errors import RelangError
from relang.laws.standard import Exponential
from relang.runtime.plots.axes import readable_unit
from relang.runtime.plots.options import Options
from relang.runtime.plots.pictures import Axis, Chart, Panel, Series, numbers_of
from relang.values.columns import key_numbers
from relang.values.lists import brief
from relang.values.objects import Record, Value
from relang.values.operations import Array
from relang.values.units import HOUR, PLAIN, Unit, split_unit, with_unit
from relang.work import warn

_MOST_LEVELS = 8
_NAMES = {
    "probability": "probability of failure",
    "cdf": "probability of failure",
    "pdf": "density",
}
_FROM_HAZARD: dict[str, Callable[[Array], Array]] = {
    "probability": lambda hazard: -np.expm1(-hazard),
    "cdf": lambda hazard: -np.expm1(-hazard),
    "survival": lambda hazard: np.exp(-hazard),
    "cumulative_hazard": lambda hazard: hazard,
}


@dataclass(frozen=True, eq=False)
class Life:
    """Any of: a law; the fit that gave it, with the law at other estimates; the data."""

    name: str
    unit: Unit
    law: LawValue | None = None
    fit: Fit | None = None
    law_at: Callable[[Array], LawValue] | None = None
    data: LifeData | None = None
    staircase: Staircase | None = None
    ranks: tuple[Array, Array] | None = None
    is_residual: bool = False

    @property
    def times(self) -> Array:
        """Times that the picture must reach."""
        if self.data:
            return np.append(self.data.lower, self.data.upper)
        if self.staircase:
            return np.append(self.staircase.estimate.risk.times, self.staircase.estimate.risk.end)
        if self.ranks:
            return self.ranks[0]
        assert self.law is not None
        return np.array([split_unit(self.law.quantile(p))[0] for p in (0.002, 0.1, 0.5, 0.99)])


def is_life(value: Value) -> bool:
    is_line = isinstance(value, Record) and {"law", "points", "r2"} <= value.fields.keys()
    return is_line or isinstance(value, LawValue | Fit | Ranking | CompetingModes | Staircase)


def _lives(name: str, value: Value) -> Iterator[Life]:
    if isinstance(value, LawValue):
        yield Life(name, value.unit, value)
    elif isinstance(value, Staircase):
        yield Life(name, value.unit, staircase=value)
    elif isinstance(value, Fit):
        family = value.candidate.name
        yield from _fitted(f"{name} ({family})" if family and name.isidentifier() else name, value)
    elif isinstance(value, Record):
        law, (times, shares) = value.fields["law"], value.fields["points"].columns.values()
        yield Life(name, law.unit, law, ranks=(split_unit(times)[0], shares))
    else:
        for own, outcome in dict(value.outcomes).items():
            if isinstance(outcome, Fit):
                yield from _fitted(own, outcome)
            else:
                warn("plots.no_fit", name=own, reason=outcome.message)


def _fitted(name: str, fit: Fit) -> Iterator[Life]:
    """With covariates, a life for each of a few constant settings, or else the residuals."""
    fit.estimates()  # which reports the method and its error
    unit, examples = fit.observations.unit, fit.candidate.covariates
    if not examples:
        yield Life(name, unit, fit.law_at(fit.values), fit, fit.law_at, fit.lives)
        return
    keys = list(fit.lives.covariates.values())
    groups = key_numbers(keys) if type(fit) is Fit else None
    if groups is None or groups.max() >= _MOST_LEVELS:
        inputs = dict(zip(fit.objective.names, fit.values.tolist(), strict=True))
        data, ideal = residuals(fit.life, fit.lives, inputs), LawValue(Exponential(1.0))
        yield Life(name, PLAIN, ideal, data=data, is_residual=True)
        return
    for number in range(groups.max() + 1):
        members = np.flatnonzero(groups == number)
        row = fit.observations.table.row(int(fit.observations.rows[members[0]]))
        values = {covariate: row.field(covariate) for covariate in examples}
        label = ", ".join(f"{covariate} = {brief(x)}" for covariate, x in values.items())
        law_at = partial(_law_at_level, fit, values)
        yield Life(label, unit, law_at(fit.values), fit, law_at, fit.lives.take(members))


def _law_at_level(fit: Fit, covariates: Mapping[str, Value], estimates: Array) -> LawValue:
    return fit.law_at(estimates)(**covariates)


def life_chart(subjects: Mapping[str, Value], options: Options) -> Chart:
    lives = [life for name, value in subjects.items() for life in _lives(name, value)]
    if not lives:
        raise RelangError("plots.empty")
    for life in (life for life in lives if life.unit.dimension != lives[0].unit.dimension):
        first, other = lives[0].unit.described, life.unit.described
        raise RelangError("plots.mixed_units", first=first, other=other)
    if any(life.is_residual for life in lives) and not all(life.is_residual for life in lives):
        raise RelangError("plots.residuals", name=next(x.name for x in lives if x.is_residual))
    is_estimated = all(life.data or life.ranks for life in lives)
    kind = options.read("kind", "probability" if is_estimated else "survival")
    times = np.concatenate([life.times for life in lives])
    across, up = _axes(kind, lives, times[np.isfinite(times)], options)
    grid = _grid(times[np.isfinite(times)], across.scale, options.points())
    series, note = _all_series(lives, kind, grid, options)
    if kind != "probability":
        up = options.axis("y", up, np.concatenate([each.y for each in series]))
    return Chart("", numbers_of(series, across, up), across, (Panel(up, tuple(series)),), note)


def _axes(kind: str, lives: list[Life], times: Array, options: Options) -> tuple[Axis, Axis]:
    unit = readable_unit(lives[0].unit, times)
    across, name = Axis(_variable(lives[0]), unit), _NAMES.get(kind, kind.replace("_", " "))
    if kind != "probability":
        is_rate = kind in ("pdf", "hazard") and not any(map(_is_discrete, lives))
        name = "probability" if kind == "pdf" and not is_rate else name
        return options.axis("x", across, times), Axis(name, unit**-1 if is_rate else PLAIN)
    family = next((life.law.name for life in lives if life.law), "")
    paper = family if family in PAPERS else "weibull" if times.min() >= 0 else "normal"
    across = replace(across, scale="log" if PAPERS[paper].is_logarithmic else "linear")
    up = Axis(f"{name}, on {paper.replace('weibull', 'Weibull')} paper", scale=paper)
    return options.labelled("x", across), options.labelled("y", up)


def _variable(life: Life) -> str:
    if life.is_residual:
        return "fitted cumulative hazard of each unit (Cox-Snell residual)"
    if _is_discrete(life):
        return "count"
    return "time" if life.unit.dimension in (HOUR.dimension, PLAIN.dimension) else "life"


def _is_discrete(life: Life) -> bool:
    return life.law is not None and life.law.law.is_discrete


def _grid(times: Array, scale: str, count: int) -> Array:
    if scale == "log":
        positive = times[times > 0] if (times > 0).any() else np.ones(1)
        return np.geomspace(positive.min() / 1.5, positive.max() * 1.5, count)
    low, high = times.min(initial=np.inf), times.max(initial=-np.inf)
    if not low <= high:
        raise RelangError("plots.empty")
    margin = 0.05 * (high - low) or 0.05 * abs(high) or 1.0
    return np.linspace(0.0 if 0 <= low < 0.6 * high else low - margin, high + margin, count)


def _all_series(
    lives: list[Life], kind: str, grid: Array, options: Options
) -> tuple[list[Series], str]:
    bounded, level = _bounded(lives, options)
    series: list[Series] = []
    has_staircase = any(life.staircase for life in lives)
    for colour, life in enumerate(lives):
        own = level if life in bounded else None
        drawn = _law_series(life, kind, grid, own) if life.law else _staircase(life, kind, own)
        series.append(replace(drawn, colour=colour))
        alike = [other for other in lives if _have_same_data(other, life)] or [life]
        if life is alike[-1] and not has_staircase and (seen := _data_series(life, kind)):
            is_own = len(alike) == 1 and len(lives) > 1
            series.append(replace(seen, name="", colour=colour) if is_own else seen)
    has_bounds = any(each.band for each in series)
    return series, f"Shaded: {100 * level:g}% pointwise bounds" if has_bounds else ""


def _bounded(lives: list[Life], options: Options) -> tuple[list[Life], float]:
    """Unless a `level` is asked for, bounds go to a lone staircase, or else to a lone fit."""
    staircases = [life for life in lives if life.staircase]
    estimated = staircases + [life for life in lives if life.fit]
    level = options.read("level", None) if estimated else None
    if level is None:
        chosen = staircases or estimated
        return chosen if len(chosen) == 1 else [], 0.95
    check_level(level)
    return estimated, level


def _have_same_data(one: Life, other: Life) -> bool:
    if not (one.data and other.data):
        return False
    ends = ((one.data.lower, other.data.lower), (one.data.upper, other.data.upper))
    return all(np.array_equal(*pair) for pair in ends)


def _law_series(life: Life, kind: str, grid: Array, level: float | None) -> Series:
    assert life.law is not None
    low, high = (split_unit(end)[0] for end in life.law.support())
    if _is_discrete(life):
        grid = np.unique(np.round(grid))
    if kind == "hazard":  # which would dwarf the other curves where hardly a unit is left
        high = high if life.data else split_unit(life.law.quantile(0.999))[0]
        grid = grid[(grid >= low if _is_discrete(life) else grid > low) & (grid < high)]
    measure = getattr(life.law, "cdf" if kind == "probability" else kind)
    y = split_unit(measure(with_unit(grid, life.unit)))[0]
    series = Series(life.name, grid, y, "marked" if _is_discrete(life) else "line")
    if life.fit is None or level is None or not len(life.fit.values):
        return series
    return replace(series, band=_bounds(life, kind, grid, level))


def _bounds(life: Life, kind: str, grid: Array, level: float) -> tuple[Array, Array]:
    """Wald bounds on the scales that `interval` takes: log odds for a probability, else logs."""
    assert life.fit is not None
    times, is_probability = with_unit(grid, life.unit), kind in ("probability", "cdf", "survival")

    def scaled(estimates: Array) -> Array:
        assert life.law_at is not None
        law = life.law_at(estimates)
        if not is_probability:
            return np.log(split_unit(getattr(law, kind)(times))[0])
        odds = law.log_cdf(times) - law.log_survival(times)
        return -odds if kind == "survival" else odds

    reach = NormalDist().inv_cdf((1 + level) / 2) * life.fit.neighbourhood.standard_error(scaled)
    centre = scaled(life.fit.values)
    ends = centre + np.outer([-1, 1], np.where(np.isinf(centre), 0, reach))
    lower, upper = 1 / (1 + np.exp(-ends)) if is_probability else np.exp(ends)
    return lower, upper


def _staircase(life: Life, kind: str, level: float | None) -> Series:
    assert life.staircase is not None
    if kind not in _FROM_HAZARD:
        raise RelangError("plots.staircase_kind", name=life.name, kind=kind)
    steps, shown = life.staircase.estimate, _FROM_HAZARD[kind]
    life.staircase.steps()  # which reports the method
    times = np.concatenate([[min(0.0, *life.times[:1])], life.times])
    hazard, variance = steps.at(times)
    series = Series(life.name, times, shown(hazard), "steps")
    if level is None:
        return series
    lower, upper = np.sort(shown(np.array(hazard_bounds(hazard, variance, level))), axis=0)
    return replace(series, band=(lower, upper))


def _data_series(life: Life, kind: str) -> Series | None:
    if kind not in _FROM_HAZARD or not (life.data or life.ranks):
        return None
    if life.ranks:
        times, shares = life.ranks
    else:
        assert life.data is not None and life.law is not None
        entry = life.data.entry
        first = -np.inf if entry is None else float(entry.min())
        reached = float(life.law.survival(with_unit(first, life.unit))) if first > -np.inf else 1.0
        estimate = plotting_positions if kind == "probability" else survival_steps
        if (found := estimate(life.data, reached)) is None:
            warn("plots.no_positions", name=life.name)
            return None
        times, shares = found
    y = _FROM_HAZARD[kind](-np.log1p(-shares))
    if kind == "probability" or life.ranks or not (life.data and life.data.is_timed_exactly):
        return Series("data", times, y, "points", -1)
    return Series("Kaplan-Meier", times, y, "steps", -1)
