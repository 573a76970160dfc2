import math

import numpy as np
import pytest

import relang
from relang.errors import RelangError, Undefined
from relang.laws.quadrature import integrate

INF = math.inf
CASES = {
    "polynomial": (lambda x: x**3, -1, 2, 3.75),
    "constant": (lambda x: 2.0, 3, 5, 4),
    "reversed": (lambda x: x, 2, 0, -2),
    "singular at 0": (lambda x: x**-0.95, 0, 1, 20),
    "singular at 1": (lambda x: (1 - x) ** -0.5, 0, 1, 2),
    "singular at both ends": (lambda x: (x * (1 - x)) ** -0.7, 0, 1, 6.009623683731014),
    "logarithm": (np.log, 0, 1, -1),
    "kink": (lambda x: abs(x - 0.3), 0, 1, 0.29),
    "jump": (lambda x: 1.0 * (x < 777), 0, INF, 777),
    "heavy tail": (lambda x: x**-1.6, 1, INF, 1 / 0.6),
    "very heavy tail": (lambda x: (1 + x) ** -1.01, 0, INF, 100),
    "whole line": (lambda x: 1 / (1 + x * x), -INF, INF, math.pi),
    "far peak": (lambda x: np.exp(-((x - 1000) ** 2)), -INF, INF, math.sqrt(math.pi)),
    "mass at one end": (lambda x: np.exp(-x), 0, 1e12, 1),
    "swinging": (lambda x: np.exp(-x) * np.cos(30 * x), 0, INF, 1 / 901),
    "complex": (lambda x: np.exp(-(1 + 2j) * x), 0, INF, 1 / (1 + 2j)),
    "far tail": (lambda x: np.exp(-x), 600, INF, math.exp(-600)),
    "hole": (lambda x: np.sin(x - 1) / (x - 1), 0, 2, 1.892166140734366),
    "two scales": (lambda x: np.exp(-x) + 1e-9 * np.exp(-x / 1e9), 0, INF, 2),
}


@pytest.mark.parametrize("name", CASES)
def test_closed_forms(name):
    function, low, high, exact = CASES[name]
    value, error = integrate(function, low, high)
    assert value == pytest.approx(exact, rel=1e-9, abs=0)
    assert abs(value - exact) <= 10 * error


@pytest.mark.parametrize("scale", [1e-40, 1e-9, 1, 3e4, 1e12, 1e40])
@pytest.mark.parametrize("shape", [0.2, 1, 3.5, 60])
def test_a_weibull_mean_at_any_scale(shape, scale):
    value, _ = integrate(lambda x: np.exp(-((x / scale) ** shape)), 0, INF)
    assert value == pytest.approx(scale * math.gamma(1 + 1 / shape), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [
        (lambda x: 1 / x, 1, INF),
        (lambda x: 1 / x, 0, 1),
        (lambda x: 1 / (1 - x), 0, 1),
        (lambda x: x**8 * (1 + x) ** -8.6, 0, INF),
        (lambda x: x**2 * (1 + x) ** -3, 0, INF),
        (np.exp, 0, INF),
    ],
)
def test_divergence(function, low, high):
    assert integrate(function, low, high).value == INF


def test_a_formula_shows_where_its_peak_is():
    peak = relang.loads("show a = integral(exp(-(x - 1e5)^2) over x in 0..inf)")["a"]
    assert float(peak) == pytest.approx(math.sqrt(math.pi), rel=1e-9, abs=0)


def test_a_cancelling_integral_is_zero():
    assert abs(integrate(np.sin, 0, 2 * math.pi).value) < 1e-13


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [(lambda x: 1 / x, -1, 1), (lambda x: x / (1 + x * x), -INF, INF), (np.log, -1, 1)],
)
def test_an_integral_without_a_value(function, low, high):
    with pytest.raises(Undefined):
        integrate(function, low, high)


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [(lambda x: 1 / (x - 0.3), 0, 1), (np.sin, 0, INF), (lambda x: 1 / x / np.log(x), 2, INF)],
)
def test_no_number_where_nothing_settles(function, low, high):
    with pytest.raises(RelangError):
        integrate(function, low, high)
