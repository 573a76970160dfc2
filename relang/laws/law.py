"""The protocol that every probability law follows."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from relang.values.operations import Array
from relang.values.terms import Term

if TYPE_CHECKING:
    from numpy.random import Generator

Form = Literal["log_pdf", "log_cdf", "log_survival"]


@dataclass(frozen=True, eq=False)
class PhaseType:
    """The time to absorption from `initial`, with rates `generator` among the phases."""

    initial: Array
    generator: Array


class Law(ABC):
    """A law over plain numbers. Functions of x take and return float arrays of any shape.

    A subclass gives the three log forms, and overrides whatever else it knows in closed form.
    Its parameters may be terms, and then only `formula` can be asked.
    """

    support: tuple[float, float] = (0.0, math.inf)

    @abstractmethod
    def log_pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def log_cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def log_survival(self, x: Array) -> Array: ...

    def pdf(self, x: Array) -> Array:
        return np.exp(self.log_pdf(x))

    def cdf(self, x: Array) -> Array:
        return np.exp(self.log_cdf(x))

    def survival(self, x: Array) -> Array:
        return np.exp(self.log_survival(x))

    def breakpoints(self) -> tuple[float, ...]:
        """Where the density jumps or has a kink, inside the support."""
        return ()

    def atoms(self) -> tuple[tuple[float, float], ...]:
        """The values that have a probability of their own, with it. A fixed delay is one."""
        return ()

    def phase_type(self) -> PhaseType | None:
        """The law as phases, where that is exact. An exponential law has one phase."""
        return None

    @abstractmethod
    def formula(self, form: Form, x: Term) -> Term:
        """A log form as a term in x and in any parameters that are terms."""

    @abstractmethod
    def quantile(self, p: Array) -> Array: ...

    @abstractmethod
    def inverse_survival(self, q: Array) -> Array:
        """The x with survival q, accurate where q is tiny."""

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def moment(self, order: float) -> float:
        """E X^order, which may be infinite."""

    @abstractmethod
    def expectation(self, function: Callable[[Array], Array]) -> float: ...

    @abstractmethod
    def laplace(self, s: Array) -> Array:
        """E exp(-s X), for real or complex s."""

    @abstractmethod
    def sample(self, random: Generator, count: int) -> Array: ...


@dataclass(frozen=True, eq=False)
class MarkovArrivals:
    """A Markovian arrival process: phase changes without an arrival, and with one."""

    silent: Array
    arriving: Array
    initial: Array
