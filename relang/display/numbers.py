"""Numbers with as many digits as a reader can use and the method can vouch for."""

from __future__ import annotations

import math

from relang.values.dates import DATE, date_text
from relang.values.measured import Measured, error_of
from relang.values.objects import Value
from relang.values.units import split_unit

_DIGITS = 7


def digits_text(number: float, error: float = 0.0, digits: int = _DIGITS) -> str:
    if math.isnan(number):
        return "undefined"
    if math.isinf(number):
        return "infinite" if number > 0 else "-infinite"
    if number == 0:
        return "0"
    leading = math.floor(math.log10(abs(number)))
    if 0 < error < math.inf:
        digits = min(digits, max(2, leading - math.floor(math.log10(error)) + 1))
    if digits <= leading < 12:
        return f"{round(number, digits - leading - 1) if digits < _DIGITS else number:.0f}"
    text = f"{number:.{digits}g}"
    # A probability that only rounds to 1 must not read as certain.
    if text == "1" and 1 - number > 0 and 1 - number > 10 * error and digits < 15:
        return digits_text(number, error, min(15, 3 - math.floor(math.log10(1 - number))))
    return text


def scalar_text(value: Value) -> str:
    """A number, condition or text. A probability near 1 is also given as 1 less a little."""
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else str(value).lower()
    number, unit = split_unit(value)
    if unit == DATE:
        return date_text(number)
    if number is not value:
        return f"{digits_text(value.shown, error_of(number) / unit.size)} {unit.name}"
    complement = number.complement if isinstance(number, Measured) else None
    if complement is None or not 0 < complement < 0.01:
        return digits_text(number, error_of(number))
    shortfall = f"1 - {digits_text(complement, number.error if number.error > 1e-15 else 0)}"
    nines = -math.floor(math.log10(complement)) - 1
    if nines > 11:
        return shortfall
    return f"{digits_text(number, number.error, max(_DIGITS, nines + 3))} = {shortfall}"
