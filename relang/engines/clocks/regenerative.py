"""The engines for general clocks that regenerate."""

from __future__ import annotations

import math
from typing import ClassVar

from relang.engines.clocks.cycles import Cycles, NoCycles
from relang.engines.clocks.defects import split_defects
from relang.engines.clocks.expansion import expand_phases, is_general
from relang.engines.clocks.moves import Moves
from relang.engines.clocks.one_clock import OneClockCycles
from relang.engines.clocks.overlap import OverlapCycles
from relang.engines.clocks.passage import RenewalPassage, why_infinite
from relang.engines.clocks.phases import marginal
from relang.engines.clocks.renewal import Renewal
from relang.engines.process import Impulse, Process, Reward
from relang.engines.solver import Answer, Solver, StateDistribution
from relang.errors import NotApplicable, Undefined
from relang.laws.law import Law
from relang.values.operations import Array
from relang.values.terms import FALSE, Term


class RegenerativeSolver(Solver):
    """One general clock runs at a time. A law with several phases counts as general here, which
    makes this an independent check on the expansion into phases."""

    name = "regenerative"
    method: ClassVar[str] = "Markov renewal"

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        general = [clock.name for clock in process.clocks if is_general(clock)]
        if not general:
            raise NotApplicable("clocks.no_general")
        self._expanded = expand_phases(split_defects(process), keep=general)
        self._renewals: dict[Term, Renewal] = {}

    def long_run(self, reward: Reward) -> Answer:
        renewal = self._renewal(FALSE)
        return Answer(*renewal.gathered(renewal.long_run, renewal.moves.gains(reward)), self.method)

    def at_times(self, reward: Reward, times: Array) -> Answer:
        renewal = self._renewal(FALSE)
        return Answer(*renewal.rate_at(renewal.moves.gains(reward), times), self._in_time)

    def accumulated(self, reward: Reward, times: Array) -> Answer:
        renewal = self._renewal(FALSE)
        return Answer(*renewal.total_to(renewal.moves.gains(reward), times), self._in_time)

    def accumulated_until(self, reward: Reward, target: Term) -> Answer:
        renewal = self._renewal(target)
        value, error = renewal.total(renewal.moves.gains(reward))
        note = why_infinite(renewal.chances[1])
        return Answer(value, error, self.method, note if math.isinf(value) else "")

    def reached(self, target: Term, times: Array) -> tuple[Answer, Answer]:
        stopped, going, errors = self._renewal(target).reached(times)
        return Answer(stopped, errors, self._in_time), Answer(going, errors, self._in_time)

    def passage_law(self, target: Term) -> Law:
        return RenewalPassage(self._renewal(target), self.method)

    def distribution(self, time: float | None = None) -> StateDistribution:
        renewal = self._renewal(FALSE)
        columns = dict(renewal.space.columns)
        if time is None or time == math.inf:
            found = StateDistribution(columns, renewal.long_run[0], self.method, renewal.error)
            return marginal(found, self.process)
        chances, error = renewal.law_at(time)
        return marginal(StateDistribution(columns, chances, self._in_time, error), self.process)

    def seen_by(self, impulses: tuple[Impulse, ...]) -> StateDistribution:
        renewal = self._renewal(FALSE)
        occupancy = zip(renewal.moves.events, renewal.long_run, strict=True)
        rows, flows = renewal.space.seen_by(impulses, occupancy)
        if not flows.any():
            raise Undefined("markov.never_seen")
        found = StateDistribution(dict(rows), flows / flows.sum(), self.method, renewal.error)
        return marginal(found, self.process)

    @property
    def _in_time(self) -> str:
        return f"{self.method}, by transform inversion"

    def _cycles(self, moves: Moves) -> Cycles:
        return OneClockCycles(moves)

    def _renewal(self, stop: Term) -> Renewal:
        if stop not in self._renewals:
            moves = Moves(self._expanded, stop)
            cycles = NoCycles(moves) if moves.space.stopped.all() else self._cycles(moves)
            self._renewals[stop] = Renewal(cycles)
        return self._renewals[stop]


class OverlapSolver(RegenerativeSolver):
    """General clocks run together, if they start together."""

    name = "overlapping"
    method = "Markov renewal over the clocks' ages"

    def _cycles(self, moves: Moves) -> Cycles:
        return OverlapCycles(moves)
