"""Decides how many runs a question needs, and whether they should be plain or split."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial, reduce
from operator import add

import numpy as np

from relang.engines.process import Process
from relang.engines.simulation.chunks import TASK, Chunk, Sample, check_events, simulate
from relang.engines.simulation.plain import GROUPS
from relang.engines.simulation.splitting import ENSEMBLES
from relang.engines.simulation.watches import Watch
from relang.engines.solver import Sampling
from relang.engines.spreading import one_by_one, spread
from relang.errors import RelangError
from relang.values.terms import Term
from relang.work import current_work

Judge = Callable[[Sample], float]
"""The relative half-width of what is being estimated. It is infinite if nothing has been seen."""

FIRST_RUNS = 1024
_PLAIN_PRECISION, _SPLIT_PRECISION = 0.01, 0.05
_EFFORT = 40_000_000  # events, after which a precision that nobody asked for is given up
_ROUGH = 0.3  # a relative half-width from which the cost cannot be foreseen
_SPLIT_COST = 3  # of an event, against a plain one
_SHARE_OF_LIMIT = 32
_WORTH_A_FRESH_START = 10  # times the events of the first chunk
_LONGEST_SPLIT_RUN = 8192
_MOST_RUNS, _MOST_CELLS = 16_384, 2_000_000


def longest_run() -> float:
    """The steps after which a run that does not settle, or does not end, is given up."""
    return current_work().limits.events / _SHARE_OF_LIMIT / FIRST_RUNS


def check_sampling(sampling: Sampling) -> None:
    if sampling.precision is not None and not 0 < sampling.precision < 1:
        raise RelangError("simulation.precision", value=sampling.precision)
    if sampling.seed < 0:
        raise RelangError("simulation.seed", value=sampling.seed)


class Sampler:
    def __init__(self, process: Process, sampling: Sampling) -> None:
        check_sampling(sampling)
        self.process, self.sampling = process, sampling

    def precision(self, sample: Sample) -> float:
        usual = _SPLIT_PRECISION if sample.is_split else _PLAIN_PRECISION
        return self.sampling.precision or usual

    def plain(self, watch: Watch, most_steps: float = math.inf, count: int = FIRST_RUNS) -> Sample:
        chunk = Chunk(self.process, watch, self.sampling.seed, count, most_steps=most_steps)
        return simulate(chunk)

    def split(self, watch: Watch, goal: Term) -> Sample:
        return simulate(Chunk(self.process, watch, self.sampling.seed, ENSEMBLES, goal))

    def again(self, sample: Sample, watch: Watch) -> Sample:
        """A first chunk of the same kind as `sample`, for another watch."""
        return (
            self.plain(watch) if sample.last.goal is None else self.split(watch, sample.last.goal)
        )

    def best(
        self,
        first: Sample,
        judge: Judge,
        goal: Term,
        to_split: Iterable[Watch],
        in_bulk: Watch | None = None,
    ) -> Sample:
        """A precise sample: from this plain one, or a split one if that is the cheaper.

        The watches `to_split` are tried in turn, until one sees something. Many plain runs are
        better made with the watch `in_bulk`, if there is one.
        """
        sample = first
        if first.events * _WORTH_A_FRESH_START > self._cost(first, judge):
            return self.refined(first, judge)
        if judge(first) > _ROUGH:
            sample = self._grown(first, judge, _EFFORT / 32)
        if self._cost(sample, judge) > _EFFORT and sample.steps <= _LONGEST_SPLIT_RUN:
            splits = (self.split(watch, goal) for watch in to_split)
            split = next((each for each in splits if judge(each) < math.inf), None)
            if split and _SPLIT_COST * _work(split, judge) < _work(sample, judge):
                return self.refined(split, judge)
        return self.refined(self.plain(in_bulk) if in_bulk else sample, judge)

    def refined(self, sample: Sample, judge: Judge) -> Sample:
        """`sample` with as many more chunks as its precision needs, or as are worth while."""
        effort = _EFFORT / _SPLIT_COST if sample.is_split else _EFFORT
        sample = self._grown(sample, judge, effort / 8)
        if judge(sample) == math.inf:
            return sample
        return self._grown(sample, judge, effort if self.sampling.precision is None else math.inf)

    def _cost(self, sample: Sample, judge: Judge) -> float:
        return _work(sample, judge) / self.precision(sample) ** 2

    def _grown(self, sample: Sample, judge: Judge, effort: float) -> Sample:
        while (cost := self._cost(sample, judge)) > sample.events and not sample.unfinished:
            if effort == math.inf:
                check_events(cost)
            elif 1.1 * sample.events > effort:
                break
            planned = min(1.1 * cost, effort)
            growth = max(min(planned / sample.events, 8.0) - 1, 0.1)
            chunks = self._chunks(sample, growth)
            sample = reduce(add, spread(partial(one_by_one, simulate), chunks, TASK), sample)
        return sample

    def _chunks(self, sample: Sample, growth: float) -> list[Chunk]:
        last, wanted = sample.last, sample.count * growth
        size = ENSEMBLES if sample.is_split else self._runs_per_chunk(wanted)
        count = math.ceil(wanted / size)
        marks = np.linspace(0, 1, count + 1)
        return [
            replace(last, number=last.number + k + 1, count=size, progress=(marks[k], marks[k + 1]))
            for k in range(count)
        ]

    def _runs_per_chunk(self, wanted: float) -> int:
        process = self.process
        cells = 1 + len(process.events) + len(process.variables) + 4 * len(process.clocks)
        most = max(FIRST_RUNS, min(_MOST_RUNS, _MOST_CELLS // cells))
        size = max(FIRST_RUNS, wanted / math.ceil(wanted / most))
        return GROUPS * math.ceil(size / GROUPS)


def _work(sample: Sample, judge: Judge) -> float:
    """The events that a relative half-width of 1 would take."""
    return sample.events * judge(sample) ** 2
