"""The maximiser alone, on laws written out as terms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from relang.engines.estimation.life_data import AGE, LifeData, LifeModel, likelihood
from relang.engines.estimation.maximiser import maximise, maximise_all
from relang.engines.estimation.objective import Objective, Part, Unknown
from relang.engines.estimation.slopes import slope
from relang.errors import Undefined
from relang.values.terms import ZERO, apply, as_term, input_term, select

x, shape, scale, threshold = map(input_term, (AGE, "shape", "scale", "threshold"))
POSITIVE = (Unknown("shape", 0), Unknown("scale", 0))


def log(term):
    return apply("log", term)


def model(unknowns, log_survival, start=ZERO):
    log_pdf = log(-slope(log_survival, AGE)) + log_survival
    log_cdf = log(-apply("expm1", log_survival))
    inside = x >= start
    return LifeModel(
        unknowns,
        select(inside, log_pdf, -math.inf),
        select(inside, log_cdf, -math.inf),
        select(inside, log_survival, 0),
        (start, as_term(math.inf)),
    )


WEIBULL = model(POSITIVE, -((x / scale) ** shape))


def lives(failures, running=()):
    times = np.array([*failures, *running], dtype=float)
    return LifeData.right_censored(times, np.arange(len(times)) < len(failures))


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("unit", [1e-12, 1e-3, 1, 1e6, 1e15])
def test_the_time_unit_changes_only_the_scale(unit):
    found = maximise(likelihood(WEIBULL, lives(unit * np.arange(1, 6), [6 * unit] * 100)))
    assert found.estimates == close([1.215545, 71.83222 * unit])


def test_lives_that_are_close_together_give_a_huge_shape():
    times = 1000 * np.random.default_rng(1).weibull(800, 40)
    found = maximise(likelihood(WEIBULL, lives(times)))
    k, s = found.estimates
    assert np.mean((times / s) ** k) == close(1, 1e-9)
    assert 1 / k + np.mean(np.log(times / s) * (1 - (times / s) ** k)) == pytest.approx(
        0, abs=1e-12
    )


def test_a_special_function_without_an_exact_slope():
    times = stats.gamma(3.5, scale=200).rvs(60, random_state=2)
    failed, running = times[times < 800], np.full(np.sum(times >= 800), 800.0)
    gamma = model(POSITIVE, log(apply("gamma_upper", shape, x / scale)))
    k, s = maximise(likelihood(gamma, lives(failed, running))).estimates

    def value(k, s):
        law = stats.gamma(k, scale=s)
        return law.logpdf(failed).sum() + law.logsf(running).sum()

    up, down = 1 + 1e-5, 1 - 1e-5
    assert value(k * up, s) - value(k * down, s) == pytest.approx(0, abs=1e-11)
    assert value(k, s * up) - value(k, s * down) == pytest.approx(0, abs=1e-11)


def test_a_batch_gives_exactly_what_each_fit_gives_alone():
    random = np.random.default_rng(3)
    samples = [random.weibull(2, size) * 50 for size in random.integers(5, 200, 30)]
    objectives = [likelihood(WEIBULL, lives(s[s < 60], s[s >= 60] * 0 + 60)) for s in samples]
    counted = [replace(lives(s, [60] * 3), count=np.full(len(s) + 3, 2.0)) for s in samples[:3]]
    objectives += [likelihood(WEIBULL, data) for data in counted]
    for together, objective in zip(maximise_all(objectives), objectives, strict=True):
        alone = maximise(objective)
        assert np.array_equal(together.estimates, alone.estimates)
        assert np.array_equal(together.covariance, alone.covariance)


def test_long_data_are_sketched_and_then_solved_in_full():
    times = np.random.default_rng(4).weibull(1.7, 30_000) * 1e4
    k, s = maximise(likelihood(WEIBULL, lives(times))).estimates
    assert np.mean((times / s) ** k) == close(1, 1e-10)


def test_an_end_of_the_support_is_estimated_on_the_boundary():
    shifted = model((Unknown("threshold"), Unknown("scale", 0)), (threshold - x) / scale, threshold)
    found = maximise(likelihood(shifted, lives([12, 15, 19, 30])))
    assert found.estimates == close([12, 7])
    assert found.on_boundary == ("threshold",)
    assert found.covariance[1, 1] == close(49 / 4)


def test_parameters_that_act_only_as_a_product():
    tangled = model(POSITIVE, -x / (shape * scale))
    with pytest.raises(Undefined, match="cannot separate `shape` and `scale`"):
        maximise(likelihood(tangled, lives([1, 2, 5])))


def test_a_parameter_that_is_not_used():
    with pytest.raises(Undefined, match="`shape` cannot be estimated"):
        maximise(likelihood(model(POSITIVE, -x / scale), lives([1, 2, 5])))


def test_a_likelihood_that_grows_with_the_shape():
    with pytest.raises(Undefined, match="`shape` grows without limit"):
        maximise(likelihood(WEIBULL, lives([13760], [13467, 12011, 7798, 7928])))


def test_a_threshold_that_runs_onto_the_first_failure():
    unknowns = (*POSITIVE, Unknown("threshold"))
    shifted = model(unknowns, -(((x - threshold) / scale) ** shape), threshold)
    with pytest.raises(Undefined, match="unbounded as `threshold` approaches 500"):
        maximise(likelihood(shifted, lives([500, 600, 700, 800])))


def test_a_law_that_tends_to_a_simpler_one():
    lomax = model(POSITIVE, -shape * apply("log1p", x / scale))
    with pytest.raises(Undefined, match=r"keeps rising as .* grows without limit"):
        maximise(likelihood(lomax, lives([8, 9, 10, 11, 12])))


def test_any_sum_of_terms_can_be_maximised():
    t, y, a, b = map(input_term, "tyab")
    columns = {"t": np.arange(2000.0, 2010.0), "y": np.arange(10.0) ** 1.5}
    part = Part(-((y - a - b * t) ** 2) / 2, columns)
    found = maximise(Objective((Unknown("a"), Unknown("b")), (part,)))
    assert found.estimates == close(np.polyfit(columns["t"], columns["y"], 1)[::-1], 1e-8)
