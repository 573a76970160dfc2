"""The questions that can be put to a process, which every engine answers or declines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from relang.engines.process import Impulse, Process, Reward
from relang.errors import NotApplicable
from relang.laws.law import Law
from relang.values.operations import Array
from relang.values.terms import Term


@dataclass(frozen=True, eq=False)
class Answer:
    """A number or an array, its absolute error, and the method as the user reads it.

    `note` says why a value is infinite, or that it is only a bound.
    """

    value: float | Array
    error: float | Array
    method: str
    note: str = ""


@dataclass(frozen=True, eq=False)
class StateDistribution:
    """A column of values for each variable, and the probability of each row."""

    columns: dict[str, Array]
    probabilities: Array
    method: str
    relative_error: float


@dataclass(frozen=True)
class Sampling:
    """What a user may say about a simulation.

    `precision` is the half-width of the 95% interval, relative to the value. Without one, the
    simulation chooses its own.
    """

    seed: int = 1
    precision: float | None = None


class Solver:
    """One engine, set up for one process. It keeps what it has solved for later questions.

    The constructor or any question may raise `NotApplicable`, and then the next engine is tried.
    A question with no answer raises `Undefined`, and an unconverged number is never returned.
    `times` is a one-dimensional array, in any order, and the answer has its shape.
    """

    name: ClassVar[str]
    """What `method = "…"` calls this engine."""

    def __init__(self, process: Process) -> None:
        self.process = process

    def sampled(self, sampling: Sampling) -> Solver:
        """This engine under `sampling`, which means nothing to one that draws no samples."""
        return self

    def long_run(self, reward: Reward) -> Answer:
        """The time average of what `reward` gathers, from the initial state."""
        raise self._declined("long-run values")

    def at_times(self, reward: Reward, times: Array) -> Answer:
        """The expected rate at which `reward` gathers, at each time."""
        raise self._declined("values at a time")

    def accumulated(self, reward: Reward, times: Array) -> Answer:
        """The expected total of `reward` up to each time."""
        raise self._declined("totals up to a time")

    def accumulated_until(self, reward: Reward, target: Term) -> Answer:
        """The expected total until `target` first holds. A rate of 1 gives the mean time."""
        raise self._declined("totals up to a condition")

    def reached(self, target: Term, times: Array) -> tuple[Answer, Answer]:
        """The probabilities that `target` has held by each time, and that it has not."""
        raise self._declined("the probability of reaching a condition")

    def passage_law(self, target: Term) -> Law:
        """The law of the time until `target` first holds. Its methods report through `measured`."""
        raise self._declined("the law of a passage time")

    def distribution(self, time: float | None = None) -> StateDistribution:
        """The law of the state at `time`, or in the long run."""
        raise self._declined("the distribution of states")

    def seen_by(self, impulses: tuple[Impulse, ...]) -> StateDistribution:
        """The long-run law of the state just before these outcomes, weighted by their amounts."""
        raise self._declined("the states seen by an event")

    def _declined(self, question: str) -> NotApplicable:
        return NotApplicable("methods.not_offered", method=self.name, question=question)
