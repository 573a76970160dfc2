"""Dates. Like degC they count from a zero of their own, but they never pass for durations."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from functools import cached_property

from relang.errors import RelangError
from relang.values.units import HOUR, UNITS, Unit

_EPOCH = datetime(1900, 1, 1)


class _DateUnit(Unit):
    @cached_property
    def dimension(self) -> frozenset[tuple[str, float]]:
        return frozenset({("date", 1)})

    @property
    def described(self) -> str:
        return "a date"


def hours_of(moment: datetime) -> float:
    """The magnitude of a date. A time without a zone is taken as it is written."""
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH) / timedelta(hours=1)


DATE = _DateUnit((("day", 1),), ("date", 24.0, hours_of(datetime(1970, 1, 1))))


def date_text(hours: float) -> str:
    """As ISO 8601 writes it, to the second. An empty cell is the empty text."""
    try:
        moment = _EPOCH + timedelta(seconds=round(hours * 3600))
    except (OverflowError, ValueError):
        return ""
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def unit_of_date_sum(op: str, left: Unit, right: Unit) -> Unit:
    """A date less a date is a duration, and a duration moves a date."""
    if op == "-" and left == right:
        return UNITS["day"]
    if left == right:
        raise RelangError("units.added_dates")
    other = right if left == DATE else left
    if other.dimension != HOUR.dimension or (op == "-" and right == DATE):
        raise RelangError("units.mismatch", op=op, left=left.described, right=right.described)
    return DATE
