"""One battery of properties, over every law and combinator.

Each reference is a cdf in mpmath, which is evaluated with enough digits for both tails.
"""

import math
import pickle
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import mpmath
import numpy as np
import pytest
from scipy import stats

import relang
from relang.errors import Source
from relang.runtime.loading import PRELUDE, stdlib_module

mp = mpmath.mp.clone()
mp.dps = 130
exp, log, sqrt = mp.exp, mp.log, mp.sqrt

MODEL = """
law by_cdf(k > 0, s > 0) { cdf(x) = 1 - exp(-(x / s)^k) }
law by_survival(k > 0, s > 0) { survival(x) = exp(-(x / s)^k) }
law by_pdf(k > 0, s > 0) { pdf(x) = k / s * (x / s)^(k - 1) * exp(-(x / s)^k) }
law by_hazard(k > 0, s > 0) { hazard(x) = k / s * (x / s)^(k - 1) }
law by_total(k > 0, s > 0) { cumulative_hazard(x) = (x / s)^k }
law cancelling(r > 0) { cdf(x) = 1 - (1 + r * x + (r * x)^2 / 2) * exp(-r * x) }
law plain_dus(base) { cdf(x) = (exp(base.cdf(x)) - 1) / (exp(1) - 1) }
law stepped { hazard(t) = if t < 2 then 0.5 else 0.125 }
law bell(m, s > 0) { support -inf..inf; pdf(x) = exp(-((x - m) / s)^2 / 2) / (s * sqrt(2 * pi)) }
let wear = weibull(shape = 2, scale = 3)
fn gam(k) = gamma(shape = k, rate = 2)
"""


def weibull(shape, scale):
    return lambda x: 1 - exp(-((x / scale) ** shape))


def gamma(shape, rate):
    return lambda x: mp.gammainc(shape, 0, rate * x, regularized=True)


def dagum(c, k, scale):
    return lambda x: (1 + (x / scale) ** -c) ** -k


def lindley(x):
    return 1 - (1 + 2 * x / 3) * exp(-2 * x)


def topp_leone_of_dagum(x):
    w = (1 - dagum(2, 2, 3)(x)) ** 1.5
    return 1 - (w * (2 - w)) ** 4


def poisson_lindley(x):
    """From the density in the doc comment, with theta = 2, in terms of e = exp(-x)."""
    area = lambda e: 1 / (3 - e) + 1 / (3 - e) ** 2  # noqa: E731
    return 36 * (area(mp.one) - area(exp(-x))) / 11


def second_of_three(x):
    a, b, c = wear(x), gamma(2, 2)(x), weibull(1, 1)(x)
    return a * b + a * c + b * c - 2 * a * b * c


wear = weibull(2, 3)


class Case(NamedTuple):
    """`depths` are the least probabilities that floats can place in the two tails.

    `moments` is how many of the first four exist.
    """

    cdf: Callable
    depths: tuple[float, float] = (1e-100, 1e-100)
    moments: int = 4


