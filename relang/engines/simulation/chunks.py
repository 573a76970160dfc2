"""Batches of runs as independent pieces of work, whose results depend on nothing else."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from relang.engines.process import Process
from relang.engines.simulation.dynamics import Dynamics
from relang.engines.simulation.plain import GROUPS, Plain
from relang.engines.simulation.runs import Runs
from relang.engines.simulation.splitting import ENSEMBLES, Splitting
from relang.engines.simulation.tally import Records, Tally, merged
from relang.engines.simulation.watches import Watch, just_after
from relang.errors import LimitExceeded
from relang.values.operations import Array
from relang.values.terms import Term
from relang.work import checkpoint, current_work

TASK = "simulating"
_LEAST_COST = 512  # a step costs this many events, however few runs take it
_STEPS_PER_REPORT = 64
_STEPS_BEFORE_FORECAST = 4096


@dataclass(frozen=True)
class Chunk:
    """`count` plain runs or, given a `goal`, ensembles that are steered towards it.

    Runs are cut short after `most_steps`. `progress` is the part of its round that this is.
    """

    process: Process
    watch: Watch
    seed: int
    count: int
    goal: Term | None = None
    number: int = 0
    most_steps: float = math.inf
    progress: tuple[float, float] = (0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Sample:
    """The sum of the chunks up to `last`. A group is `sizes` runs or ensembles."""

    last: Chunk
    totals: Array
    sizes: Array
    records: Records
    events: int
    steps: int
    """The most that any run took."""
    ends: Array
    """The states that the runs of the first chunk were last in, unless at the target."""
    unfinished: int

    @property
    def count(self) -> int:
        return int(self.sizes.sum())

    @property
    def is_split(self) -> bool:
        return self.last.goal is not None

    def __add__(self, later: Sample) -> Sample:
        return replace(
            self,
            last=later.last,
            totals=self.totals + later.totals,
            sizes=self.sizes + later.sizes,
            records=merged([self.records, later.records]),
            events=self.events + later.events,
            steps=max(self.steps, later.steps),
            unfinished=self.unfinished + later.unfinished,
        )


def simulate(chunk: Chunk) -> Sample:
    dynamics, watch = Dynamics(chunk.process), chunk.watch
    random = np.random.default_rng([chunk.seed, chunk.number, chunk.goal is None])
    if chunk.goal is None:
        driver: Plain | Splitting = Plain(dynamics, random, chunk.count)
    else:
        driver = Splitting(dynamics, random, chunk.goal)
    tally, horizon = Tally(chunk.process, GROUPS, watch.width), float(just_after(watch.horizon))
    runs, ends, events, steps = driver.start(), [], 0, 0
    with np.errstate(all="ignore"):
        while runs.count and steps < chunk.most_steps:
            step = driver.step(runs, watch.target, horizon)
            watch.observe(step, tally)
            driver.stepper.advance(step)
            runs, steps = step.runs, steps + 1
            events += max(runs.count, _LEAST_COST)
            driver.instants.check_progress(runs)
            is_over = runs.time >= horizon
            if is_over.any() or step.arrived.any():
                ends += [runs.keys[:, is_over]] if chunk.goal is None else []
                runs = runs.take(np.flatnonzero(~(is_over | step.arrived)))
            if runs.count:
                runs = driver.continued(runs)
            if runs.count and steps % _STEPS_PER_REPORT == 0:
                _report(chunk, runs, events, steps)
    # Ensembles are few, so each chunk of them fills the next groups.
    groups, each = (GROUPS, chunk.count / GROUPS) if chunk.goal is None else (ENSEMBLES, 1.0)
    shift, sizes = chunk.number * groups, np.where(np.arange(GROUPS) < groups, each, 0.0)
    totals, last_states = np.roll(tally.totals.T, shift, axis=0), np.hstack([*ends, runs.keys])
    records = merged(tally.records)
    return Sample(
        chunk, totals, np.roll(sizes, shift), records, events, steps, last_states, runs.count
    )


def _report(chunk: Chunk, runs: Runs, events: int, steps: int) -> None:
    done = float(runs.time.mean()) / chunk.watch.horizon if chunk.watch.horizon else 0.0
    low, high = chunk.progress
    checkpoint(TASK, low + (high - low) * min(done, 1.0))
    is_steady = steps >= _STEPS_BEFORE_FORECAST and runs.count == chunk.count and done > 0
    check_events(events / done if is_steady else events)


def check_events(count: float) -> None:
    limit = current_work().limits.events
    if count > limit:
        raise LimitExceeded("simulation.limit", count=count, limit=limit)
