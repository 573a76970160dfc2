import pickle

import numpy as np
import pytest

from relang.errors import RelangError
from relang.values.derivatives import differentiate
from relang.values.programs import evaluate
from relang.values.terms import apply, input_term, lookup, select, substitute, total

x, n = input_term("x"), input_term("n")


def test_equal_terms_are_one_object_even_after_pickling():
    assert pickle.loads(pickle.dumps(x * 2 + n)) is x * 2 + n


def test_conditions_add_as_numbers():
    assert evaluate((x > 0) + (x > 1), {"x": np.array([0, 1, 2])}).tolist() == [0, 1, 2]


def test_a_branch_fails_only_on_the_rows_that_take_it():
    rate = lookup([5, 7], n - 1)
    columns = {"n": np.array([0, 1, 2])}
    assert evaluate(select(n > 0, rate, 0), columns).tolist() == [0, 5, 7]
    assert evaluate((n > 0) & (rate > 6), columns).tolist() == [False, False, True]
    with pytest.raises(RelangError, match="no item 0 in a list of 2"):
        evaluate(rate, columns)


def test_deep_terms_need_no_recursion():
    deep = total(x * k for k in range(1, 5001))
    assert evaluate(substitute(deep, {"x": n}), {"n": 2}) == 5000 * 5001
    assert float(differentiate(deep, "x")) == 5000 * 5001 / 2


UNARY = """abs sqrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh gamma_function
log_gamma erf erfc normal_cdf log_normal_cdf normal_quantile"""
BINARY = "^ / min max log_add_exp gamma_lower gamma_upper bessel_i bessel_i_scaled bessel_k choose"


@pytest.mark.parametrize(
    "term",
    [apply(op, x) for op in UNARY.split()]
    + [apply(op, 2.5, x) for op in BINARY.split()]
    + [x**x, apply("beta_lower", 2, 3, x), apply("polygamma", 1, x), apply("choose", x, 3)],
    ids=lambda term: term.op,
)
def test_derivatives_match_differences(term):
    below, above = evaluate(term, {"x": np.array([0.3 - 1e-6, 0.3 + 1e-6])})
    slope = evaluate(differentiate(term, "x"), {"x": 0.3})
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-7, abs=0)
