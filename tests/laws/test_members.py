"""What can be asked of a law, against closed forms and scipy."""

import math

import numpy as np
import pytest
from scipy import special, stats

import relang

MODEL = relang.loads("""
law cauchy { support -inf..inf; cdf(x) = 1/2 + atan(x) / pi }
law student(df > 0) {
  support -inf..inf
  let constant = gamma_function((df + 1) / 2) / (sqrt(df * pi) * gamma_function(df / 2))
  pdf(x) = constant * (1 + x^2 / df)^(-(df + 1) / 2)
}
law halved(mean > 0) { survival(x) = exp(-2 * x / mean) }
let wear = weibull(shape = 2, scale = 3)
let years = weibull(shape = 2, scale = 3 yr)
let memoryless = exponential(rate = 2)
""")
WEAR = stats.weibull_min(2, scale=3)


def value(expression):
    return MODEL.evaluate(expression).value


VALUES = {
    "wear.hazard(2)": 4 / 9,
    "wear.reversed_hazard(2)": WEAR.pdf(2) / WEAR.cdf(2),
    "wear.cumulative_hazard([1e-30, 2, 1e30])": [1e-60 / 9, 4 / 9, 1e60 / 9],
    "wear.log_hazard(2)": math.log(4 / 9),
    "wear.log_reversed_hazard(2)": WEAR.logpdf(2) - WEAR.logcdf(2),
    "wear.log_cumulative_hazard(6)": math.log(4),
    "wear.cdf(1..3)": WEAR.cdf([1, 2, 3]),
    "1 - wear.survival(3e-10)": 1e-20,
    "wear.hazard(1e50)": 2e50 / 9,
    "gamma(shape = 2, rate = 1).hazard(1e12)": 1 - 1e-12,
    "gamma(shape = 2, rate = 1).log_survival(1000)": math.log(1001) - 1000,
    "gamma(shape = 200, rate = 1).log_cdf(1e-3)": 200 * math.log(1e-3)
    - math.lgamma(201)
    - 1e-3
    + 1e-3 / 201,
    "beta(300, 2).log_cdf(0.01)": 300 * math.log(0.01) + math.log(301 - 3),
    "poisson(3).hazard(4)": stats.poisson(3).pmf(4) / stats.poisson(3).sf(3),
    "wear.mode": 3 / math.sqrt(2),
    "[gamma(shape = 0.5, rate = 1).mode, beta(3, 1).mode, poisson(3.5).mode]": [0, 1, 3],
    "triangular(0, 1, 3).mode + (triangular(0, 1, 3) * 2).mode": 3,
    "mixture([0.4, 0.6], [normal(0, 1), normal(50, 2)]).mode + 1": 1,
    "wear.skewness": WEAR.stats("s"),
    "wear.kurtosis": WEAR.stats("k") + 3,
    "lognormal(mu = 0, sigma = 3).kurtosis": stats.lognorm(3).stats("k") + 3,
    "weibull(shape = 1e4, scale = 1).variance": 1.6445038762822e-8,
    "burr_xii(2, 3).moment(-1.5)": 3 * special.beta(3.75, 0.25),
    "lomax(1.01, 1).mean": 100,
    "[student(3).mean, student(3).median, student(3).variance]": [0, 0, 3],
    "cauchy.survival(1e12)": 1 / (math.pi * 1e12),
    "memoryless.partial_moment(1, above = 3)": 3.5 * math.exp(-6),
    "wear.laplace(1e9)": 2 / 9e18,
    "lindley(2).laplace(1)": (2 * (2 / 3) + (2 / 3) ** 2) / 3,
    "uniform(1, 3).laplace([0, 2])": [1, (math.exp(-2) - math.exp(-6)) / 4],
    "phase_type([1, 0], [[-2, 2], [0, -3]]).laplace(1)": 0.5,
    "gamma(shape = 2, rate = 1).residual(5).mean": 7 / 6,
    "wear.residual(300).mean": 1.5 * math.sqrt(math.pi) * special.erfcx(100),
    "wear.entropy": WEAR.entropy(),
    "poisson(4).entropy": stats.poisson(4).entropy(),
    "memoryless.entropy(3)": math.log(3) / 2 - math.log(2),
    "memoryless.tsallis_entropy(3)": (1 - 4 / 3) / 2,
    "memoryless.lorenz(0.5)": 0.5 + 0.5 * math.log(0.5),
    "empirical([1, 1, 2, 4]).lorenz(0.625)": 3 / 8,
    "[wear.gini, pareto(3, 2).gini, empirical([1, 3]).gini]": [1 - 2**-0.5, 0.2, 0.25],
    "wear.expectation(x => min(x, 2))": 1.5 * math.sqrt(math.pi) * math.erf(2 / 3),
    "memoryless.expectation(x => exponential(rate = x).survival(3))": 0.4,
    "binomial(5, 0.5).expectation(k => sum([j for j in 0..k]))": 5,
    "wear.defective(0.25).quantile(0.125)": WEAR.median(),
    "uniform(0, 2).defective(0.3).quantile(0.3)": 2,
    "deterministic(5).defective(0.5).median": 5,
    "binomial(4, 0.5).defective(0.5).median": 4,
    "min(wear, 2).cdf([1, 2])": [WEAR.cdf(1), 1],
    "min(wear, 2).quantile([0.1, 0.5])": [WEAR.ppf(0.1), 2],
    "(min(memoryless, 1) + min(memoryless, 1)).survival(1.5)": 2 * math.exp(-3),
    "(normal(0, 1) * normal(0, 1)).pdf(1)": special.k0(1) / math.pi,
    "sum([uniform(0, 1) for k in 1..4]).cdf(1.5)": stats.irwinhall(4).cdf(1.5),
    "compound(top => uniform(0, top), gamma(shape = 2, rate = 1)).survival(3)": math.exp(-3),
    "phase_type([1, 0], [[-2e-9, 2e-9], [1, -1.5]]).mean": (1.5 + 2e-9) / 1e-9,
    "1 - stress_strength(normal(30, 1), normal(15, 1))": stats.norm.sf(15 / math.sqrt(2)),
    "stress_strength(wear, wear, need = 2, of = 5)": 4 / 6,
    "halved(6).mean": 3,
    "burr_xii(0.05, 0.4).expectation(x => 1)": 1,
    "gumbel_min(-12, 1e-4).sd": 1e-4 * math.pi / math.sqrt(6),
}


