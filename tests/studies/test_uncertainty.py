import math
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy import stats

import relang

MODEL = relang.loads("""
param a ~ normal(mean = 1, sd = 0.3)
param b = 2 ~ normal(mean = 2, sd = 0.4)
param fixed = 3
let times = [100 h, 300 h, 250 h, 800 h, 40 h]
let wear = fit(exponential, times)
let inline = fit(exponential, times).law
fn handed_on(data) = fit(exponential, data)
let two = fit(weibull, times)
""")
Z = stats.norm.ppf(0.95)


def bounds(expression, model=MODEL):
    found = model.evaluate(expression).value
    return [found["lower"], found["upper"]]


@pytest.mark.parametrize("mean", ["wear.law.mean", "inline.mean", "handed_on(times).law.mean"])
def test_a_fit_is_found_wherever_it_is_written(mean):
    expected = 298 * np.exp(np.array([-Z, Z]) / math.sqrt(5))
    assert bounds(f"interval({mean}, 0.9)") == pytest.approx(expected, rel=1e-6)
    assert MODEL.evaluate(mean).value == pytest.approx(298)


def test_bounds_on_probabilities_stay_within_zero_and_one():
    lower, upper = bounds("interval(two.law.survival([1 h, 3000 h]), 0.99)")
    assert (lower >= 0).all() and (upper <= 1).all() and (lower < upper).all()


@pytest.mark.parametrize(("method", "slack"), [("delta", 1e-9), ("sampling", 0.08)])
def test_parameters_with_laws(method, slack):
    found = bounds(f'interval(a + b, 0.9, method = "{method}")')
    assert found == pytest.approx([3 - 0.5 * Z, 3 + 0.5 * Z], abs=slack)


def test_a_result_that_turns_back_is_sampled():
    found = MODEL.evaluate("interval((a - 1)^2, 0.9)")
    assert found.method.startswith("simulation")
    assert found.value["upper"] == pytest.approx(0.09 * stats.chi2(1).ppf(0.95), rel=0.02)


def test_a_parameter_that_is_set_is_known_exactly():
    assert bounds("interval(a + b, 0.9)", MODEL.set(b=0)) == pytest.approx(
        [1 - 0.3 * Z, 1 + 0.3 * Z]
    )
    with pytest.raises(relang.RelangError, match="nothing that this depends on is uncertain"):
        MODEL.evaluate("interval(fixed)")


def test_sobol_indices_of_a_product():
    table = MODEL.evaluate("global_sensitivity(a * b, samples = 3000)").value
    variance = 0.36 + 0.16 + 0.0144
    assert table["source"] == ["a", "b"]
    assert np.all(abs(table["first_order"] - np.array([0.36, 0.16]) / variance) < table["error"])
    assert np.all(abs(table["total"] - np.array([0.3744, 0.1744]) / variance) < table["error"])


def test_the_pump_stations_interval_covers_the_true_profit_as_often_as_it_says():
    text = (Path(__file__).parents[2] / "examples" / "pump-station.rel").read_text()
    model = relang.loads(text.replace('let records = read("pumps.csv")', "param records"))
    known = text.replace("fails after wear.law", "fails at 1 / 4000 h")
    truth = relang.loads(known).evaluate("Station.profit").value
    random, covered, trials = np.random.default_rng(3), 0, 100
    for _ in range(trials):
        life, seen = random.exponential(4000, 24), random.uniform(3000, 9000, 24)
        status = np.where(life < seen, "failed", "running")
        records = pandas.DataFrame({"hours": np.minimum(life, seen), "status": status})
        lower, upper = bounds("profit", model.set(records=records))
        covered += lower <= truth <= upper
    low, high = stats.binom(trials, 0.9).interval(0.99)
    assert low <= covered <= high
