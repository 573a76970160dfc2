import math

import pytest

import relang

MODEL = relang.loads("""
param lam = 1e-3 per h
param mu = 0.5 per h
param n: int = 2
system Pool {
  unit u[n] { need 1; fails at lam; repaired at mu }
  earn 100 per h while up
  pay 0.001 * n per h
}
""")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("root(x^2 - 2 over x in 0..5)", math.sqrt(2)),
        ("root(Pool.unavailability == 1e-4 over mu in 0.001 per h .. 1 per h)", 0.099),
        ("integral(exp(-lam * t) over t in 0 h .. inf)", 1000),
        ("integral(x * y over x in 0..1, y in 0..x)", 0.125),
        ("integral(x over x in 2..0)", -2),
        ("integral(Pool.reliability(t) over t in 0 h .. 100 h) / 100 h < 1", 1),
        ("derivative(lam^2, lam)", 2e-3),
        ("[derivative(x^3, x) for x in [2]][1]", 12),
        ("[derivative(dot([[1, 2], [3, 4]], [x, 1])[2], x) for x in [1]][1]", 3),
        ("[derivative(dot([x, 1], [[1, 2], [3, 4]])[2], x) for x in [1]][1]", 2),
        ("integral(([[1, 2], [3, 4]] * [x, 1])[2, 1] over x in 0..2)", 6),
        ("integral(([[1, 2], [3 * x, 4]] * [5, 7])[2, 1] over x in 0..2)", 30),
        ("derivative(Pool.availability, lam)", -2 * 1e-3 * 0.5 / 0.501**3),
        ("derivative(Pool.availability, mu) with (n = 6)", 6 * 1e-18 / 0.501**7),
        ("maximize(Pool.profit over n in 1..6).n", 2),
        (
            "minimize(x^2 + y^2 over x in -5..5, y in -5..5, subject_to = x + y >= 2).value",
            2,
        ),
        ("minimize(abs(x - 2.4) over x in [1, 2, 7]).x", 2),
    ],
)
def test_value(expression, expected):
    assert float(MODEL.evaluate(expression)) == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_divergent_integral_is_infinite():
    assert MODEL.evaluate("integral(1 / x over x in 1..inf)").status == "infinite"


def test_arithmetic_carries_the_method_and_keeps_the_complement():
    found = MODEL.evaluate("1 - Pool.availability with (n = 9)")
    assert found.value == pytest.approx((1e-3 / 0.501) ** 9, rel=1e-9, abs=0)
    assert found.method.startswith("Markov chain")
