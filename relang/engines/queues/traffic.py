"""Mean flows and loads, from the clauses alone. What depends on the state raises `NeedsValue`."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from relang.engines.markov.long_run import closed_classes, long_run_law, sojourn_times
from relang.engines.matrix import Matrix
from relang.engines.queues.description import Arrivals, Customers, Duration, Queue, rate_of
from relang.engines.queues.lowering import Lowering
from relang.errors import RelangError
from relang.laws.law import Law, MarkovArrivals
from relang.values.operations import Array
from relang.values.terms import ZERO, NeedsValue

_MOST_ROUNDS = 10_000


def mean_of(duration: Duration) -> float:
    if isinstance(duration, Law):
        return duration.mean()
    return 1 / float(duration) if float(duration) else math.inf


def arrival_rate(arrivals: Arrivals) -> float:
    gap = arrivals.gap
    if isinstance(gap, MarkovArrivals):
        phases = long_run_law(gap.silent + gap.arriving, gap.initial).values
        rate = float(phases @ gap.arriving.sum(axis=1))
    else:
        rate = 1 / gap.mean() if isinstance(gap, Law) else float(gap)
    return float(arrivals.guard) * rate * sum(n * float(chance) for n, chance in arrivals.batch)


def offered_rate(customers: Customers) -> float:
    """With a finite source, it is the rate while none of them is in the queue."""
    return sum(map(arrival_rate, customers.arrivals)) * (customers.sources or 1)


def willing_share(customers: Customers) -> float:
    """Balking that depends on the state is a way of turning load away, as a capacity is."""
    return 1 - float(customers.balking) if customers.balking.is_constant else 1.0


def clearing_rate(queue: Queue, customers: Customers) -> float:
    """How fast the servers would send this class on its way, if they had nothing else to do."""
    second = customers.second
    extra = float(second.chance) * mean_of(second.duration) if second and second.chance else 0.0
    means = np.array([mean_of(duration) + extra for duration in customers.service.durations])
    rates = (1 - np.array([float(chance) for chance in customers.feedback.chances])) / means
    return float(rates.mean()) * float(queue.servers) if rates.any() else 0.0


def is_plain(queue: Queue, customers: Customers) -> bool:
    """Whether each customer comes singly, stays, and is served once by any of like servers."""
    return (
        customers.balking.is_constant
        and not (customers.balking or customers.reneging or customers.second)
        and not (customers.sources and customers.arrivals)
        and all(chance.is_constant and not chance for chance in customers.feedback.chances)
        and len(set(customers.service.durations)) == 1
        and queue.servers.is_constant
        and queue.is_uninterrupted
        and all(
            [count for count, _ in arrivals.batch] == [1]
            and arrivals.guard.is_constant
            and bool(arrivals.guard)
            and _is_steady(arrivals.gap)
            for arrivals in customers.arrivals
        )
        and _is_steady(customers.service.durations[0])
        and math.isfinite(mean_of(customers.service.durations[0]))
    )


def _is_steady(duration: Duration | MarkovArrivals) -> bool:
    rate = rate_of(duration)
    return isinstance(duration, Law) if rate is None else rate.is_constant


def loses_nobody(queue: Queue) -> bool:
    """Whether all the load that is offered has to be served."""
    return (queue.capacity == math.inf and queue.catastrophe is None) and all(
        c.balking.is_constant and not c.reneging and not c.sources for c in queue.classes
    )


class Traffic:
    """Arrays have a row for each class and a column for each station."""

    def __init__(self, lowering: Lowering) -> None:
        self.queues = [layout.queue for layout in lowering.layouts.values()]
        self.stations = list(lowering.layouts)
        self.classes = list(dict.fromkeys(c.name for queue in self.queues for c in queue.classes))
        shape = (len(self.classes), len(self.stations))
        self.outside, self.placed = np.zeros(shape), np.zeros(shape)
        self.willing, self.clearing = np.ones(shape), np.full(shape, math.inf)
        for station, queue in enumerate(self.queues):
            rests = queue.vacation and queue.vacation.after_service is not ZERO
            if rests or queue.breakdown or queue.preemption == "restart":
                raise NeedsValue
            for customers in queue.classes:
                here = (self.classes.index(customers.name), station)
                self.outside[here], self.placed[here] = offered_rate(customers), customers.initially
                self.willing[here] = willing_share(customers)
                self.clearing[here] = clearing_rate(queue, customers)
        self.routing = np.zeros((*shape, shape[1]))
        for route in lowering.routes:
            ends = (self.stations.index(route.source), self.stations.index(route.target))
            self.routing[self.classes.index(route.customers), *ends] += float(route.chance)
        self.is_closed: Array = np.count_nonzero(self.placed, axis=1) > 0

    def flows(self, passing: Array | float = 1.0) -> Array:
        """The rates at which open classes join, if each station serves this share of them."""
        rows = np.zeros(self.outside.shape)
        for row in np.flatnonzero(self.outside.any(axis=1)):
            onward = (self.willing[row] * passing)[:, None] * self.routing[row]
            leaks = np.where((rest := 1 - onward.sum(axis=1)) > 1e-12, rest, 0.0)
            chain = Matrix.of(onward)
            reached = chain.reachable_from(self.outside[row] > 0)
            if (stuck := reached & ~chain.transposed().reachable_from(leaks > 0)).any():
                raise RelangError("queues.never_leaves", station=self.stations[stuck.argmax()])
            found = sojourn_times(chain.among(reached), leaks[reached], self.outside[row][reached])
            rows[row, reached] = found.values
        return rows * self.willing

    def loads(self, flows: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(flows > 0, flows / self.clearing, 0.0)

    @cached_property
    def carried(self) -> Array:
        """The flows when an overloaded station passes on only what it can (Goodman and Massey)."""
        passing = np.ones(len(self.stations))
        for _ in range(_MOST_ROUNDS):
            flows = self.flows(passing)
            earlier, passing = passing, 1 / np.maximum(self.loads(flows).sum(axis=0), 1)
            if np.allclose(passing, earlier, rtol=1e-14, atol=0):
                return flows
            passing = np.sqrt(passing * earlier) if self._has_loops else passing
        raise NeedsValue

    @cached_property
    def _has_loops(self) -> bool:
        joined = self.routing.any(axis=0).astype(float)
        return bool(np.linalg.matrix_power(joined, len(joined)).any())

    def visits(self, row: int) -> Array:
        """The share of a closed class's visits that go to each station."""
        chain = Matrix.of(self.routing[row])
        reached = chain.reachable_from(self.placed[row] > 0)
        if closed_classes(chain.among(reached).without_loops()).max() > 0:
            raise NeedsValue
        visits = np.zeros(len(reached))
        start = self.placed[row][reached] / self.placed[row].sum()
        visits[reached] = long_run_law(chain.among(reached), start).values
        return visits
