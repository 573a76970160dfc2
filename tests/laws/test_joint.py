"""Dependent lives, against closed forms, scipy, and their own samples."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import relang

MODEL = relang.loads("""
let pair = [exponential(rate = 1), exponential(rate = 2)]
let three = [exponential(rate = 1), exponential(rate = 2), weibull(shape = 2, scale = 1)]
""")
U, V = -math.expm1(-0.5), -math.expm1(-1.5)


def value(expression):
    return MODEL.evaluate(expression).value


def downton_density(y, x, rho=0.6):
    root = 2 * math.sqrt(2 * rho * x * y) / (1 - rho)
    return 2 / (1 - rho) * math.exp(root - (x + 2 * y) / (1 - rho)) * special.i0e(root)


def normal_pair(rho):
    def below(z):
        return stats.norm.pdf(z) * stats.norm.cdf(stats.norm.ppf(V), rho * z, math.sqrt(1 - rho**2))

    return integrate.quad(below, -12, stats.norm.ppf(U), epsabs=0, epsrel=1e-12)[0]


@pytest.mark.parametrize(
    ("law", "both_failed"),
    [
        ("joint(pair, clayton_copula(2))", lambda: (U**-2 + V**-2 - 1) ** -0.5),
        ("joint(pair, gumbel_hougaard_copula(2))", lambda: math.exp(-math.hypot(*np.log([U, V])))),
        ("joint(pair, gumbel_hougaard_copula(1))", lambda: U * V),
        ("joint(pair, gaussian_copula(0.7))", lambda: normal_pair(0.7)),
        ("joint(pair, gaussian_copula(-0.9))", lambda: normal_pair(-0.9)),
        ("joint(pair, gaussian_copula(0))", lambda: U * V),
        ("downton([1, 2], 0.6)", lambda: integrate.dblquad(downton_density, 0, 0.5, 0, 0.75)[0]),
        ("downton([1, 2], 0)", lambda: U * V),
    ],
)
def test_pairs(law, both_failed):
    expected = both_failed()
    points = ("cdf(0.5, 0.75)", "survival(0.5, 0.75)", "cdf(0.5, inf)", "survival(0, 0.75)")
    found = [value(f"{law}.{point}") for point in points]
    assert found == pytest.approx([expected, 1 - U - V + expected, U, 1 - V], rel=1e-9, abs=0)
    x, y = value(f"{law}.sample(20000, seed = 1)")
    assert np.mean((x <= 0.5) & (y <= 0.75)) == pytest.approx(expected, abs=0.013)
    assert stats.kstest(2 * y, "expon").pvalue > 1e-4


@pytest.mark.parametrize(
    "copula", ["clayton_copula(3)", "gumbel_hougaard_copula(3)", "gaussian_copula(0.5)"]
)
def test_three_lives_agree_with_their_samples(copula):
    draws = value(f"joint(three, {copula}).sample(20000, seed = 1)")
    all_work = value(f"joint(three, {copula}).survival(0.5, 0.5, 0.5)")
    assert np.mean(np.min(draws, axis=0) > 0.5) == pytest.approx(all_work, abs=0.013)


def test_a_tiny_joint_survival_keeps_its_digits():
    found = value("joint(pair, clayton_copula(2)).survival(50, [25, 30])")
    assert found == pytest.approx(3 * np.exp([-100, -110]), rel=1e-9, abs=0)


def test_margins_keep_their_units():
    law = "joint([exponential(mean = 2 yr), rayleigh(5 km)], clayton_copula(1))"
    assert value(f"{law}.cdf(2 yr, inf)") == pytest.approx(1 - 1 / math.e, rel=1e-12)
    assert MODEL.evaluate(f"{law}.sample(3, seed = 1)[2]").unit == "km"