CASES = {
    "exponential(mean = 2^-20)": Case(weibull(1, 2**-20)),
    "weibull(shape = 0.5, scale = 1e6)": Case(weibull(0.5, 1e6)),
    "gamma(shape = 0.75, scale = 4)": Case(gamma(0.75, 0.25)),
    "erlang(shape = 20, mean = 5)": Case(gamma(20, 4)),
    "lognormal(mu = 1, sigma = 0.75)": Case(lambda x: mp.ncdf(log(x), 1, 0.75)),
    "normal(5, 2)": Case(lambda x: mp.ncdf(x, 5, 2)),
    "uniform(0, 4)": Case(lambda x: x / 4, (1e-100, 1e-6)),
    "phase_type([1, 0], [[-2, 2], [0, -3]])": Case(lambda x: 1 - 3 * exp(-2 * x) + 2 * exp(-3 * x)),
    "rayleigh(2)": Case(lambda x: 1 - exp(-x * x / 8)),
    "hyperexponential([0.25, 0.75], [1, 8])": Case(lambda x: 1 - (exp(-x) + 3 * exp(-8 * x)) / 4),
    "chi_square(3)": Case(gamma(1.5, 0.5)),
    "triangular(0, 1, 4)": Case(
        lambda x: x * x / 4 if x < 1 else 1 - (4 - x) ** 2 / 12, (1e-100, 1e-12)
    ),
    "beta(0.5, 12)": Case(lambda x: mp.betainc(0.5, 12, 0, x, regularized=True), (1e-100, 1e-60)),
    "logistic(1, 2)": Case(lambda x: 1 / (1 + exp((1 - x) / 2))),
    "log_logistic(2.5, 2)": Case(dagum(2.5, 1, 2), moments=2),
    "gumbel(1, 2)": Case(lambda x: exp(-exp((1 - x) / 2))),
    "gumbel_min(1, 2)": Case(lambda x: 1 - exp(-exp((x - 1) / 2))),
    "gompertz(0.125, 0.5)": Case(lambda x: 1 - exp((1 - exp(x / 2)) / 4)),
    "pareto(3, 2)": Case(lambda x: 1 - (2 / x) ** 3, (1e-6, 1e-100), 2),
    "lomax(1.5, 2)": Case(lambda x: 1 - (1 + x / 2) ** -1.5, moments=1),
    "inverse_gaussian(2, 8)": Case(
        lambda x: mp.ncdf(sqrt(8 / x) * (x / 2 - 1)) + exp(8) * mp.ncdf(-sqrt(8 / x) * (x / 2 + 1))
    ),
    "birnbaum_saunders(0.5, 2)": Case(lambda x: mp.ncdf(2 * (sqrt(x / 2) - sqrt(2 / x)))),
    "maxwell(2)": Case(lambda x: mp.erf(x / sqrt(8)) - x * exp(-x * x / 8) / sqrt(2 * mp.pi)),
    "inverse_gamma(3.5, 2)": Case(lambda x: 1 - gamma(3.5, 2)(1 / x), moments=3),
    "inverse_weibull(2.5, 2)": Case(lambda x: exp(-((2 / x) ** 2.5)), moments=2),
    "nadarajah_haghighi(0.5, 2)": Case(lambda x: 1 - exp(1 - sqrt(1 + 2 * x))),
    "burr_xii(2, 3)": Case(lambda x: 1 - (1 + x * x) ** -3),
    "dagum(5, 2, 3)": Case(dagum(5, 2, 3)),
    "exponentiated_exponential(2.5, 3)": Case(lambda x: (1 - exp(-3 * x)) ** 2.5),
    "generalised_inverted_exponential(3, 2)": Case(lambda x: 1 - (1 - exp(-2 / x)) ** 3, moments=2),
    "lindley(2)": Case(lindley),
    "inverse_lindley(2)": Case(lambda x: 1 - lindley(1 / x), moments=0),
    "exponential_gamma3(2)": Case(lambda x: 1 - (3 + 2 * x + 2 * x * x) * exp(-2 * x) / 3),
    "pranav(2, 3)": Case(lambda x: (8 * gamma(1, 2)(x) + gamma(4, 2)(x)) / 9),
    "exponential_lindley(2)": Case(lambda x: 1 - 4 * (x + 3) / (3 * (x + 2) ** 2), moments=0),
    "exponential_logarithmic(0.25, 2)": Case(lambda x: 1 - log(1 - 0.75 * exp(-2 * x)) / log(0.25)),
    "exponential_poisson(2, 3)": Case(lambda x: 1 - mp.expm1(2 * exp(-3 * x)) / mp.expm1(2)),
    "exponential_poisson_lindley(2, 1)": Case(poisson_lindley),
    "topp_leone(2.5)": Case(lambda x: (x * (2 - x)) ** 2.5, (1e-100, 1e-12)),
    "dus(wear)": Case(lambda x: mp.expm1(wear(x)) / (mp.e - 1)),
    "exponentiated(normal(0, 1), 3)": Case(lambda x: mp.ncdf(x) ** 3),
    "power_topp_leone(dagum(2, 2, 3), 4, 1.5)": Case(topp_leone_of_dagum),
    "by_cdf(2, 1e6)": Case(weibull(2, 1e6)),
    "by_survival(40, 7)": Case(weibull(40, 7)),
    "by_pdf(0.5, 2^-30)": Case(weibull(0.5, 2**-30)),
    "by_hazard(3, 1e9)": Case(weibull(3, 1e9)),
    "by_total(0.75, 2)": Case(weibull(0.75, 2)),
    "cancelling(3)": Case(gamma(3, 3), (1e-30, 1e-100)),
    "plain_dus(wear)": Case(lambda x: mp.expm1(wear(x)) / (mp.e - 1)),
    "stepped": Case(lambda x: 1 - exp(-min(x, 2) / 2 - max(x - 2, 0) / 8)),
    "bell(500, 0.25)": Case(lambda x: mp.ncdf(x, 500, 0.25)),
    "mixture([0.25, 0.75], [wear, gam(3)])": Case(lambda x: (wear(x) + 3 * gamma(3, 2)(x)) / 4),
    "wear.truncated(high = 4)": Case(lambda x: wear(x) / wear(mp.mpf(4)), (1e-100, 1e-6)),
    "wear.truncated(low = 30)": Case(lambda x: 1 - exp(100 - x * x / 9), (1e-4, 1e-100)),
    "wear.residual(2)": Case(lambda x: 1 - exp((4 - (x + 2) ** 2) / 9), (1e-12, 1e-100)),
    "wear.shifted(1)": Case(lambda x: wear(x - 1), (1e-12, 1e-100)),
    "wear.scaled(1e12)": Case(weibull(2, 3e12)),
    "-wear": Case(lambda x: 1 - wear(-x)),
    "gam(1.5).length_biased": Case(gamma(2.5, 2)),
    "min(wear, gam(2))": Case(lambda x: 1 - (1 - wear(x)) * (1 - gamma(2, 2)(x))),
    "max(wear, gam(2), wear)": Case(lambda x: wear(x) ** 2 * gamma(2, 2)(x)),
    "order_statistic(wear, 2, 3)": Case(lambda x: 3 * wear(x) ** 2 - 2 * wear(x) ** 3),
    "order_statistic([wear, gam(2), exponential(rate = 1)], 2)": Case(second_of_three),
    "gam(0.5) + cancelling(2)": Case(gamma(3.5, 2), (1e-12, 1e-90)),
    "gam(2) + exponential(rate = 3)": Case(
        lambda x: 1 - (6 * x - 3) * exp(-2 * x) - 4 * exp(-3 * x)
    ),
    "gam(1) - gam(1)": Case(
        lambda x: exp(2 * x) / 2 if x < 0 else 1 - exp(-2 * x) / 2, (1e-90, 1e-90)
    ),
    "uniform(0, 1) * gam(2)": Case(gamma(1, 2), (1e-90, 1e-90)),
    "compound(r => exponential(rate = r), gam(5.5))": Case(lambda x: 1 - (1 + x / 2) ** -5.5),
}

