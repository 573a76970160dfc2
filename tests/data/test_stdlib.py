import itertools

import numpy as np
import pytest
from scipy import stats

import relang

ask = relang.loads("use decision\nuse growth\nuse sampling").evaluate


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("fuzzy_centroid([1, 2, 6])", 3),
        ("fuzzy_centroid([0.4, 1, 1.6, 2])", stats.trapezoid(0.375, 0.75, 0.4, 1.6).mean()),
        ("fuzzy_centroid([0, 0, 0, 0, 2, 2])", 8 / 9),
        ("fuzzy_centroid([5, 5, 5])", 5),
        ("fuzzy_rank([1, 2, 7], [0.25, 0.5])", 3),
        (
            "topsis([[1, 0, 9], [2, 0, 3], [1.5, 0, 6]], [1, 1, 1], [true, true, false]).score[3]",
            0.5,
        ),
        ("goal_shortfall([3, 8], [4, 6], [0, 10])", 1 / 16 + 1 / 8),
        ("chance_limit(uniform(low = 10, high = 20), 0.9)", 11),
        ("mean_estimate([2, 4, 9]).mse", 13 / 3),
        ("ratio_estimate([2, 4], [1, 2], 5).estimate", 10),
        ("control_limits({estimate = 5, mse = 4}).lower", -1),
        ("log_linear(2, 3, -0.5)", 6 * (1 - np.exp(-1))),
        ("musa_okumoto(2, 3, 0.5)", 2 * np.log(4)),
        ("maximize(a + b over a in 0..9, b in 0..9, subject_to = [a, a + 2 * b] <= [3, 7]).b", 2),
    ],
)
def test_values(expression, expected):
    assert ask(expression).value == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_stratified_estimate_over_every_possible_sample():
    strata = [[1, 4, 6, 13], [20, 22, 31]]
    samples = itertools.product(*(itertools.combinations(stratum, 2) for stratum in strata))
    found = [ask(f"stratified_estimate({np.array(s).tolist()}, [4, 3])").value for s in samples]
    estimates = [each["estimate"] for each in found]
    assert np.mean(estimates) == pytest.approx(97 / 7, rel=1e-12)
    assert np.mean([each["mse"] for each in found]) == pytest.approx(np.var(estimates), rel=1e-12)


def test_a_fuzzy_critical_path():
    path = ask(
        "fuzzy_critical_path(table(tail = [1, 1, 2], head = [3, 2, 3]),"
        " [[1, 5, 6], [1, 2, 3], [2, 3, 9]], [0.25, 0.5])"
    ).value
    assert path["nodes"].tolist() == [1, 2, 3]
    assert path["duration"].tolist() == [3, 5, 12]
