import pytest

import relang

MODEL = relang.loads("""
param lam = 1e-6 per h
param mu = 0.5 per h
param slow = mu / 10
param c = 0.99
param n: int = 3
system S {
  unit a[n] { need 1; fails at lam; covered with c, else reboots at 100 * mu; repaired at mu by f }
  unit b[2] { need 1; fails at lam / 2; repaired at slow by f }
  crew f
  earn 10 per h while up
  pay 1e5 * c on a.repaired
}
system Stiff { unit a[n] { need 1; fails at lam; repaired at mu by f }; crew f }
system General {
  unit a[2] { need 1; fails at lam; repaired after deterministic(1 / mu) by f }
  crew f
}
""")


def rows(measure):
    found = MODEL.evaluate(f"sensitivity({measure})")
    columns = found.value
    return found.method, dict(zip(columns["parameter"], columns["elasticity"], strict=True))


@pytest.mark.parametrize(
    "measure", ["S.unavailability", "S.mttf", "S.profit", "Stiff.mttf", "S.mttr"]
)
def test_the_adjoint_agrees_with_differences(measure):
    method, elasticities = rows(measure)
    assert "adjoint" in method
    assert "differences" not in method
    for name, elasticity in elasticities.items():
        expected = MODEL.evaluate(f"derivative({measure}, {name}) * {name} / {measure}").value
        assert elasticity == pytest.approx(expected, rel=1e-5, abs=1e-9)
    sizes = list(map(abs, elasticities.values()))
    assert sizes == sorted(sizes, reverse=True)


def test_an_availability_near_one_keeps_the_digits_of_its_slope():
    _, elasticities = rows("Stiff.availability")
    assert elasticities["lam"] == pytest.approx(-3 * 6 * (2e-6) ** 3, rel=1e-4, abs=0)


def test_other_engines_are_differenced():
    method, elasticities = rows("General.mttf")
    assert "differences" in method
    assert elasticities == pytest.approx({"lam": -2, "mu": 1}, rel=1e-4)


def test_designs_side_by_side():
    table = MODEL.evaluate("compare(Stiff, Stiff with (n = 1))").value
    assert table["design"] == ["Stiff", "Stiff with (n = 1)"]
    assert table["mttf"][1] == pytest.approx(1e6)
    named = MODEL.evaluate("compare({small = 1, large = 3}, square = x => x^2)").value
    assert (named["design"], named["square"].tolist()) == (["small", "large"], [1, 9])