every_case = pytest.mark.parametrize("expression", CASES)


PROGRAM = relang.loads(MODEL)._program


def value_of(expression):
    return PROGRAM.value_of(PROGRAM.expression(Source("<battery>", expression)))


@cache
def law_of(expression):
    return value_of(expression).law


def near(expected, tolerance=1e-9):
    return pytest.approx(np.array(expected, dtype=float), rel=tolerance, abs=0)


def chances(depth):
    return np.array([p for p in (1e-100, 1e-40, 1e-12, 1e-4) if p > depth] + [depth, 0.05, 0.45])


def test_every_law_of_the_prelude_is_here_and_has_its_formula_in_help_and_manual():
    module = stdlib_module(PRELUDE)
    page = (Path(__file__).parents[2] / "docs" / "laws.md").read_text("utf-8")
    for name in (name for name in module.visible_names() if not name.startswith("_")):
        assert any(case.startswith(f"{name}(") for case in CASES), name
        assert "(x) =" in value_of(name).doc, name
        assert " ".join(value_of(name).doc.split()) in page, name


@every_case
def test_forms_and_quantiles_in_both_tails(expression):
    law, case = law_of(expression), CASES[expression]
    low, high = map(chances, case.depths)
    x = np.concatenate([law.quantile(low), law.inverse_survival(high)])
    below = [case.cdf(mp.mpf(each)) for each in x]
    assert low == near(below[: len(low)], 1e-8)
    assert high == near([1 - each for each in below[len(low) :]], 1e-8)
    assert law.log_cdf(x) == near([log(each) for each in below])
    assert law.log_survival(x) == near([log(1 - each) for each in below])
    steps = [mp.mpf(1e-14) * min(abs(v - end) for end in (0, *law.support)) for v in x]
    rises = [(case.cdf(v + h) - case.cdf(v - h)) / (2 * h) for v, h in zip(x, steps, strict=True)]
    assert law.pdf(x) == near(rises)


