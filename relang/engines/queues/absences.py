"""M/G/1 with vacations or a set-up, whose wait is the plain one plus a delay of its own.

This is the decomposition of Fuhrmann and Cooper.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relang.engines.queues.description import Queue
from relang.engines.queues.pollaczek import PoissonQueue, TransformDelay, service_at, work_at
from relang.engines.queues.single_server import as_law, classical
from relang.engines.queues.streams import Stream
from relang.laws.law import Law
from relang.values.terms import FALSE, TRUE, ZERO, Term


@dataclass(frozen=True, eq=False)
class AbsentServer:
    """For each absence, `at_once` customers find the server idle, and `first` start an absence."""

    plain: PoissonQueue
    absence: Stream
    at_once: float = 0.0
    first: float = 0.0

    def _wait(self, s: Any) -> Any:
        extra = work_at([self.absence], s) + service_at(self.absence, s) * self.first + self.at_once
        return self.plain.wait_transform(0, s) * extra * (1 / self._customers)

    @property
    def _customers(self) -> float:
        return self.absence.load + self.at_once + self.first

    @property
    def _never_waits(self) -> float:
        return (1 - self.plain.load(0)) * self.at_once / self._customers

    def wait(self) -> Law:
        atoms = [(0.0, self._never_waits)] if self.at_once else []
        atoms += self._waits_just_for_set_up()
        return TransformDelay(self._wait, tuple(atoms), (*self.plain.streams, self.absence))

    def _waits_just_for_set_up(self) -> list[tuple[float, float]]:
        share = (1 - self.plain.load(0)) * self.first / self._customers
        return [(place, share * mass) for place, mass in self.absence.service.atoms() if share]

    def sojourn(self) -> Law:
        own = self.plain.streams[0]
        atoms = [(x + y, p * q) for x, p in self.wait().atoms() for y, q in own.service.atoms()]
        return TransformDelay(
            lambda s: self._wait(s) * service_at(own, s), tuple(atoms), (own, self.absence)
        )


def absent_server(queue: Queue) -> AbsentServer | None:
    """The model of a queue whose only addition to M/G/1 is one kind of absence, if it is that."""
    plain = classical(replace(queue, vacation=None, setup=None))
    vacation, away = queue.vacation, queue.vacation or queue.setup
    if not isinstance(plain, PoissonQueue) or len(plain.streams) > 1 or away is None:
        return None
    if isinstance(away.duration, Term) and not (away.duration.is_constant and away.duration):
        return None
    absence = Stream(plain.streams[0].rate, as_law(away.duration))
    if vacation is None:
        return AbsentServer(plain, absence, first=1.0)
    if queue.setup or vacation.working or vacation.after_service is not ZERO:
        return None
    if vacation.repeated is FALSE and vacation.when_empty:
        return AbsentServer(plain, absence, float(absence.service.laplace(np.array(absence.rate))))
    return AbsentServer(plain, absence) if vacation.repeated is TRUE else None
