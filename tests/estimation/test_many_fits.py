"""Fits in a list or by group are solved together, and give what each would alone."""

import numpy as np
import pytest
from scipy import stats

import relang

LIVES = 100 * np.random.default_rng(5).weibull(1.7, (40, 25))
SHAPE = "fit(weibull, min(row, 120), failed = row < 120).shape"


def alone(model_of):
    return [model_of(row=row).evaluate(SHAPE).value for row in LIVES]


def test_a_list_of_fits(model_of, batch_sizes):
    shapes = model_of(lives=LIVES).evaluate(f"[{SHAPE} for row in lives]").value
    assert max(batch_sizes) > 20
    assert shapes.tolist() == alone(model_of)
    data = stats.CensoredData.right_censored(np.minimum(LIVES[-1], 120), LIVES[-1] >= 120)
    assert shapes[-1] == pytest.approx(stats.weibull_min.fit(data, floc=0)[0], rel=1e-4)


def test_fits_by_group(model_of, batch_sizes):
    model = model_of(sites=np.arange(40.0).repeat(25), lives=LIVES.ravel())
    shapes = model.evaluate(
        f"table(site = sites, row = lives).group_by(site, shape = {SHAPE}).shape"
    ).value
    assert max(batch_sizes) > 20
    assert shapes.tolist() == alone(model_of)


def test_the_error_is_that_of_the_first_item_to_have_one(model_of):
    after_fit = "if fit(weibull, lives[k]).shape > 0 and k == 20 then 555 else 1"
    item = f"[1, 2][if k == 30 then 777 else {after_fit}]"
    with pytest.raises(relang.RelangError, match=r"error: .*555"):
        model_of(lives=LIVES).evaluate(f"[{item} for k in 1..40]")


def test_a_fit_inside_a_function_that_the_host_calls():
    model = relang.loads("let truth = exponential(rate = 2)", host={"at_ten": lambda f: f(10)})
    rate = "at_ten(n => fit(exponential, truth.sample(n)).rate)"
    rates = model.evaluate(f"replicate(200, seed = 1, {rate})").value
    assert rates.mean() == pytest.approx(2 * 10 / 9, rel=0.1)
