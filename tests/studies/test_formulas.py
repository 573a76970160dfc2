from pathlib import Path

import numpy as np
import pytest
import sympy

import relang

PAPERS = Path(__file__).parents[2] / "examples" / "papers"
MODEL = relang.loads("""
param lam = 0.01
param mu = 0.5
param c = 0.9
param price = 100
param shape = 2.5
let G = gamma(shape = shape, mean = 1 / mu)
system Pair {
  unit u[2] { need 1; fails at lam; repaired at mu by fitter }
  crew fitter
  earn price while up
  pay 7 on u.repaired
  pay 30 on entering down
}
system Covered { unit u[2] { need 1; fails at lam; covered with c, else lost; repaired at mu } }
system Cold { unit u[3] { standby cold; fails at lam; repaired after G by fitter }; crew fitter }
system Hot { unit u[3] { need 1; fails at lam; repaired after G by fitter }; crew fitter }
system Fork { states a, b, d, e; a -> b at lam; a -> d at mu; d <-> e at c, back at mu; up when d }
discrete system Steps {
  var f in 0..2
  event fails with lam when f < 2 { f += 1 }
  event mended with c when f > 0 { f -= 1 }
  up when f < 2
}
structure Tree {
  part a[2] = exponential(rate = lam)
  part b = exponential(rate = mu)
  works when (a[1] or a[2]) and b
}
structure Vote { part p[3] = c; works when atleast(2, p) }
system Large { unit u[100] { need 1; fails at lam; repaired at mu } }
""")


def assert_same_at_random_values(model, measure, parameters, definitions=""):
    text = model.evaluate(f"formula({measure}).text").value
    random = np.random.default_rng(5)
    for _ in range(3):
        varied = model.set(**{name: random.uniform(0.1, 0.9) for name in parameters})
        expected = varied.evaluate(measure).value
        closed = varied.evaluate(f"{{ {definitions}; {text} }}" if definitions else text).value
        assert closed == pytest.approx(expected, rel=1e-6, abs=0)


MEASURES = """Pair.mttf Pair.availability Pair.profit Pair.mttr Pair.rate(u.repaired) Covered.mttf
Cold.mttf Cold.unavailability Cold.failure_frequency Hot.mttf Hot.rate(u.repaired) Fork.availability
Steps.mttf Steps.availability Steps.rate(mended) Tree.mttf Tree.reliability(2) Vote.reliability"""


@pytest.mark.parametrize("measure", MEASURES.split())
def test_closed_forms_equal_the_numerical_answers(measure):
    assert_same_at_random_values(MODEL, measure, ["lam", "mu", "c", "price", "shape"])


@pytest.mark.parametrize("layout", [1, 2, 3, 4])
@pytest.mark.parametrize("measure", ["availability", "mttf"])
def test_the_four_layouts_of_the_five_unit_plant(layout, measure):
    model = relang.load(PAPERS / "five-unit-standby-plant-configurations.rel").set(config=layout)
    assert_same_at_random_values(model, measure, ["alpha0", "beta0"])


def test_the_cold_pair_with_two_repair_laws():
    model = relang.load(PAPERS / "cold-standby-two-failure-causes.rel")
    shown = repr(model.evaluate("formula(mtsf)"))
    laws = [line.strip().replace("where", "let") for line in shown.splitlines() if "where" in line]
    assert len(laws) == 2
    parameters = ["alpha1", "alpha2", "eta1", "eta2", "shape1", "shape2"]
    assert_same_at_random_values(model, "mtsf", parameters, "; ".join(laws))


def test_text_latex_and_sympy():
    assert MODEL.evaluate("formula(Pair.mttf).text").value == "(3*lam + mu) / (2*lam^2)"
    assert (
        MODEL.evaluate("formula(Pair.mttf).latex").value == r"\frac{3 \lambda + \mu}{2 \lambda^{2}}"
    )
    assert MODEL.evaluate("formula(Vote.reliability).text").value == "c^2*(3 - 2*c)"
    assert isinstance(MODEL.evaluate("formula(Pair.mttf with (mu = 1))").value, sympy.Expr)


def test_equations():
    assert MODEL.evaluate("equations(Fork).kolmogorov").value.splitlines() == [
        "P0'(t) = -(lam + mu)*P0(t)",
        "P1'(t) = lam*P0(t)",
        "P2'(t) = mu*P0(t) + mu*P3(t) - c*P2(t)",
        "P3'(t) = c*P2(t) - mu*P3(t)",
    ]
    assert "c*P2 = mu*P0 + mu*P3" in MODEL.evaluate("equations(Fork).balance").value
    assert MODEL.evaluate("equations(Steps).latex").value.startswith(r"\begin{aligned}")


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("formula(Large.mttf)", "up to 60 states"),
        ("formula(Pair.reliability(3))", "no closed form"),
        ("formula(Fork.time_to(e).mean)", "no closed form"),
        ("equations(Cold)", "all exponential"),
    ],
)
def test_refusals(expression, words):
    with pytest.raises(relang.RelangError, match=words):
        MODEL.evaluate(expression)
