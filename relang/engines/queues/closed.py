"""The closed classes of a product-form network, by mean value analysis or by convolution.

`demands[class, station]` is the work of one round, and `offered[station]` that of open classes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relang.values.operations import Array
from relang.work import check_items, checkpoint


def log_factorials(count: int) -> Array:
    return np.array([math.lgamma(n + 1) for n in range(count)])


def log_speeds(servers: float, count: int) -> Array:
    """For each n below `count`, the log of the product of min(k, servers) for k up to n."""
    busy = np.minimum(np.arange(count), servers).astype(int)
    spare = np.arange(count) - busy
    return log_factorials(busy[-1] + 1)[busy] + spare * math.log(min(servers, count))


def log_total(logs: Array) -> float:
    return float(np.logaddexp.reduce(logs))


@dataclass(frozen=True, eq=False)
class Station:
    servers: float
    offered: float

    def reach(self, closed: int) -> int:
        """A number of open customers beyond which there is no mass, beside `closed` others."""
        if not self.offered:
            return 0
        slack = 1 - self.offered / self.servers
        reach = (self.offered + 12 * math.sqrt(self.offered + closed) + 2 * closed + 60) / slack
        check_items(reach, "the distribution of a station")
        return math.ceil(reach)

    def log_weights(self, closed: int, count: int) -> Array:
        """The weight of each number of open customers below `count`, beside `closed` others."""
        opened = np.arange(count)
        ways = np.append(0.0, np.cumsum(np.log1p(closed / opened[1:])))
        powers = opened * math.log(self.offered) if self.offered else np.where(opened, -np.inf, 0)
        return ways + powers - log_speeds(self.servers, closed + count)[closed:]

    def log_factors(self, most: int) -> Array:
        """The weight of each number of closed customers, with the open ones summed out."""
        if not self.offered:
            return -log_speeds(self.servers, most + 1)
        return np.array([log_total(self.log_weights(n, self.reach(n))) for n in range(most + 1)])


@dataclass(frozen=True, eq=False)
class StationMeans:
    """`rounds` per unit time and `sizes`, by closed class. Open work times `crowding` is a size."""

    rounds: Array
    sizes: Array
    crowding: float


class ClosedClasses:
    def __init__(self, populations: Array, demands: Array, stations: list[Station]) -> None:
        self.populations, self.demands, self.stations = populations.astype(int), demands, stations
        self.most = int(self.populations.sum())
        check_items(math.prod(map(int, populations + 1)) * len(stations), "this closed network")
        self._terms: dict[int, Array] = {}
        self.has_simple_stations = all(s.servers in (1, math.inf) for s in stations)
        self.method = "mean value analysis" if self.has_simple_stations else "convolution"

    def means(self, station: int) -> StationMeans:
        if not self.has_simple_stations:
            return self.convolved_means(station)
        rounds, sizes = self._mean_values
        found = self.stations[station]
        crowding = (1 + sizes[:, station].sum()) / (1 - found.offered) if found.servers == 1 else 1
        return StationMeans(rounds, sizes[:, station], crowding)

    @cached_property
    def _mean_values(self) -> tuple[Array, Array]:
        """Reiser and Lavenberg: an arrival finds the network as it is without that customer."""
        queued = np.array([station.servers == 1 for station in self.stations])
        demands = self.demands / (1 - queued * [station.offered for station in self.stations])
        mixes = np.indices(self.populations + 1).reshape(len(demands), -1).T
        strides = np.cumprod(np.append(1, self.populations[:0:-1] + 1))[::-1]
        order = np.argsort(mixes.sum(axis=1), kind="stable")
        ahead = np.zeros((len(mixes), len(queued)))
        for layer in np.split(order, np.flatnonzero(np.diff(mixes[order].sum(axis=1))) + 1):
            checkpoint()
            stays = demands * (1 + queued * ahead[(layer[:, None] - strides).clip(min=0)])
            rounds = mixes[layer] / stays.sum(axis=2)
            sizes = rounds[:, :, None] * stays
            ahead[layer] = sizes.sum(axis=1)
        return rounds[0], sizes[0]

    def convolved_means(self, station: int) -> StationMeans:
        terms, factors = self._placed_last(station), self._factors[station]
        whole = log_total(terms[:, 0] + factors[:-1])
        rounds = np.exp(terms[:, 1:] + factors[:-1, None] - whole).sum(axis=0)
        one_more = np.arange(1, self.most + 2) @ np.exp(terms + factors[1:, None] - whole)
        return StationMeans(rounds, self.demands[:, station] * one_more[1:], one_more[0])

    def log_shares(self, station: int) -> Array:
        """For each number of closed customers at a station, its probability over its factor."""
        terms = self._placed_last(station)[:, 0]
        return terms - log_total(terms + self._factors[station][:-1])

    @cached_property
    def _factors(self) -> list[Array]:
        return [station.log_factors(self.most + 1) for station in self.stations]

    def _placed_last(self, station: int) -> Array:
        """For each number at the station, the log weight with all present, and with one fewer."""
        if station not in self._terms:
            weights = np.full(self.populations + 1, -np.inf)
            weights.flat[0] = 0
            for other in range(len(self.stations)):
                if other != station and self.demands[:, other].any():
                    weights = self._with(weights, other)
            corners = self.populations - np.eye(
                len(self.populations) + 1, len(self.populations), -1
            )
            rows = []
            for _ in range(self.most + 1):
                rows.append(weights[tuple(corners.astype(int).T)])
                weights = self._one_more(weights, station)
            self._terms[station] = np.array(rows)
        return self._terms[station]

    def _with(self, weights: Array, station: int) -> Array:
        joined = np.full(weights.shape, -np.inf)
        for factor in self._factors[station][:-1]:
            checkpoint()
            joined, weights = (
                np.logaddexp(joined, weights + factor),
                self._one_more(weights, station),
            )
        return joined

    def _one_more(self, weights: Array, station: int) -> Array:
        result = np.full(weights.shape, -np.inf)
        for axis in np.flatnonzero(self.demands[:, station]):
            more, fewer = np.moveaxis(result, axis, 0)[1:], np.moveaxis(weights, axis, 0)[:-1]
            np.logaddexp(more, fewer + math.log(self.demands[axis, station]), out=more)
        return result
