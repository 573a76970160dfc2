"""Waits in a first-come queue with any laws, simulated one customer after another.

Each arrival takes the server that is free soonest (Kiefer and Wolfowitz). Many runs go side by
side, and the spread among groups of them gives the confidence interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from relang.engines.delays import NumericalDelay
from relang.engines.queues.description import Queue, rate_of
from relang.engines.queues.single_server import as_law
from relang.engines.queues.traffic import is_plain, offered_rate
from relang.engines.solver import Sampling
from relang.engines.unbounded.drift import is_overloaded, unstable
from relang.errors import NotApplicable, RelangError, Undefined
from relang.laws.law import Atoms, Law, MarkovArrivals
from relang.laws.standard import Exponential
from relang.values.measured import measured
from relang.values.operations import Array
from relang.values.terms import TRUE, NeedsValue
from relang.work import check_items, checkpoint

METHOD = "simulation of customers"
_GROUPS, _STUDENT = 20, 2.093
_CUSTOMERS = 4_000_000
_SHORTEST_RUN, _LONGEST_RUN = 1000, 400_000
_BLOCK = 250
_USUAL_PRECISION = 0.01


class FirstCome:
    """A plain queue of one class, which may have a capacity and a steady rate of reneging."""

    def __init__(self, queue: Queue) -> None:
        customers, reneging = queue.classes[0], queue.classes[0].reneging
        gaps = [arrivals.gap for arrivals in customers.arrivals]
        is_poisson = all(rate_of(gap) is not None for gap in gaps)
        if (
            len(queue.classes) > 1
            or queue.shared
            or not is_plain(queue, replace(customers, reneging=None))
            or not offered_rate(customers)
            or not (gaps and (is_poisson or (len(gaps) == 1 and isinstance(gaps[0], Law))))
            or (reneging and (reneging.head_only or reneging.guard is not TRUE))
        ):
            raise NotApplicable("queues.not_first_come")
        try:
            self.impatience = float(reneging.rate * (1 - reneging.retained)) if reneging else 0.0
        except NeedsValue:
            raise NotApplicable("queues.not_first_come") from None
        assert not isinstance(gaps[0], MarkovArrivals)
        self.gap = Exponential(offered_rate(customers)) if is_poisson else as_law(gaps[0])
        self.service = as_law(customers.service.durations[0])
        servers = float(queue.servers)
        if servers == queue.capacity == math.inf:
            raise NotApplicable("queues.not_first_come")
        self.servers = int(servers if servers < math.inf else queue.capacity)
        self.capacity = queue.capacity

    def _run_length(self) -> int:
        """Many times the number of customers over which the queue forgets its start."""
        offered = self.service.mean() / self.gap.mean()
        load = offered / self.servers
        spread = sum(law.variance() / law.mean() ** 2 for law in (self.gap, self.service))
        memories = [max(spread, 1) * self.capacity**2]
        if self.impatience:
            memories.append(4 / (self.impatience * self.gap.mean()))
        if not is_overloaded(load):
            memories.append(2 * spread / (1 - load) ** 2)
        elif min(memories) == math.inf:
            raise unstable("size", load)
        length = 40 * (min(memories) + offered * max(spread, 1))
        if not length <= _LONGEST_RUN:
            raise NotApplicable("queues.slow_to_settle")
        return max(int(length), _SHORTEST_RUN)

    def stays(self, sampling: Sampling) -> tuple[Array, Array]:
        """The waits and the sojourns, with a row for each group. Those turned away have NaN."""
        from relang.engines.simulation.sampler import check_sampling

        check_sampling(sampling)
        length = math.ceil(self._run_length() / _BLOCK)
        wanted = _CUSTOMERS * (_USUAL_PRECISION / (sampling.precision or _USUAL_PRECISION)) ** 2
        runs = _GROUPS * math.ceil(wanted / (length * _BLOCK * _GROUPS))
        check_items(runs * length * _BLOCK, "the list of simulated customers")
        random = np.random.default_rng(sampling.seed)
        # When each server is next free, and each place, counted from the latest arrival.
        servers = np.zeros((runs, self.servers))
        places = np.zeros((runs, 1 if self.capacity == math.inf else int(self.capacity)))
        blocks = []
        for block in range(length):
            checkpoint("simulating customers", block / length)
            blocks.append(self._block(random, servers, places))
        kept = np.concatenate(blocks[length // 4 :], axis=1).transpose(0, 2, 1)
        waits, sojourns = kept.reshape(2, _GROUPS, -1)
        return waits, sojourns

    def _block(self, random: np.random.Generator, servers: Array, places: Array) -> Array:
        runs, shape = np.arange(len(servers)), (_BLOCK, len(servers))
        gaps, services = (
            law.sample(random, math.prod(shape)).reshape(shape) for law in (self.gap, self.service)
        )
        with np.errstate(divide="ignore"):
            patience = random.standard_exponential(shape) / self.impatience
        stays = np.empty((2, *shape))
        for k in range(_BLOCK):
            servers -= gaps[k][:, None]
            places -= gaps[k][:, None]
            server, place = servers.argmin(axis=1), places.argmin(axis=1)
            joins = (places[runs, place] <= 0) | (self.capacity == math.inf)
            offered = servers[runs, server].clip(min=0)
            is_served = joins & (offered <= patience[k])
            stays[0, k] = np.where(joins, np.minimum(offered, patience[k]), np.nan)
            stays[1, k] = stays[0, k] + is_served * services[k]
            servers[runs[is_served], server[is_served]] = stays[1, k, is_served]
            places[runs[joins], place[joins]] = stays[1, k, joins]
        return stays


class SimulatedDelay(NumericalDelay):
    method = METHOD
    accepted = 0.5

    def __init__(self, stays: Array) -> None:
        self.groups = [np.sort(row[~np.isnan(row)]) for row in stays]
        if not all(map(len, self.groups)):
            raise Undefined("queues.nobody_joins")

    def _estimate(self, statistic: Callable[[Array], Any]) -> tuple[Array, Array]:
        found = np.array([statistic(group) for group in self.groups])
        return found.mean(axis=0), _STUDENT * found.std(axis=0, ddof=1) / math.sqrt(len(found))

    def tail(self, x: Array) -> tuple[Array, Array]:
        values, errors = self._estimate(lambda g: 1 - np.searchsorted(g, x, "right") / len(g))
        return values, np.where(values > 0, errors, 3 / sum(map(len, self.groups)))

    def _tails(self, x: Array) -> tuple[Array, Array]:
        values, errors = self.tail(np.ravel(x))
        return values.reshape(np.shape(x)), errors.reshape(np.shape(x))

    def density(self, x: Array) -> Array:
        raise RelangError("queues.no_density")

    def atoms(self) -> Atoms:
        share = 1 - float(self.tail(np.zeros(1))[0][0])
        return ((0.0, share),) if share else ()

    def inverse_survival(self, q: Array) -> Array:
        everyone = np.concatenate(self.groups)
        values = np.quantile(everyone, 1 - np.asarray(q))
        self.log_survival(np.nextafter(values, -1))
        measured(values, self._estimate(lambda g: np.quantile(g, 1 - np.asarray(q)))[1], METHOD)
        return values

    def expectation(self, function: Callable[[Array], Array]) -> float:
        return measured(*self._estimate(lambda group: np.mean(function(group))), METHOD)

    def moment(self, order: float) -> float:
        return self.expectation(lambda x: x**order)

    def variance(self) -> float:
        return measured(*self._estimate(lambda group: group.var()), METHOD)
