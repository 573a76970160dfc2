"""From the forms that a user wrote to the three log forms, as terms."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

from relang.laws.defined.logarithms import Logarithms
from relang.laws.formula_law import VARIABLE, exp
from relang.values.derivatives import differentiate
from relang.values.terms import Term, apply

Written = Literal["cdf", "survival", "cumulative_hazard", "pdf", "hazard", "quantile"]
WRITTEN_FORMS: tuple[Written, ...] = (
    "cdf",
    "survival",
    "cumulative_hazard",
    "pdf",
    "hazard",
    "quantile",
)


@dataclass(frozen=True)
class Formula:
    """A positive function: `as_written`, for use with many digits, and its `log`, for floats."""

    as_written: Term
    log: Term


@dataclass(frozen=True)
class Definition:
    """`written` are terms in `X` and in parameters. Those terms in `positive` are not negative."""

    written: tuple[tuple[Written, Term], ...]
    positive: frozenset[Term]

    @cached_property
    def forms(self) -> dict[Written, Term]:
        return dict(self.written)

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """Those of cdf, survival, pdf and hazard that follow without an integral."""
        return _formulas(self)


@lru_cache(maxsize=256)
def _formulas(definition: Definition) -> dict[str, Formula]:
    forms: dict[str, Term] = {name: term for name, term in definition.written if name != "quantile"}
    if "cumulative_hazard" in forms:
        total = forms.pop("cumulative_hazard")
        forms = {
            "survival": exp(-total),
            "cdf": -apply("expm1", -total),
            "hazard": differentiate(total, VARIABLE),
        } | forms
    if "survival" in forms and "hazard" in forms:
        forms.setdefault("pdf", forms["hazard"] * forms["survival"])
    for name, sign in (("cdf", 1.0), ("survival", -1.0)):
        if name in forms and "pdf" not in forms:
            forms["pdf"] = sign * differentiate(forms[name], VARIABLE)
    logarithms = Logarithms(definition.positive)
    formulas = {name: Formula(term, logarithms.of(term).log) for name, term in forms.items()}
    for name, other in (("cdf", "survival"), ("survival", "cdf")):
        if name in forms and other not in forms:
            formulas[other] = Formula(1 - forms[name], logarithms.complement(forms[name]).log)
    return formulas
