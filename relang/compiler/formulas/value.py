"""A closed form as a value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from relang.compiler.formulas.symbols import Symbol
from relang.values.measured import record
from relang.values.objects import Object, Value, member
from relang.values.terms import Term


class Formula(Object):
    """Constants that had units are in base units, such as hours."""

    described = "a formula"

    def __init__(self, term: Term, names: Mapping[str, Symbol]) -> None:
        from relang.compiler.formulas import algebra, printing

        working = algebra.Algebra(names)
        self._expression = working.expression(term)
        self._text = printing.text_of(self._expression)
        self._latex = printing.latex_of(self._expression)
        self._laws = working.laws
        record({"closed form": 0.0})

    def summary(self) -> Value:
        return "\n".join(
            [self._text, *(f"where {name} = {law}" for name, law in self._laws.items())]
        )

    def native(self) -> Any:
        return self._expression

    @member
    def text(self) -> str:
        """The formula as an expression of the language."""
        return self._text

    @member
    def latex(self) -> str:
        """The formula in LaTeX's mathematics. A tilde marks a law's Laplace transform."""
        return self._latex
