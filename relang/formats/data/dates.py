"""Dates as people write them. Whether the day or the month comes first is never guessed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from relang.errors import RelangError
from relang.formats.data.sheet import Cell, Unreadable, is_gap
from relang.values.dates import DATE, hours_of
from relang.values.units import Quantity

_MONTHS = "january february march april may june july august september october november december"
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ] ?(\d{1,4})"
    r"(?:(?:t|,? +)(\d{1,2})(:\d\d(?::\d\d(?:\.\d+)?)?) ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?)?",
    re.ASCII,
)


def _readings(cell: Cell) -> dict[str, float]:
    """The date under each order of day, month and year. Every order reads one that is plain."""
    match = _DATE.fullmatch(cell.lower()) if isinstance(cell, str) else None
    if not match:
        return {}
    fields, readings = (match[1], match[3], match[4]), {}
    for order in _orders(fields, match[2]):
        with suppress(ValueError, OverflowError):
            readings[order] = hours_of(_moment(dict(zip(order, fields, strict=True)), match))
    is_plain = len(_orders(fields, match[2])) == 1
    return (
        dict.fromkeys(("dmy", "mdy", "ymd"), *readings.values())
        if is_plain and readings
        else readings
    )


def _orders(fields: tuple[str, str, str], mark: str) -> tuple[str, ...]:
    if fields[0].isalpha() or fields[1].isalpha():
        return ("mdy",) if fields[0].isalpha() else ("ymd",) if len(fields[0]) == 4 else ("dmy",)
    if mark == " ":
        return ()
    if len(fields[0]) == 4:
        return ("ymd",)
    if mark == ".":
        return ("dmy",) if len(fields[2]) == 4 or len("".join(fields)) == 6 else ()
    return ("dmy", "mdy", "ymd") if mark == "-" and len(fields[2]) < 4 else ("dmy", "mdy")


def _moment(fields: dict[str, str], match: re.Match[str]) -> datetime:
    year, month = int(fields["y"]), fields["m"]
    if len(fields["y"]) not in (2, 4):
        raise ValueError
    if month.isalpha():
        month = str([name.startswith(month) for name in _MONTHS.split()].index(True) + 1)
    year += 0 if len(fields["y"]) == 4 else 2000 if year < 69 else 1900
    hour = int(match[5] or 0)
    hour = hour % 12 + 12 * (match[7] == "pm") if match[7] else hour
    zone = (match[8] or "").replace("utc", "z").upper()
    day = f"{year:04}-{int(month):02}-{int(fields['d']):02}"
    return datetime.fromisoformat(f"{day}T{hour:02}{match[6] or ':00'}{zone}")


def is_date(cell: Cell) -> bool:
    return bool(_readings(cell))


def orders_allowed(cells: Iterable[Cell]) -> set[str]:
    """The orders under which every date among `cells` exists."""
    return {"dmy", "mdy", "ymd"}.intersection(*filter(None, map(_readings, set(cells))))


def dates(cells: Sequence[Cell], orders: set[str]) -> Quantity:
    hours: dict[Cell, float] = {}
    for cell in dict.fromkeys(cells):
        readings = _readings(cell)
        if not readings and not is_gap(cell):
            raise Unreadable("reading.not_a_date", cell)
        possible = {readings[order] for order in orders if order in readings}
        if readings and not possible and (orders or len(readings) < 3):
            raise Unreadable("reading.other_date_order", cell)
        if len(possible) > 1:
            raise Unreadable("reading.which_date_order", cell)
        hours[cell] = next(iter(possible or readings.values()), math.nan)
    return Quantity(np.array([hours[cell] for cell in cells]), DATE)


def date_of(text: str) -> Quantity:
    hours = set(_readings(text.strip()).values())
    if len(hours) != 1:
        raise RelangError("reading.date", text=text)
    return Quantity(hours.pop(), DATE)
