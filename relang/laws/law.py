"""The protocol that every probability law follows."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from relang.errors import NotApplicable, Undefined
from relang.laws.inversion import invert
from relang.laws.quadrature import integrate
from relang.laws.sampling import QuantileTable
from relang.values.measured import error_of, measured
from relang.values.operations import Array
from relang.values.terms import ArrayFunction, Term, apply, opaque

if TYPE_CHECKING:
    from numpy.random import Generator

Form = Literal["log_pdf", "log_cdf", "log_survival"]
FORMS: tuple[Form, ...] = ("log_pdf", "log_cdf", "log_survival")
Integrand = Callable[[Array], Array]
Atoms = tuple[tuple[float, float], ...]

INTEGRATION = "numerical integration"
_CANCELLING = -1e4


@dataclass(frozen=True, eq=False)
class PhaseType:
    """The time to absorption from `initial`, with rates `generator` among the phases."""

    initial: Array
    generator: Array


class Law(ABC):
    """A law over plain numbers. Functions of x take and return float arrays of any shape.

    A subclass gives the three log forms, and overrides whatever else it knows in closed form.
    Its parameters may be terms. Then `formula` can be asked, and whatever needs their values
    raises `NeedsValue`. The density is that of the continuous part: it leaves out the atoms.
    """

    support: tuple[Any, Any] = (0.0, math.inf)
    is_discrete: bool = False
    """Whether the atoms are all that there is. Then `formula("log_pdf", x)` is the log mass."""

    @abstractmethod
    def log_pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def log_cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def log_survival(self, x: Array) -> Array: ...

    def pdf(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.log_pdf(x))

    def cdf(self, x: Array) -> Array:
        return np.exp(self.log_cdf(x))

    def survival(self, x: Array) -> Array:
        return np.exp(self.log_survival(x))

    def log_hazard(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            log_survival = self.log_survival(x)
            values = np.array(self.log_pdf(x) - log_survival)
            far = (log_survival < _CANCELLING) & np.isfinite(log_survival)
            if far.any():
                values[far] = np.log(-log_survival[far] * self._hazard_growth(x[far]))
        return values

    def _hazard_growth(self, x: Array) -> Array:
        """The slope of the log cumulative hazard, which is nearly straight far out in a tail."""

        def slope(step: Array) -> Array:
            before, after = (np.log(-self.log_survival(at)) for at in (x - step, x + step))
            return (after - before) / ((x + step) - (x - step))

        room = np.minimum(np.abs(x), self.support[1] - x)
        step = 1e-3 * np.minimum(room, 1 / slope(1e-7 * room))
        return (4 * slope(step / 2) - slope(step)) / 3

    def log_mass(self, x: Array) -> Array:
        """The log of the probability of exactly x."""
        values, masses = np.array([*sorted(self.atoms()), (math.nan, 0.0)]).T
        nearest = np.minimum(np.searchsorted(values, x), len(values) - 1)
        with np.errstate(divide="ignore"):
            return np.log(np.where(values[nearest] == x, masses[nearest], 0.0))

    def breakpoints(self) -> tuple[float, ...]:
        """Where the density jumps or has a kink, inside the support."""
        return ()

    def atoms(self) -> Atoms:
        """The values that have a probability of their own, with it. A fixed delay is one."""
        return ()

    def defect(self) -> float:
        """The probability of infinity: that the awaited event never comes."""
        return 0.0

    def phase_type(self) -> PhaseType | None:
        """The law as phases, where that is exact. An exponential law has one phase."""
        return None

    def typical(self) -> float:
        """A rough, cheap guess at the width of the law, from which a search for x starts."""
        return 1.0

    @cached_property
    def landmarks(self) -> tuple[float, ...]:
        """Places at which to cut an integral, so that it cannot miss the mass."""
        body = self.quantile(np.array([0.02, 0.5, 0.98]) * (1 - self.defect()))
        return tuple(body[np.isfinite(body)].tolist())

    def formula(self, form: Form, x: Term) -> Term:
        """A log form as a term in x and in any parameters that are terms."""
        return opaque(self._array_functions[form], x)

    @cached_property
    def _array_functions(self) -> dict[Form, ArrayFunction]:
        density = self.log_mass if self.is_discrete else self.log_pdf
        functions = zip(FORMS, (density, self.log_cdf, self.log_survival), strict=True)
        return {form: ArrayFunction(form, f, partial(self._slope, form)) for form, f in functions}

    def _slope(self, form: Form, _position: int, args: tuple[Term, ...]) -> Term:
        if form == "log_pdf" or self.is_discrete:
            raise NotApplicable("values.no_derivative", name=form)
        ratio = apply("exp", self.formula("log_pdf", args[0]) - self.formula(form, args[0]))
        return ratio if form == "log_cdf" else -ratio

    def quantile(self, p: Array) -> Array:
        """The least x whose cdf reaches p."""
        with np.errstate(divide="ignore"):
            return invert(self, np.log(p) - np.log1p(-p))

    def inverse_survival(self, q: Array) -> Array:
        """The x with survival q, accurate where q is tiny."""
        with np.errstate(divide="ignore"):
            return invert(self, np.log1p(-q) - np.log(q))

    def sample(self, random: Generator, count: int) -> Array:
        if self.atoms() or type(self).inverse_survival is not Law.inverse_survival:
            return self.inverse_survival(1 - random.random(count))
        return self._quantile_table(random.logistic(size=count))

    @cached_property
    def _quantile_table(self) -> QuantileTable:
        return QuantileTable(self)

    def integral(
        self,
        function: Integrand,
        low: float = -math.inf,
        high: float = math.inf,
        cuts: Iterable[float] = (),
    ) -> Any:
        """The integral of `function` over the part of the support from `low` to `high`."""
        low, high = max(low, float(self.support[0])), min(high, float(self.support[1]))
        if low >= high:
            return 0.0
        largest = max(map(abs, self.landmarks), default=1.0)
        scale, width = 2.0 ** math.frexp(largest)[1], np.ptp(self.landmarks or [0.0])
        cuts = (*cuts, *_bridged(self.landmarks), *self.breakpoints(), *dict(self.atoms()))
        value, error = integrate(
            lambda y: function(y * scale) * scale,
            low / scale,
            high / scale,
            breakpoints=[x / scale for x in cuts],
            # In a narrow law far from 0, the rounding of x itself limits the accuracy.
            tolerance=np.clip(1e-13 * largest / (width or largest or 1.0), 1e-10, 1e-6),
        )
        return value if isinstance(value, complex) else measured(value, error, INTEGRATION)

    def weighted(
        self,
        weigh: Callable[[Array, Array], Array],
        low: float = -math.inf,
        high: float = math.inf,
        cuts: Iterable[float] = (),
    ) -> Any:
        """The total of `weigh(x, log of the weight at x)` over (low, high], atoms included."""
        atoms = [*self.atoms(), (math.inf, self.defect())]
        inside = [(x, mass) for x, mass in atoms if low < x <= high and mass > 0]
        values, masses = np.array(inside).reshape(-1, 2).T
        with np.errstate(all="ignore"):
            terms = weigh(values, np.log(masses)) if inside else masses
            lumps, rounding = terms.sum().item(), 1e-14 * np.abs(terms).sum()
        if self.is_discrete:
            return 0.0 if abs(lumps) < rounding else lumps
        rest = self.integral(lambda x: weigh(x, self.log_pdf(x)), low, high, cuts)
        if isinstance(lumps + rest, complex):
            return lumps + rest
        total, error = lumps + rest, error_of(rest)
        return measured(0.0 if abs(total) <= error else total, error, INTEGRATION)

    def expectation(self, function: Callable[[Array], Array]) -> float:
        return self.weighted(partial(_weighted_values, function))

    def partial_moment(self, order: float, low: float, high: float) -> float:
        """E[X^order; low < X <= high]."""
        if order % 1 and max(low, self.support[0]) < 0:
            raise Undefined("laws.fractional_moment", order=order)
        return self.weighted(partial(_weighted_powers, order, 0.0, 1.0), low, high)

    def moment(self, order: float) -> float:
        """E X^order, which may be infinite."""
        start = float(self.support[0])
        if order < 1 or start < 0 or self.atoms():
            return self.partial_moment(order, -math.inf, math.inf)
        # The survival function is smoother than the density, and shows a defect too.
        rest = self.integral(lambda x: np.exp((order - 1) * np.log(x) + self.log_survival(x)))
        return measured(np.power(start, order) + order * rest, order * error_of(rest), INTEGRATION)

    def mean(self) -> float:
        return self.moment(1)

    def variance(self) -> float:
        mean = self.mean()
        if math.isinf(mean):
            return math.inf
        return self.weighted(partial(_weighted_powers, 2, self._centre(), 1.0))

    def _centre(self) -> float:
        """The mean, to within a small share of the width even of a narrow law far from 0."""
        mean = self.mean()
        if not error_of(mean) > 1e-10 * np.ptp(self.landmarks or [0.0]):
            return float(mean)
        start = float(mean - np.ptp(self.landmarks))
        return start + float(self.weighted(partial(_weighted_powers, 1, start, 1.0)))

    def standardised_moment(self, order: int) -> float:
        """The skewness for order 3, and the kurtosis for order 4."""
        variance = float(self.variance())
        if variance in (0, math.inf):
            raise Undefined("laws.no_spread", variance="infinite" if variance else "zero")
        return self.weighted(partial(_weighted_powers, order, self._centre(), variance**0.5))

    def laplace(self, s: Array) -> Array:
        """E exp(-s X), for real or complex s."""
        points = np.asarray(s)
        values = [self.weighted(partial(_discounted, each)) for each in points.ravel().tolist()]
        return np.array(values).reshape(points.shape)


def _bridged(landmarks: tuple[float, ...]) -> list[float]:
    """With more between them, since a rise over very many decades would pass for a divergence."""
    decades = np.log10([x for x in landmarks if x > 0] or [1.0])
    return [*landmarks, *10 ** np.arange(decades.min() + 20, decades.max(), 20)]


def _weighted_values(function: Integrand, x: Array, log_weight: Array) -> Array:
    """`function` need only make sense where there is weight."""
    weight = np.exp(log_weight)
    held = weight != 0
    values = np.asarray(function(x[held])) if held.any() else np.zeros(0)
    result = np.zeros(x.shape, dtype=np.result_type(values, float))
    result[held] = values * weight[held]
    return result


def _weighted_powers(
    order: float, centre: float, unit: float, x: Array, log_weight: Array
) -> Array:
    z = (x - centre) / unit
    size = np.exp(order * np.log(np.abs(z)) + log_weight) if order else np.exp(log_weight)
    return size * np.sign(z) if order % 2 == 1 else size


def _discounted(s: complex, x: Array, log_weight: Array) -> Array:
    exponent = np.where(np.isinf(x), -x if s.real >= 0 else x, log_weight - s * x)
    return np.where(exponent.real < -745, 0.0, np.exp(exponent))


@dataclass(frozen=True, eq=False)
class MarkovArrivals:
    """A Markovian arrival process: phase changes without an arrival, and with one."""

    silent: Array
    arriving: Array
    initial: Array
