"""A parameter of a law, and the values that it may take."""

from __future__ import annotations

import math
from dataclasses import dataclass

from relang.compiler.laws.demands import note_demand
from relang.errors import RelangError
from relang.values.lists import brief
from relang.values.objects import Value
from relang.values.terms import Term


@dataclass(frozen=True)
class Parameter:
    """`low` and `high` bound its magnitude. Its unit is that of the law, raised to `power`."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    includes_low: bool = False
    includes_high: bool = False
    is_whole: bool = False
    power: float = 0.0
    default: Value | None = None

    @property
    def domain(self) -> str:
        """The values allowed, as a message words them."""
        above = f"{'at least' if self.includes_low else 'above'} {self.low:g}"
        below = f"{'at most' if self.includes_high else 'below'} {self.high:g}"
        bounds = [
            text for text, end in ((above, self.low), (below, self.high)) if math.isfinite(end)
        ]
        kind = ["a whole number"] if self.is_whole else []
        return " and ".join(kind + bounds) or "finite"

    def check(self, magnitude: float | Term, family: str) -> None:
        if isinstance(magnitude, Term):
            note_demand(magnitude, self)
            return
        fits_low = magnitude > self.low or (self.includes_low and magnitude == self.low)
        fits_high = magnitude < self.high or (self.includes_high and magnitude == self.high)
        if not (fits_low and fits_high) or (self.is_whole and magnitude % 1):
            raise RelangError(
                "laws.domain",
                family=family,
                name=self.name,
                domain=self.domain,
                value=brief(magnitude),
            )