@every_case
def test_nothing_lies_outside_the_support(expression):
    law = law_of(expression)
    low, high = law.support
    x = np.array([-math.inf, low - 1, low, high, high + 1, math.inf])
    assert law.cdf(x).tolist() == [0, 0, 0, 1, 1, 1]
    assert law.survival(x).tolist() == [1, 1, 1, 0, 0, 0]
    assert law.pdf(x[[0, 1, 4, 5]]).tolist() == [0, 0, 0, 0]
    assert law.quantile(np.array([0.0, 1.0])).tolist() == [low, high]


def nodes_in_probability(law):
    """Values and weights of a tanh-sinh rule over the quantile: another route to an expectation."""
    t = np.arange(-4.75, 3, 1 / 16)
    share = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    weight = np.pi / 16 * np.cosh(t) * share * (1 - share)
    kinks = law.cdf(np.array(law.breakpoints())).round(12)
    for inverse, inner in ((law.quantile, kinks), (law.inverse_survival, 1 - kinks)):
        for low, high in pairwise(np.unique([0, 0.5, *inner[inner < 0.5]])):
            yield inverse(low + (high - low) * share), (high - low) * weight


@every_case
def test_moments(expression):
    law, moments = law_of(expression), CASES[expression].moments
    if moments < 4:
        assert law.moment(moments + 1) == math.inf
    x, weights = np.hstack(list(nodes_in_probability(law)))
    if moments >= 1:
        assert law.mean() == pytest.approx(x @ weights, rel=1e-8, abs=1e-14 * (law.mean() == 0))
    if moments >= 2:
        assert law.variance() == near((x - x @ weights) ** 2 @ weights, 1e-8)


@every_case
def test_samples_follow_the_law_and_the_seed(expression):
    law = law_of(expression)
    draws = law.sample(np.random.default_rng(1), 2500)
    assert stats.kstest(law.cdf(draws), "uniform").pvalue > 1e-4
    twin = pickle.loads(pickle.dumps(law))
    assert (
        twin.sample(np.random.default_rng(2), 3) == law.sample(np.random.default_rng(2), 3)
    ).all()


COUNTS = {
    "geometric(0.125)": stats.geom(0.125),
    "binomial(400, 0.25)": stats.binom(400, 0.25),
    "poisson(300)": stats.poisson(300),
    "poisson(2) + poisson(5)": stats.poisson(7),
    "min(geometric(0.5), geometric(0.5))": stats.geom(0.75),
    "compound(poisson, gamma(shape = 2.5, rate = 1))": stats.nbinom(2.5, 0.5),
    "empirical([1, 2, 3, 4, 5, 6, 7])": stats.randint(1, 8),
    "mixture([0.75, 0.25], [deterministic(0), deterministic(1)])": stats.bernoulli(0.25),
}


@pytest.mark.parametrize("expression", COUNTS)
def test_discrete_laws(expression):
    law, reference = law_of(expression), COUNTS[expression]
    k = np.arange(0.0, 720, 7).repeat(2) + np.tile([0, 1.5], 103)
    k = k[(reference.pmf(np.floor(k)) > 1e-100) | (k < 10)]
    assert np.exp(law.log_mass(k)) == near(reference.pmf(k))
    assert law.cdf(k) == near(reference.cdf(np.floor(k)))
    assert law.survival(k) == near(reference.sf(np.floor(k)))
    p = np.array([1e-9, 0.01, 0.3, 0.51, 0.999])
    assert law.quantile(p).tolist() == reference.ppf(p).tolist()
    shape = [law.mean(), law.variance(), law.standardised_moment(3), law.standardised_moment(4) - 3]
    assert shape == near(reference.stats("mvsk"), 1e-7)
    draws = law.sample(np.random.default_rng(1), 4000)
    assert abs(draws.mean() - reference.mean()) < 4 * reference.std() / math.sqrt(4000)
