"""Puts each question to the first engine that applies."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TypeVar

from relang.engines.process import Process
from relang.engines.routes import Routes, answered, first_answer
from relang.engines.solver import Sampling, Solver
from relang.engines.symbolic.tracing import current_tracer, tracing
from relang.errors import NotApplicable, RelangError, nearest
from relang.values.terms import NeedsValue

Result = TypeVar("Result")

# In order of preference: the module and class of each engine, imported only when it is tried.
ENGINES: dict[str, tuple[str, str]] = {
    "markov": ("relang.engines.markov.solver", "MarkovSolver"),
    "matrix-geometric": ("relang.engines.unbounded.geometric", "GeometricSolver"),
    "phases": ("relang.engines.clocks.phases", "PhaseSolver"),
    "truncation": ("relang.engines.unbounded.truncation", "TruncationSolver"),
    "regenerative": ("relang.engines.clocks.regenerative", "RegenerativeSolver"),
    "overlapping": ("relang.engines.clocks.regenerative", "OverlapSolver"),
    "calendar": ("relang.engines.calendar.solver", "CalendarSolver"),
    "time-varying": ("relang.engines.time_varying", "TimeVaryingSolver"),
    "simulation": ("relang.engines.simulation.solver", "SimulationSolver"),
}


class Analysis:
    """The engines of one process."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self._solvers: dict[str, Solver] = {}

    def solver(self, method: str) -> Solver:
        if method not in ENGINES:
            known = ", ".join(ENGINES)
            raise RelangError(
                "methods.unknown", method=method, known=known, near=nearest(method, ENGINES)
            )
        if method != "simulation":
            for clock in (clock for clock in self.process.clocks if clock.keeps_age):
                raise NotApplicable("methods.keeps_age", clock=clock.name)
        if method not in self._solvers:
            module, name = ENGINES[method]
            self._solvers[method] = getattr(import_module(module), name)(self.process)
        return self._solvers[method]

    def ask(
        self,
        question: Callable[[Solver], Result],
        method: str | None = None,
        sampling: Sampling | None = None,
    ) -> Result:
        sampling = sampling or Sampling()

        def routes(names: Iterable[str]) -> Routes[Result]:
            return {name: partial(self._put, question, name, sampling) for name in names}

        def checks(used: str) -> Routes[Result]:
            # Engines of one module share too much to check each other.
            others = routes(name for name in ENGINES if ENGINES[name][0] != ENGINES[used][0])
            reseeded = replace(sampling, seed=sampling.seed + 1)
            again = partial(self._put, question, "simulation", reseeded)
            return (
                {**others, "simulation with another seed": again}
                if used == "simulation"
                else others
            )

        tracer = current_tracer()
        try:
            with tracing(None):
                return answered(routes(ENGINES if method is None else [method]), checks)
        except NeedsValue:
            if tracer is None:
                raise
        return question(tracer(self.process))

    def ask_exactly(self, question: Callable[[Solver], Result]) -> Result:
        """For an engine that builds on the others, and cannot use a simulated answer."""
        names = [name for name in ENGINES if name != "simulation"]
        return first_answer({n: partial(self._put, question, n, Sampling()) for n in names})[1]

    def _put(self, question: Callable[[Solver], Result], method: str, sampling: Sampling) -> Result:
        return question(self.solver(method).sampled(sampling))
