"""Numbers that know the method that gave them and how wrong they may be."""

from __future__ import annotations

import math
from contextvars import ContextVar
from typing import Any, Self

import numpy as np

Ledger = dict[str, float]
"""The methods that went into a result, each with the worst relative error that it reported."""

_ledger: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


class Measured(float):
    """A float with an estimate of its absolute error, which arithmetic carries along.

    `complement` is 1 minus the value, computed directly. `note` is a remark for the reader:
    why the value is infinite, or that it is only a bound.
    """

    __slots__ = ("complement", "error", "note")
    error: float
    complement: float | None
    note: str

    def __new__(
        cls, value: float, error: float = 0.0, complement: float | None = None, note: str = ""
    ) -> Self:
        number = super().__new__(cls, value)
        number.error, number.complement, number.note = float(error), complement, note
        return number

    def __reduce__(self) -> tuple[Any, ...]:
        return Measured, (float(self), self.error, self.complement, self.note)


def error_of(value: Any) -> float:
    return value.error if isinstance(value, Measured) else 0.0


def measured(
    value: Any, error: Any, method: str, *, complement: float | None = None, note: str = ""
) -> Any:
    """How a solver hands out a number or an array: `error` is absolute, and `method` is shown.

    A simulated method's name starts with "simulation", and its error is the half-width of a
    95% confidence interval.
    """
    if isinstance(value, float) or np.ndim(value) == 0:
        value, error = float(value), float(error)
        record({method: error / abs(value) if value and math.isfinite(value) else 0.0})
        return Measured(value, error, complement, note)
    size = np.abs(value)
    counted = np.isfinite(size) & (size > 0)
    relative = np.broadcast_to(error, size.shape)[counted] / size[counted]
    record({method: float(relative.max(initial=0.0))})
    return value


def record(entries: Ledger) -> None:
    """Add to the ledger of the result under way. A cache replays what it stored through this."""
    ledger = _ledger.get()
    if ledger is not None:
        for method, error in entries.items():
            ledger[method] = max(error, ledger.get(method, 0.0))


class recording:  # a class, since every definition opens one and a generator is thrice as slow
    """Collect a ledger apart. Nothing reaches the outer one unless it is passed to `record`."""

    def __enter__(self) -> Ledger:
        ledger: Ledger = {}
        self._token = _ledger.set(ledger)
        return ledger

    def __exit__(self, *_: object) -> None:
        _ledger.reset(self._token)
