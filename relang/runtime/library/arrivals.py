"""Markovian arrival processes."""

from __future__ import annotations

import numpy as np

from relang.engines.markov.long_run import long_run_law
from relang.engines.queues.description import Arrivals
from relang.engines.queues.traffic import arrival_rate
from relang.errors import RelangError, Undefined
from relang.laws.law import MarkovArrivals
from relang.values.lists import array_of
from relang.values.objects import Object, Value, member
from relang.values.operations import Array
from relang.values.units import Unit, magnitude_in, with_unit

_ROW_ROUNDING = 1e-9


class ArrivalProcess(Object):
    described = "an arrival process"
    solves = False

    def __init__(self, law: MarkovArrivals, unit: Unit) -> None:
        self.law, self.unit = law, unit

    def summary(self) -> Value:
        return {
            "rate": self.rate(),
            "variation": self.variation(),
            "correlation": self.correlation(),
        }

    @member
    def rate(self) -> Value:
        """The long-run rate of arrivals."""
        return with_unit(arrival_rate(Arrivals(self.law)), self.unit**-1)

    @member
    def variation(self) -> float:
        """The standard deviation of a gap between arrivals, over its mean."""
        return float(np.sqrt(self._products(0) - 1))

    @member
    def correlation(self, lag: int = 1) -> float:
        """The correlation of two gaps between arrivals, the second of which comes `lag` later."""
        if lag < 1:
            raise RelangError("queues.lag", found=lag)
        return (self._products(lag) - 1) / (self._products(0) - 1)

    def _products(self, lag: int) -> float:
        """The mean product of two gaps, over the square of the mean gap."""
        law = self.law
        if np.linalg.matrix_rank(law.silent) < len(law.silent):
            raise Undefined("queues.process_ends")
        times = np.linalg.inv(-law.silent)
        onward = times @ law.arriving
        start = long_run_law(onward, law.initial).values
        between = np.linalg.matrix_power(onward, lag) if lag else 2 * np.eye(len(start))
        return float((start @ times @ between @ times).sum() / (start @ times).sum() ** 2)


def markov_arrivals(silent: Value, arriving: Value, initial: Array | None = None) -> ArrivalProcess:
    """A Markovian arrival process (MAP), to put after `after`.

    `silent` is the matrix D0 of rates of changing phase with no arrival, and `arriving` the matrix
    D1 of rates with one. Each row of their sum adds up to 0. The phase starts with the chances
    `initial`, or else as it is in the long run.
    """
    (quiet, _), (loud, unit) = array_of(silent), array_of(arriving)
    magnitude_in(silent, unit, "`silent`")
    if quiet.ndim != 2 or quiet.shape != loud.shape or quiet.shape[0] != quiet.shape[1]:
        raise RelangError("queues.process_shape")
    moves = quiet - np.diag(np.diag(quiet))
    if not all(np.all((rates >= 0) & np.isfinite(rates)) for rates in (moves, loud)):
        raise RelangError("queues.process_rates")
    leaving = (moves + loud).sum(axis=1)
    for row, excess in enumerate(leaving + np.diag(quiet)):
        if not abs(excess) <= _ROW_ROUNDING * leaving[row]:
            raise RelangError("queues.process_row", row=row + 1, total=excess / unit.size)
    quiet = moves - np.diag(leaving)
    if initial is None:
        initial = long_run_law(moves + loud, np.eye(len(quiet))[0]).values
    if initial.shape != leaving.shape or initial.min() < 0 or abs(initial.sum() - 1) > 1e-12:
        raise RelangError("queues.process_start", count=len(quiet))
    return ArrivalProcess(MarkovArrivals(quiet, loud, initial), unit**-1)
