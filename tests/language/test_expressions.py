import math

import numpy as np
import pytest
from scipy import special

import relang


def result(expression, definitions=""):
    return relang.loads(definitions).evaluate(expression)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("10 - 3 - 2", 5),
        ("1_000 + .5 + 1e-1", 1000.6),
        ("true + true", 2),
        ("if 1 < 2 <= 2 and not false then 7 else 1 / 0", 7),
        ("false and [1][5] > 0", False),
        ("true xor true", False),
        ("mod(-1, 3)", 2),
        ("round(2.5) + round(-0.125, 2)", 2.87),
        ("0..3", [0, 1, 2, 3]),
        ("0..0.3 step 0.1", [0, 0.1, 0.2, 0.3]),
        ("3..1 step -1", [3, 2, 1]),
        ("length(1..0)", 0),
        ("[1, 2] * [3, 4] + 1", [4, 9]),
        ("[[1, 2], [3, 4]] * [10, 100]", [[10, 200], [30, 400]]),
        ("[[1, 2], [3, 4]][2, 1]", 3),
        ("[[1, 2], [3, 4]][1..2, 2]", [2, 4]),
        ("[5, 6, 7][[true, false, true]]", [5, 7]),
        ("[x * y for x in 1..3 if x != 2 for y in [1, 10]]", [1, 10, 3, 30]),
        ("if [true, false] then [1, 2] else 0", [1, 0]),
        ("sum(k^2 for k in 1..3)", 14),
        ("x * y over x in 1..2, y in [1, 10]", [[1, 10], [2, 20]]),
        ("fold(1..4, 1, (a, b) => a * b)", 24),
        ("map(filter(1..5, x => x > 3), sqrt)", [2, math.sqrt(5)]),
        ("sort([3, 1, 2], by = x => -x)", [3, 2, 1]),
        ("order([30, 10, 20])", [2, 3, 1]),
        ("rank([30, 10, 30], descending = true)", [1, 3, 1]),
        ("unique(concat([2, 1], [2, 3]))", [2, 1, 3]),
        ('grid(1..100, 3, scale = "log")', [1, 10, 100]),
        ('position(["a", "b"], "b") + contains(1..3, 2)', 3),
        ("min([1, 5], 3)", [1, 3]),
        ("atleast(2, true, [false, true])", True),
        ("cumulative(differences([1, 4, 9]))", [3, 8]),
        ("mean([1, 3], weights = [3, 1])", 1.5),
        ("{a = 1, b = {c = 2}}.b.c", 2),
        ("[{a = 1}, {a = 2}].a", [1, 2]),
        ("{ let y = z + 1; let z = 2; fn f(k = 3) = k * y; f() }", 9),
        ("{ let mean = mean([1, 3]); fn sum(x) = -x; sum(mean) }", -2),
        ("map([1, 2], (x) => 2 * x)", [2, 4]),
        ("(iterate x = 1 then 2 * x until x > 100).steps", 7),
        ("det([[1, 2], [3, 4]])", -2),
        ("solve([[2, 0], [0, 1e-20]], [1, 1])", [0.5, 1e20]),
        ("eigenvalues([[2, 1], [1, 2]])", [1, 3]),
        ("norm([[3, 0], [4, 2]])", [5, 2]),
        ("bessel_i(0, 1.5) + gamma_upper(2, 3)", special.iv(0, 1.5) + special.gammaincc(2, 3)),
        ("2 × 3 − 1e−1 ≥ 5", True),
    ],
)
def test_value(expression, expected):
    np.testing.assert_allclose(result(expression).value, expected, rtol=1e-12)


def test_statistics_match_numpy():
    x, y = np.random.default_rng(1).normal(size=(2, 9))
    model = relang.loads("param x\nparam y").set(x=x, y=y)
    found = model.evaluate("[sd(x), median(x), quantile(x, 0.3), correlation(x, y)]").value
    expected = [x.std(ddof=1), np.median(x), np.quantile(x, 0.3), np.corrcoef(x, y)[0, 1]]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_quantiles_next_to_an_infinite_item():
    found = relang.loads("").evaluate("quantile([1, 2, inf], [0.25, 0.5, 0.75, 1])").value
    np.testing.assert_array_equal(found, [1.5, 2, np.inf, np.inf])


@pytest.mark.parametrize(
    ("expression", "value", "unit"),
    [
        ("1 yr in h", 8760, "h"),
        ("1 day + 12 h", 1.5, "day"),
        ("1 / 800 h", 0.00125, "per h"),
        ("50 FIT * 2e6 h", 0.1, None),
        ("1e-7 per h in FIT", 100, "FIT"),
        ("3 + 2 per 1000 h in per yr", 43.8, "per yr"),
        ("(60 km per h) * 30 min", 30, "km"),
        ("85 degC * 2", 716.3, "K"),
        ("-5 degC in K", 268.15, "K"),
        ("85 degC - 25 degC", 60, "K"),
        ("85 degC + 10 K", 95, "degC"),
        ("sqrt(4 h * 9 h)", 6, "h"),
        ("0.001 in h per yr", 8.76, "h per yr"),
        ("[0.001 in h per yr][1]", 8.76, "h per yr"),
        ("2 MW * 3 h in MWh", 6, "MWh"),
        ("max(0, -2 h)", 0, "h"),
        ("0.7 eV / (boltzmann * 1 K)", 0.7 * 11604.518121550, None),
    ],
)
def test_units(expression, value, unit):
    found = result(expression)
    assert (found.value, found.unit) == (pytest.approx(value, rel=1e-11, abs=0), unit)


def test_infinite_and_undefined_are_answers():
    assert result("1 / 0").status == "infinite"
    assert result("0 / 0").status == result("if sqrt(-1) > 0 then 1 else 2").status == "undefined"
    assert result("inverse([[1, 2], [2, 4.0000000000001]])").status == "undefined"


def test_a_sum_of_thousands_of_terms_and_a_chain_of_thousands_of_names():
    assert float(result(" + ".join(["1"] * 5000))) == 5000
    chain = "\n".join(f"let x{k} = x{k + 1} + 1" for k in range(3000)) + "\nlet x3000 = 0"
    assert float(result("x0", chain)) == 3000


def test_recursion_goes_deeper_than_pythons_own():
    assert float(result("f(1500)", "fn f(n) = if n == 0 then 0 else 1 + f(n - 1)")) == 1500
