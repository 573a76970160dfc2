"""Derivatives of the incomplete gamma and beta functions in their shapes, against mpmath."""

import mpmath
import pytest

from relang.values.derivatives import differentiate
from relang.values.programs import evaluate
from relang.values.terms import apply, input_term

mp = mpmath.mp.clone()
mp.dps = 30

REFERENCES = {
    "log_gamma_lower": lambda a, x: mp.log(mp.gammainc(a, 0, x, regularized=True)),
    "log_gamma_upper": lambda a, x: mp.log(mp.gammainc(a, x, mp.inf, regularized=True)),
    "log_beta_lower": lambda a, b, x: mp.log(mp.betainc(a, b, 0, x, regularized=True)),
}


@pytest.mark.parametrize(
    ("op", "point"),
    [
        ("log_gamma_lower", (0.05, 1e-3)),
        ("log_gamma_lower", (400.5, 380.0)),
        ("log_gamma_upper", (1.7, 3.0)),
        ("log_gamma_upper", (2.5, 900.0)),
        ("log_beta_lower", (2.5, 0.7, 0.4)),
    ],
)
def test_first_and_second_derivatives(op, point):
    names = "abc"[: len(point)]
    term, inputs = apply(op, *map(input_term, names)), dict(zip(names, point, strict=True))
    for taken in ("a", "aa", "ab", f"a{names[-1]}"):
        slope = term
        for name in taken:
            slope = differentiate(slope, name)
        expected = mp.diff(REFERENCES[op], point, [taken.count(name) for name in names])
        assert evaluate(slope, inputs) == pytest.approx(float(expected), rel=1e-8, abs=0)
