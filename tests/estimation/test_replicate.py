"""Replications: their streams, their batching and their failures."""

import numpy as np
import pytest

import relang
from relang.runtime import replication

TEXT = """
    let truth = weibull(shape = 2, scale = 50 h)
    let shared = truth.sample(12)
    fn refit(n) = fit(weibull, truth.sample(n)).shape
"""
EXPRESSIONS = [
    "fit(weibull, truth.sample(9)).shape",
    "fit(weibull, shared).shape + fit(lognormal, shared).sigma + mean(shared) / 1 h",
    "sum(refit(n) for n in 5..16)",
    "sum(fit(weibull, shared^1 * k, fixed = {shape = k}).scale over k in 1..3) / 1 h",
    "fit([weibull, gamma], fit(weibull, shared).law.sample(8)).best.aic",
    "mean(replicate(2, seed = 5, refit(6)))",
]


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_batching_changes_no_result(expression, monkeypatch):
    asked = f"replicate(4, seed = 3, {expression})"
    together = relang.loads(TEXT).evaluate(asked).value
    monkeypatch.setattr(replication, "CHUNK", 1)
    assert np.array_equal(together, relang.loads(TEXT).evaluate(asked).value)
    assert len(set(together)) == 4


def test_fits_are_solved_in_one_batch(batch_sizes):
    relang.loads(TEXT).evaluate("replicate(50, seed = 1, refit(10))")
    assert batch_sizes == [1, 49]


def test_streams():
    model = relang.loads(TEXT)
    same = model.evaluate("replicate(3, seed = 1, sum(shared - shared) / 1 h)").value
    apart = model.evaluate("replicate(3, seed = 1, (truth.sample - truth.sample) / 1 h)").value
    assert (same == 0).all() and (apart != 0).all()
    runs = model.evaluate("replicate(3, seed = k, truth.sample) over k in [1, 2, 1]").value
    assert (runs[0] == runs[2]).all() and (runs[0] != runs[1]).all()


def test_the_known_bias_of_an_estimated_rate():
    rates = "replicate(2000, seed = 1, fit(exponential, exponential(rate = 3).sample(10)).rate)"
    assert relang.loads("").evaluate(f"mean({rates})").value == pytest.approx(3 * 10 / 9, rel=0.03)


def test_records_make_a_table_and_fits_a_list():
    model = relang.loads(TEXT)
    table = model.evaluate("replicate(3, seed = 1, fit(weibull, shared).estimates)")
    assert table.unit["scale"] == "h"
    shapes = model.evaluate("replicate(3, seed = 1, fit(weibull, shared)).shape").value
    assert np.array_equal(shapes, table.value["shape"])


def test_failed_fits_are_counted_and_dropped_only_on_request():
    model = relang.loads(
        TEXT + "let rate = fit(exponential, min(shared, 12 h), failed = shared < 12 h).rate"
    )
    failed = int(model.evaluate("sum(replicate(40, seed = 1, min(shared) >= 12 h))").value)
    refused = model.evaluate("mean(replicate(40, seed = 1, rate))")
    assert refused.status == "undefined"
    assert refused.reason.startswith(f"{failed} of the 40 replications have no result")
    assert (
        len(model.evaluate("replicate(40, seed = 1, rate, drop_failed = true)").value)
        == 40 - failed
    )
    assert f"{failed} of the 40" in model.warnings[-1]


def test_a_fault_of_the_model_is_never_dropped():
    with pytest.raises(relang.RelangError, match="shpe"):
        relang.loads(TEXT).evaluate("replicate(3, fit(weibull, shared).shpe, drop_failed = true)")
