"""Whether a definition is a distribution, and if not, where it goes wrong.

Every error has the fact `form`, which is the written form at fault.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from relang.errors import RelangError
from relang.laws.defined.definition import Written
from relang.laws.defined.law import DefinedLaw
from relang.laws.defined.precision import context_of
from relang.laws.formula_law import VARIABLE, settled
from relang.laws.pieces import is_linear, switches
from relang.values.derivatives import differentiate
from relang.values.operations import Array
from relang.values.terms import Term, subterms

_SLACK = 1e-6
_STAIRS = frozenset({"floor", "ceil", "round", "mod", "lookup"})


def validate(law: DefinedLaw) -> None:
    forms = law.definition.forms
    first = next(name for name in forms if name != "quantile")
    kinks = np.array(law.breakpoints())
    beside = [kinks + side * 1e-12 * np.maximum(np.abs(kinks), 1e-280) for side in (-1, 1)]
    grid = np.unique(np.concatenate([law.numbers.grid(), *beside, (kinks[1:] + kinks[:-1]) / 2]))
    with np.errstate(all="ignore"):
        for name, term in forms.items():
            if name != "quantile":
                _check_defined(law, name, term, grid)
                _check_shape(law, name, term, grid)
        if "cdf" in law.definition.formulas:
            _check_ends(law, first, grid)
            _check_continuous(law, first, *beside)
        else:
            _check_mass(law, first)


def _plainest(places: Array) -> float:
    """Of the places where a fault shows, the one nearest to everyday sizes."""
    return float(places[np.argmin(np.abs(np.log(np.abs(places))))])


def _check_defined(law: DefinedLaw, name: Written, term: Term, grid: Array) -> None:
    grid = grid[(np.abs(grid) < 1e21) & (np.abs(grid) > 1e-21)]
    missing = np.isnan(law.numbers.with_bounds(term, grid)[0])
    formula = "survival" if name == "cumulative_hazard" else name
    missing &= np.isnan(law.numbers.with_bounds(law.definition.formulas[formula].log, grid)[0])
    if missing.any() and math.isnan(
        law.numbers.precise_log(formula, x := _plainest(grid[missing]))
    ):
        raise RelangError("laws.no_value", form=name, x=x)


def _check_shape(law: DefinedLaw, name: Written, term: Term, grid: Array) -> None:
    values, errors = law.numbers.with_bounds(term, grid)
    is_probability = name in ("cdf", "survival")
    outside = (values < -4 * errors - _SLACK * (name not in ("pdf", "hazard"))) | (
        is_probability & (values > 1 + 4 * errors + _SLACK)
    )
    if outside.any():
        x = _plainest(grid[outside])
        code = "laws.outside_unit" if is_probability else "laws.negative"
        raise RelangError(code, form=name, x=x, value=values[grid == x][0])
    if name not in ("pdf", "hazard"):
        sign = -1 if name == "survival" else 1
        slopes, slope_errors = law.numbers.with_bounds(differentiate(term, VARIABLE), grid)
        wrong = sign * slopes < -4 * slope_errors
        wrong[1:] |= sign * np.diff(values) < -4 * (errors[1:] + errors[:-1]) - 1e-12
        if wrong.any():
            way = "rises" if sign < 0 else "falls"
            raise RelangError("laws.wrong_way", form=name, way=way, x=_plainest(grid[wrong]))


def _check_ends(law: DefinedLaw, written: Written, grid: Array) -> None:
    for side, name in enumerate(("cdf", "survival")):
        outermost = grid[:400] if side == 0 else grid[-400:]
        if (law.numbers.with_bounds(law.definition.formulas[name].log, outermost)[0] < -30).any():
            continue
        left = float(law.numbers.end_value(name, side, context_of(80)))
        if math.isnan(left):
            raise RelangError("laws.no_value", form=written, x=law.support[side])
        if abs(left) > _SLACK:
            code = "laws.late_start" if side == 0 else "laws.early_end"
            raise RelangError(code, form=written, x=law.support[side], missing=left, mass=1 - left)


def _check_continuous(law: DefinedLaw, written: Written, before: Array, after: Array) -> None:
    steps = law.cdf(after) - law.cdf(before)
    if (steps > _SLACK).any():
        raise RelangError("laws.jump", form=written, x=after[steps.argmax()], mass=steps.max())
    term = law.definition.forms[written]
    has_stairs = any(part.op in _STAIRS and VARIABLE in part.inputs for part in subterms([term]))
    if has_stairs or not all(is_linear(each, VARIABLE) for each in switches(term, VARIABLE)):
        mass = math.exp(settled(law.log_area("pdf", *law.support)))
        if abs(mass - 1) > _SLACK:
            raise RelangError("laws.jumps", form=written, mass=1 - mass)


def _check_mass(law: DefinedLaw, written: Written) -> None:
    name = "hazard" if "hazard" in law.definition.formulas else "pdf"
    low, high = law.support
    if name == "pdf":
        area = np.exp(settled(law.log_area(name, low, high)))
        mass = math.inf if np.isnan(area) else float(area)
    elif np.isfinite(law.log_survival(law.numbers.grid()[[60]]))[0]:
        mass = _mass_by_hazard(law)
    else:
        raise RelangError("laws.late_start", form=written, x=low, missing=1.0)
    if not abs(mass - 1) < _SLACK:
        raise RelangError("laws.mass", form=written, mass=mass, low=low, high=high)


def _mass_by_hazard(law: DefinedLaw) -> float:
    """The whole hazard is infinite in a proper law, and mostly shows it well before the end."""
    grid = law.numbers.grid()
    for x in grid[np.abs(grid) >= law.typical()][::64]:
        if law.log_survival(np.array([x]))[0] < -30:
            return 1.0
    return float(-np.expm1(-np.exp(settled(law.log_area("hazard", *law.support)))))


def check_agreement(law: DefinedLaw) -> None:
    """Every further form must be what the first implies."""
    forms = law.definition.forms
    if len(forms) == 1:
        return
    first = next(name for name in forms if name != "quantile")
    alone = replace(law.definition, written=((first, forms[first]),))
    reference = DefinedLaw(alone, law.parameters, law.support, law.kinks)
    chances = np.array([0.03, 0.3, 0.6, 0.97])
    x = reference.quantile(chances)
    expected = {
        "cdf": reference.cdf,
        "survival": reference.survival,
        "cumulative_hazard": lambda x: -reference.log_survival(x),
        "pdf": reference.pdf,
        "hazard": lambda x: np.exp(reference.log_hazard(x)),
    }
    for name, term in forms.items():
        if name == "quantile":
            places = chances
            found = law.numbers.with_bounds(term, chances)[0]
            wrong = ~(
                np.abs(reference.cdf(found) - chances)
                < _SLACK + 1e-15 * np.abs(x) * reference.pdf(x)
            )
        else:
            places = x
            (found, errors), wanted = law.numbers.with_bounds(term, x), expected[name](x)
            wrong = np.abs(found - wanted) > 10 * _SLACK * wanted + 4 * errors
        if wrong.any():
            raise RelangError("laws.disagree", form=name, other=first, x=places[wrong][0])
