"""The long run of a product-form network (Baskett, Chandy, Muntz and Palacios)."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from relang.engines.queues.closed import ClosedClasses, Station, log_total
from relang.engines.queues.description import Queue, qualified, rate_of
from relang.engines.queues.traffic import Traffic, is_plain, mean_of
from relang.engines.unbounded.drift import is_overloaded, unstable
from relang.errors import NotApplicable
from relang.laws.law import Law
from relang.laws.phases import Phases
from relang.values.operations import Array


def has_no_line(queue: Queue) -> bool:
    return queue.shared or (queue.servers.is_constant and float(queue.servers) == math.inf)


def obstacle(queue: Queue, population: float) -> str:
    """What keeps a station from product form, in words, or nothing."""
    classes = queue.classes
    if not all(is_plain(queue, customers) for customers in classes):
        return "has more to it than single arrivals and one service each"
    if queue.capacity < population:
        return "has limited room"
    if any(rate_of(arrivals.gap) is None for c in classes for arrivals in c.arrivals):
        return "has arrivals that are not Poisson"
    if has_no_line(queue):
        return ""
    if queue.by_priority:
        return "has priorities"
    rates = {rate_of(customers.service.durations[0]) for customers in classes}
    return (
        ""
        if len(rates) == 1 and None not in rates
        else "has a line, and no one exponential service"
    )


class ProductForm:
    """Arrays have a row for each class and a column for each station."""

    def __init__(self, traffic: Traffic) -> None:
        self.traffic, closed = traffic, traffic.is_closed
        population = math.inf if traffic.outside.any() else traffic.placed.sum()
        self.service = np.zeros(traffic.outside.shape)
        for station, queue in enumerate(traffic.queues):
            if reason := obstacle(queue, population):
                raise NotApplicable("queues.no_product_form", station=queue.name, reason=reason)
            for customers in queue.classes:
                row = traffic.classes.index(customers.name)
                self.service[row, station] = mean_of(customers.service.durations[0])
        self.loads = traffic.loads(traffic.carried).sum(axis=0)
        offered = (traffic.carried * self.service).sum(axis=0)
        self.stations = [
            Station(float(q.servers), work) for q, work in zip(traffic.queues, offered, strict=True)
        ]
        is_exponential = all(
            rate_of(c.service.durations[0]) is not None for q in traffic.queues for c in q.classes
        )
        if len(traffic.classes) > 1 or not is_exponential:
            for station in range(len(self.stations)):
                self.check_stable(station)
        self._visits = np.array([traffic.visits(row) for row in np.flatnonzero(closed).tolist()])
        self.closed = None
        if closed.any():
            populations = traffic.placed[closed].sum(axis=1)
            demands = self._visits * self.service[closed]
            self.closed = ClosedClasses(populations, demands, self.stations)
        self.method = self.closed.method if self.closed else "traffic equations"

    def check_stable(self, station: int) -> None:
        if is_overloaded(self.loads[station]):
            name = qualified(self.traffic.stations[station], "size")
            raise unstable(name, float(self.loads[station]))

    @cached_property
    def joining(self) -> Array:
        flows = self.traffic.carried.copy()
        if self.closed:
            flows[self.traffic.is_closed] = self.closed.means(0).rounds[:, None] * self._visits
        return flows

    @property
    def departing(self) -> Array:
        return self.joining / np.maximum(self.loads, 1)

    def sizes(self, station: int) -> Array:
        """The mean number of each class at a station."""
        self.check_stable(station)
        work = self.traffic.carried[:, station] * self.service[:, station]
        if self.closed is None:
            law = self.marginal(station, 0)
            return work * (law @ np.arange(len(law)) / work.sum() if work.any() else 0.0)
        means = self.closed.means(station)
        sizes = work * means.crowding
        sizes[self.traffic.is_closed] = means.sizes
        return sizes

    def in_service(self, station: int) -> Array:
        if has_no_line(self.traffic.queues[station]):
            return self.sizes(station)
        return self.departing[:, station] * self.service[:, station]

    def marginal(self, station: int, beyond: int) -> Array:
        """The probability of each number at a station, up to well past `beyond`."""
        self.check_stable(station)
        found = self.stations[station]
        shares = self.closed.log_shares(station) if self.closed else np.zeros(1)
        count = found.reach(len(shares) - 1) + (beyond if found.offered else 0) + 1
        logs = np.full(len(shares) + count - 1, -np.inf)
        for closed, share in enumerate(shares):
            part = logs[closed : closed + count]
            np.logaddexp(part, share + found.log_weights(closed, count), out=part)
        return np.exp(logs - log_total(logs))

    def delays(self, station: int) -> tuple[Law, Law]:
        """The wait and the sojourn at a station with a line, which open classes alone visit."""
        found = self.stations[station]
        if self.closed or has_no_line(self.traffic.queues[station]):
            raise NotApplicable("queues.mean_only")
        servers, rate = int(found.servers), 1 / self.service[:, station].max()
        waits = float(self.marginal(station, servers)[servers:].sum())
        draining = rate * (servers - found.offered)
        stages = np.array([[-draining, draining], [0, -rate]])
        return Phases(np.array([waits]), stages[:1, :1]), Phases(
            np.array([waits, 1 - waits]), stages
        )
