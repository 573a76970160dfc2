"""Standard errors, intervals, information and goodness of fit."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from relang.engines.estimation.goodness import exact_p_value

LIVES = stats.weibull_min(1.6, scale=120).rvs(25, random_state=5)
TIMES, FAILED = np.minimum(LIVES, 130), LIVES < 130
Z = stats.norm.isf(0.05)


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.fixture
def ask(model_of):
    text = """
        let whole = fit(weibull, x)
        let cut = fit(weibull, min(x, 130), failed = x < 130)
        let flat = fit(exponential, min(x, 130), failed = x < 130)
    """
    model = model_of(text, x=LIVES)
    return lambda expression: model.evaluate(expression).value


def bounds(record):
    return [record["lower"], record["upper"]]


def test_wald_intervals_on_each_scale(ask):
    rate = FAILED.sum() / TIMES.sum()
    reach = Z / np.sqrt(FAILED.sum()) * np.array([-1, 1])
    assert bounds(ask("flat.interval(rate, 0.9)")) == close(rate * np.exp(reach))
    assert bounds(ask('flat.interval(rate, 0.9, scale = "plain")')) == close(rate * (1 + reach))
    assert bounds(ask("flat.interval(law.mean, 0.9)")) == close(np.exp(reach) / rate)
    assert bounds(ask("flat.interval(log(rate), 0.9)")) == close(np.log(rate) + reach)
    p = -np.expm1(-50 * rate)
    odds = p / (1 - p) * np.exp(reach * 50 * rate / p)
    assert bounds(ask("flat.interval(law.cdf(50), 0.9)")) == close(odds / (1 + odds))
    assert ask("flat.interval(law.cdf([0, 50]), 0.9)")["upper"] == close(
        [0, odds[1] / (1 + odds[1])]
    )


@pytest.mark.parametrize(
    ("of", "scale_of"),
    [
        ("scale", lambda value, k: value),
        ("law.quantile(0.1)", lambda value, k: value / (-np.log(0.9)) ** (1 / k)),
        ("law.survival(200)", lambda value, k: 200 / (-np.log(value)) ** (1 / k)),
    ],
)
def test_the_deviance_at_a_profile_bound_is_the_critical_value(ask, of, scale_of):
    def minus_log_likelihood(k, value):
        hazards = (TIMES / scale_of(value, k)) ** k
        return hazards.sum() - np.log(k * hazards / TIMES)[FAILED].sum()

    found = ask(f'cut.interval({of}, 0.9, method = "profile")')
    assert found["lower"] < found["estimate"] < found["upper"]
    for bound in bounds(found):
        least = optimize.minimize_scalar(
            minus_log_likelihood, bounds=(0.3, 9), args=(bound,), options={"xatol": 1e-9}
        )
        assert 2 * (ask("cut.log_likelihood") + least.fun) == close(Z**2)


def test_a_profile_that_never_falls_far_enough_has_no_bound(model_of):
    x = stats.lomax(3).rvs(25, random_state=8)
    found = model_of(x=x).evaluate('fit(lomax, x).interval(shape, 0.999, method = "profile")').value
    assert 0 < found["lower"] < found["estimate"] < found["upper"] == np.inf


def test_the_bootstrap_of_a_mean(ask):
    means = ask("fit(exponential, x).bootstrap(1 / rate, 1000, seed = 4)")
    assert means.mean() == close(LIVES.mean(), 0.02)
    assert means.std() == close(LIVES.std() / 5, 0.1)
    found = ask(
        'fit(exponential, x).interval(1 / rate, 0.9, method = "bootstrap", '
        "resamples = 1000, seed = 4)"
    )
    assert bounds(found) == close(np.quantile(means, [0.05, 0.95]))


def test_failed_resamples_are_counted(model_of):
    model = model_of("let f = fit(exponential, 1..9, failed = time < 2)")
    assert "of the 50 resamples have no result" in model.evaluate("f.bootstrap(rate, 50)").reason
    assert 20 < len(model.evaluate("f.bootstrap(rate, 50, drop_failed = true)").value) < 50


def test_criteria(ask):
    deviance = -2 * ask("whole.log_likelihood")
    assert ask("[whole.aic, whole.aicc, whole.bic]") == close(
        deviance + np.array([4, 4 + 12 / 22, 2 * np.log(25)])
    )


def test_expected_information_of_a_complete_weibull_sample(ask):
    k, s = ask("[whole.shape, whole.scale]")
    lag = 1 - np.euler_gamma
    expected = 25 * np.array([[(np.pi**2 / 6 + lag**2) / k**2, -lag / s], [-lag / s, (k / s) ** 2]])
    assert ask("whole.expected_information") == close(expected, 1e-8)


def test_expected_and_missing_information_of_a_censored_exponential_sample(ask):
    rate = ask("flat.rate")
    assert ask("flat.expected_information[1, 1]") == close(
        25 * -np.expm1(-130 * rate) / rate**2, 1e-8
    )
    assert ask("(flat.information + flat.missing_information)[1, 1]") == close(25 / rate**2, 1e-8)
    assert not ask("whole.missing_information").any()


def test_missing_information_of_an_interval(model_of):
    model = model_of("let f = fit(exponential, table(lower = [1, 3, 2], upper = [1, 3, 5]))")
    rate, missing = model.evaluate("[f.rate, f.missing_information[1, 1]]").value
    assert missing == close(stats.truncexpon(3 * rate, scale=1 / rate).var(), 1e-8)


def test_goodness_of_a_complete_sample(ask):
    law = stats.weibull_min(ask("whole.shape"), scale=ask("whole.scale"))
    exact = stats.ks_1samp(LIVES, law.cdf, method="exact")
    limit = stats.kstwobign.sf(5 * exact.statistic)
    assert ask('[whole.ks, whole.ks_p, whole.ks_p("asymptotic")]') == close(
        [exact.statistic, exact.pvalue, limit]
    )
    x = np.sort(LIVES)
    assert ask("whole.ad") == close(
        -25 - np.arange(1, 50, 2) @ (law.logcdf(x) + law.logsf(x[::-1])) / 25
    )


def test_goodness_of_a_censored_sample(ask):
    law = stats.weibull_min(ask("cut.shape"), scale=ask("cut.scale"))
    edges = np.array([0, *law.cdf(np.sort(LIVES[FAILED])), law.cdf(130)])
    pieces = list(zip(np.arange(len(edges)) / 25, edges, edges[1:], strict=False))
    area = sum(
        integrate.quad(lambda u, p=p: (p - u) ** 2 / (u * (1 - u)), a, b)[0] for p, a, b in pieces
    )
    assert ask("cut.ad") == close(25 * area)
    assert ask("cut.ks") == close(max(max(abs(p - a), abs(p - b)) for p, a, b in pieces))


def test_the_distance_of_grouped_truncated_data(model_of):
    classes = "table(lower = 0..2, upper = 1..3, count = [5, 3, 2])"
    found = model_of().evaluate(f"fit(exponential, {classes}, cutoff = 3, fixed = {{rate = 1}}).ks")
    assert found.value == close(np.expm1(-1) / np.expm1(-3) - 0.5)


@pytest.mark.parametrize("size", [1, 2, 7, 40, 140])
@pytest.mark.parametrize("scaled", [0.55, 0.9, 1.5, 2.5])
def test_the_exact_kolmogorov_law(size, scaled):
    distance = min(scaled / size**0.5, 0.95)
    assert exact_p_value(distance, size) == close(stats.kstwo.sf(distance, size), 1e-7)


@pytest.mark.parametrize("size", [3_000, 25_000])
def test_the_kolmogorov_law_of_a_long_sample(size):
    assert exact_p_value(1 / size**0.5, size) == close(stats.kstwo.sf(1 / size**0.5, size), 1e-5)
