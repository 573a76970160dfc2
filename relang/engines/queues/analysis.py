"""Puts a queue's questions to the method made for its kind, before the general engines."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from relang.engines.process import Impulse, Process, Reward
from relang.engines.queues.description import qualified
from relang.engines.queues.lowering import Lowering
from relang.engines.queues.traffic import Traffic, loses_nobody
from relang.engines.routes import Routes, answered
from relang.engines.selection import ENGINES, Analysis, Result
from relang.engines.solver import Answer, Sampling, Solver, StateDistribution
from relang.engines.unbounded.drift import is_overloaded, unstable
from relang.errors import NotApplicable, RelangError
from relang.values.terms import NeedsValue


class OverloadTest(Solver):
    """Answers nothing, but keeps a simulation from giving a number for an unstable queue."""

    name = "overload test"

    def __init__(self, process: Process, lowering: Lowering) -> None:
        super().__init__(process)
        self.lowering = lowering

    @cached_property
    def overload(self) -> tuple[str, float] | None:
        """The size that grows fastest, and its load."""
        with suppress(NeedsValue):
            traffic = Traffic(self.lowering)
            if all(map(loses_nobody, traffic.queues)):
                loads = traffic.loads(traffic.carried).sum(axis=0)
                if is_overloaded(loads.max()):
                    return qualified(traffic.stations[np.argmax(loads)], "size"), float(loads.max())
        return None

    def _tested(self) -> RelangError:
        return unstable(*self.overload) if self.overload else self._declined("answers")

    def long_run(self, reward: Reward) -> Answer:
        raise self._tested()

    def distribution(self, time: float | None = None) -> StateDistribution:
        raise self._tested() if time is None else self._declined("answers")

    def seen_by(self, impulses: tuple[Impulse, ...]) -> StateDistribution:
        raise self._tested()


class QueueAnalysis(Analysis):
    """`refusal`, if any, is why the general engines may not be asked."""

    def __init__(
        self,
        process: Process,
        special: Solver | None,
        test: OverloadTest | None,
        refusal: RelangError | None,
    ) -> None:
        super().__init__(process)
        self.special, self.test, self.refusal = special, test, refusal

    def ask(
        self,
        question: Callable[[Solver], Result],
        method: str | None = None,
        sampling: Sampling | None = None,
    ) -> Result:
        def general(_used: str) -> Routes[Result]:
            if self.test and self.test.overload:
                return {}  # they would find no steady state, even for a part that has one
            return {n: partial(self._put, question, n, sampling or Sampling()) for n in ENGINES}

        if self.special and method in (None, self.special.name):
            try:
                return answered({self.special.name: partial(question, self.special)}, general)
            except NotApplicable:
                if method:
                    raise
        if self.test:
            with suppress(NotApplicable):
                question(self.test)
        if self.refusal is not None:
            raise RelangError.of(self.refusal.diagnostics)
        return super().ask(question, method, sampling)