@pytest.mark.parametrize("expression", VALUES)
def test_values(expression):
    assert value(expression) == pytest.approx(np.array(VALUES[expression]), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("expression", "status"),
    [
        ("lomax(1, 1).mean", "infinite"),
        ("lomax(2, 1).sd", "infinite"),
        ("lomax(2.5, 1).skewness", "infinite"),
        ("student(3).kurtosis", "infinite"),
        ("wear.moment(-2)", "infinite"),
        ("lindley(1).moment(-1)", "infinite"),
        ("lognormal(mu = 0, sigma = 1).laplace(-0.1)", "infinite"),
        ("wear.defective(0.9).mean", "infinite"),
        ("wear.defective(0.25).median", "infinite"),
        ("wear.defective(0.5).median", "infinite"),
        ("poisson(3).defective(0.5).median", "infinite"),
        ("(wear + lomax(1.5, 1)).variance", "infinite"),
        ("cauchy.mean", "undefined"),
        ("student(3).skewness", "undefined"),
        ("lomax(2, 1).kurtosis", "undefined"),
        ("normal(0, 1).moment(0.5)", "undefined"),
        ("uniform(0, 1).mode", "undefined"),
        ("uniform(0, 1).hazard(2)", "undefined"),
        ("uniform(0, 1).residual(2).mean", "undefined"),
        ("lomax(1, 1).gini", "undefined"),
        ("lomax(1, 1).length_biased.mean", "undefined"),
        ("min(wear, 2).entropy", "undefined"),
    ],
)
def test_what_does_not_exist_is_never_a_number(expression, status):
    assert MODEL.evaluate(expression).status == status


@pytest.mark.parametrize(
    ("expression", "expected", "unit"),
    [
        ("years.mean", WEAR.mean(), "yr"),
        ("years.variance", WEAR.var(), "yr^2"),
        ("years.hazard(730 day)", 4 / 9, "per yr"),
        ("years.log_pdf(2 yr)", WEAR.logpdf(2), ""),
        ("years.entropy", WEAR.entropy(), ""),
        ("years.laplace(1 per yr) / wear.laplace(1)", 1, ""),
        ("years.expectation(x => 1 / x)", math.sqrt(math.pi) / 3, "per yr"),
        ("(lindley(2) * 1 day).mean", 2 / 3, "day"),
        ("nadarajah_haghighi(1, 4 per km).median", math.log(2) / 4, "km"),
        ("dus(years).quantile(0.5) / dus(wear).quantile(0.5)", 1, "yr"),
        ("normal(20 degC, 2 K).quantile(0.5)", 20, "degC"),
    ],
)
def test_units(expression, expected, unit):
    result = MODEL.evaluate(expression)
    assert (result.value, result.unit or "") == (pytest.approx(expected, rel=1e-9, abs=0), unit)


def test_pitfall_6_the_names_of_parameters_make_the_reading_plain():
    repair = "lognormal(mean = 100, sd = 50)"
    assert value(f"{repair}.median") == pytest.approx(89.44272, rel=1e-7)
    assert value(f"{repair}.survival(200)") == pytest.approx(0.04423363, rel=1e-7)
    same = "lognormal(mu = 4.493598, sigma = 0.4723807)"
    assert value(f"[{same}.mean, {same}.sd]") == pytest.approx([100, 50], rel=1e-6)
    with pytest.raises(relang.RelangError, match="must be named"):
        value("lognormal(100, 50)")


@pytest.mark.parametrize("scale", [1e6, 1e-12, 1e30])
def test_pitfall_7_integration_finds_the_time_scale(scale):
    model = relang.loads(f"""
        law life {{ survival(t) = exp(-(t / {scale})^2) }}
        let built_in = weibull(shape = 2, scale = {scale})
        show means = [life.mean, built_in.mean, max(life, life).mean, max(built_in, built_in).mean]
    """)
    expected = np.array([886226.9255, 886226.9255, 1145796.782, 1145796.782]) * scale / 1e6
    assert model["means"].value == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_law_can_be_read_in_a_rate():
    model = relang.loads("""
        system S {
          var n in 0..2 = 0
          let pace = lomax(2, 1).hazard(n) / exponential(rate = 1).quantile((n + 1) / 4)
          event step at pace when n < 2 { n += 1 }
          up when n < 2
        }
    """)
    expected = -math.log(0.75) / 2 + math.log(2)
    assert model.evaluate("S.mttf").value == pytest.approx(expected, rel=1e-9)


def test_a_sum_of_laws_whose_poles_meet():
    result = MODEL.evaluate("(beta(0.5, 0.5) + beta(0.5, 0.5)).cdf(1)")
    assert abs(result.value - 0.5) <= result.error <= 1e-6
