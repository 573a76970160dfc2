import json
import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import relang

TIMES = np.array([3.0, 5, 5, 8, 10, 10, 13, 17, 21, 30])
FAILED = np.array([1, 1, 1, 0, 1, 0, 1, 0, 1, 0])
LIVES = f"let lives = table(time = {TIMES.tolist()}, failed = {FAILED.tolist()})\n"
X = np.arange(1.0, 11)
Y = np.array([16.0, 24, 27, 33, 41, 49, 54, 58, 69, 75])
POINTS = f"use growth\nlet x = {X.tolist()}\nlet y = {Y.tolist()}\n"


def close(x, rel=1e-7):
    return pytest.approx(x, rel=rel, abs=0)


def asker(text, folder=None):
    model = relang.loads(text, folder=folder)
    return lambda expression: model.evaluate(expression).value


def refusal(text, expression):
    try:
        result = relang.loads(text).evaluate(expression)
    except relang.RelangError as error:
        return str(error)
    assert result.status == "undefined"
    return result.reason


def test_kaplan_meier_agrees_with_scipy():
    ask = asker(LIVES + "let km = kaplan_meier(lives)")
    expected = stats.ecdf(stats.CensoredData.right_censored(TIMES, FAILED == 0)).sf
    at = [3, 4, 10, 21, 30]
    assert ask(f"km.survival({at})") == close(expected.evaluate(at))
    bounds = expected.confidence_interval(0.9, method="log-log")
    assert ask(f"km.interval({at}, 0.9).lower") == close(bounds.low.evaluate(at))
    assert ask(f"km.interval({at}, 0.9).upper") == close(bounds.high.evaluate(at))
    assert ask("km.median") == 13
    assert ask("km.mean(until = 6)") == close(3 + 2 * 0.9 + 0.7)
    assert ask("km.survival(2)") == 1


def test_counts_late_entries_and_units():
    ask = asker(
        "let rows = table(time = [2, 4, 6] * 1 day, entry = [0, 2, 1] * 1 day, count = [1, 2, 3])"
    )
    assert ask("kaplan_meier(rows).steps.at_risk").tolist() == [4, 5, 3]
    assert ask("nelson_aalen(rows).cumulative_hazard(100 h)") == close(1 / 4 + 2 / 5)
    assert ask("kaplan_meier([2, 4, 9] * 1 day).mean") == close(5)


@pytest.mark.parametrize("response", ["time", "rank"])
def test_rank_regression_with_johnsons_ranks(response):
    rank, shares = 0, []
    for position in np.flatnonzero(FAILED):
        rank += (11 - rank) / (1 + 10 - position)
        shares.append((rank - 0.3) / 10.4)
    along, up = np.log(TIMES[FAILED == 1]), np.log(-np.log1p(-np.array(shares)))
    line = stats.linregress(*((up, along) if response == "time" else (along, up)))
    shape = 1 / line.slope if response == "time" else line.slope
    scale = math.exp(line.intercept if response == "time" else -line.intercept / shape)
    ask = asker(
        LIVES
        + f'let r = rank_regression(weibull, lives, time = time * 1 yr, response = "{response}")'
    )
    assert [ask("r.shape"), ask("r.law.scale"), ask("r.r2")] == close(
        [shape, scale, line.rvalue**2]
    )


def test_rank_regression_of_normal_scores():
    scores = stats.norm.ppf((np.arange(1, 6) - 0.3) / 5.4)
    ask = asker(f"let z = {scores.tolist()}")
    assert ask("rank_regression(normal, (9 + 2 * z) * 1 day).law.sd") == close(2)
    assert ask("rank_regression(lognormal, exp(1 + z / 2)).law.median") == close(math.e)
    assert ask("rank_regression(lognormal, exp(z / 2) * 3 yr).law.median") == close(3)


def test_rank_regression_of_log_logistic_quantiles():
    times = stats.fisk.ppf((np.arange(1, 6) - 0.3) / 5.4, 2.5, scale=40)
    ask = asker(f"let r = rank_regression(log_logistic, {times.tolist()} * 1 day)")
    assert [ask("r.shape"), ask("r.law.median")] == close([2.5, 40])


def test_least_squares_agrees_with_scipy():
    def curve(t, total, rate):
        return -total * np.expm1(-rate * t)

    best, covariance = optimize.curve_fit(curve, X, Y, [100, 0.1], xtol=1e-14, ftol=1e-14)
    ask = asker(POINTS + "let f = least_squares(goel_okumoto, x, y)")
    assert [ask("f.total"), ask("f.rate")] == close(best, 1e-6)
    assert ask("f.covariance") == close(covariance, 1e-5)
    reach = stats.t.ppf(0.95, 8) * covariance[0, 0] ** 0.5
    assert ask('f.interval(total, 0.9, scale = "plain").upper') == close(best[0] + reach, 1e-5)
    residuals = Y - curve(X, *best)
    normal = stats.norm(0, np.sqrt(np.mean(residuals**2)))
    assert ask("f.log_likelihood") == close(normal.logpdf(residuals).sum())
    assert ask("f.curve([0, 20])[2]") == close(curve(20, *best), 1e-6)
    assert ask("f.interval(curve(20)).lower") < ask("f.curve(20)")


def test_least_squares_has_bounds_with_one_point_to_spare():
    line = stats.linregress([1, 2, 3], [1.1, 1.9, 3.2])
    upper = line.slope + stats.t.ppf(0.975, 1) * line.stderr
    ask = asker("let f = least_squares((t, a, b) => a + b * t, [1, 2, 3], [1.1, 1.9, 3.2])")
    assert ask("f.parameters().se[2]") == close(line.stderr)
    assert ask("f.parameters().upper[2]") == close(upper)
    assert ask("f.interval(2 * b).upper") == close(2 * upper)
    assert ask('f.interval(b, method = "profile").upper') == close(upper, 1e-5)


def test_least_squares_with_weights_bounds_and_no_error():
    ask = asker(POINTS + "fn line(t, a, b) = a + b * t")
    assert ask("least_squares(line, x, y, weights = x).b") == close(
        np.polyfit(X, Y, 1, w=X**0.5)[0]
    )
    assert ask("least_squares(line, x, y, most = {a = 0}).b") == close(X @ Y / (X @ X))
    assert ask("least_squares(line, x, y, most = {a = 0}).a") == 0
    assert ask("least_squares(line, x, 2e-9 - 3e-9 * x).b") == close(-3e-9)
    assert ask("least_squares((t, a, k) => a * exp(k * t), x, 7 * exp(-x / 3)).k") == close(-1 / 3)


@pytest.mark.parametrize("curve", ["goel_okumoto", "(t, a, b) => a * 2^log(t) * t^b"])
def test_the_time_unit_changes_no_curve(curve):
    ask = asker(POINTS + f"fn at(unit) = least_squares({curve}, x * unit, y).curve(12 * unit)")
    assert [ask("at(1 s)"), ask("at(1 yr)")] == close([ask("at(1)")] * 2)


def test_unknowns_get_their_units():
    model = relang.loads(POINTS + "let f = least_squares(goel_okumoto, x * 1 week, y)")
    assert model.evaluate("f.rate").unit == "per week"
    assert model.evaluate("f.total").unit is None


def test_crow_amsaa_for_several_systems():
    times = np.array([40.0, 90, 310, 25, 170])
    shape = 5 / np.log(400 / times).sum()
    scale = 400 * (2 / 5) ** (1 / shape)
    ask = asker(
        f"use growth\nlet rows = table(time = {times.tolist()} * 1 day, system = [1, 1, 1, 2, 2])\n"
        "let g = nhpp(crow_amsaa, rows, until = 400 day)"
    )
    assert [ask("g.shape"), ask("g.scale"), ask("g.curve(400 day)")] == close([shape, scale, 2.5])
    assert ask("g.mtbf(400 day)") == close(400 / 2.5 / shape)
    assert ask("g.interval(intensity(400 day)).lower") > 0


def test_failures_counted_by_period():
    counts = np.diff(Y, prepend=0)

    def misfit(log_shape):
        return -counts @ np.log(np.diff((X / 10) ** math.exp(log_shape), prepend=0))

    shape = math.exp(optimize.minimize_scalar(misfit, tol=1e-12).x)
    ask = asker(POINTS + f"let rows = reverse(table(time = x, failures = {counts.tolist()}))")
    assert ask("nhpp(crow_amsaa, rows).shape") == close(shape, 1e-6)
    assert ask("nhpp(crow_amsaa, rows).curve(10)") == close(75)


def test_halfbeak(reference):
    folder = reference / "life-data"
    (expected,) = json.loads((folder / "expected.json").read_text())["halfbeak.csv"]
    ask = asker('use growth\nlet g = nhpp(crow_amsaa, read("halfbeak.csv"))', folder)
    assert [ask("g.scale"), ask("g.shape")] == close(list(expected["mle"].values()), 1e-8)
    assert [ask("g.se(scale)"), ask("g.se(shape)")] == close(list(expected["se"].values()))
    assert ask("g.log_likelihood") == close(expected["log_likelihood"], 1e-8)


@pytest.mark.parametrize("unit", ["1", "1 s", "1e6 h"])
def test_a_conjugate_posterior(unit):
    exact = stats.gamma(2 + FAILED.sum(), scale=1 / (30 + TIMES.sum()))
    k, s = exact.args[0], exact.kwds["scale"]
    ask = asker(
        LIVES + f"let u = {unit}\nlet p = posterior(exponential, lives, time = time * u,"
        " prior = {rate = gamma(shape = 2, rate = 30 * u)})"
    )
    assert ask("p.mean(rate * u)") == close(exact.mean())
    assert ask("p.sd(rate) * u") == close(exact.std())
    assert ask("p.mean(law.survival(9 * u))") == close((1 + 9 * s) ** -k)
    assert ask("p.interval(rate, 0.9).upper * u") == close(exact.ppf(0.95), 1e-6)
    assert ask("p.quantile(law.mean / u, 0.01)") == close(1 / exact.ppf(0.99), 1e-6)
    assert ask("p.mean(law.quantile(0.5) / u)") == close(math.log(2) / s / (k - 1))
    assert ask('p.estimate(rate, "entropy") * u') == close((k - 1) * s)
    assert ask('p.estimate(rate, "linex", asymmetry = 9 * u) * u') == close(
        k * math.log1p(9 * s) / 9
    )
    median_error = exact.mean() * (1 - 2 * special.gammainc(k + 1, exact.median() / s))
    assert ask('p.risk(rate, "absolute") * u') == close(median_error, 1e-6)


def test_a_posterior_without_failures_or_with_a_bounded_prior():
    ask = asker(
        "let rows = table(time = [500], failed = 0)\n"
        "let jeffreys = posterior(exponential, rows, prior = rate => rate^-0.5)\n"
        "let p = posterior(exponential, rows, prior = {rate = uniform(low = 1e-3, high = 3e-3)})"
    )
    assert ask("jeffreys.quantile(rate, 0.95)") == close(stats.gamma.ppf(0.95, 0.5) / 500, 1e-6)
    assert ask("p.mean(rate)") == close(stats.truncexpon(1, 0.001, 0.002).mean())


def test_a_posterior_of_two_unknowns():
    ask = asker(LIVES + "let p = posterior(normal, lives.time, prior = (mean, sd) => 1 / sd)")
    student = stats.t(9, TIMES.mean(), stats.sem(TIMES))
    assert ask("p.interval(mean).lower") == close(student.ppf(0.025), 1e-6)
    assert ask("p.mean(sd^2)") == close(TIMES.var() * 10 / 7, 1e-6)
    upper = stats.nct.ppf(0.9, 9, 10**0.5) * stats.sem(TIMES) + TIMES.mean()
    assert ask("p.quantile(mean + sd, 0.9)") == close(upper, 1e-6)


def test_a_censored_weibull_posterior():
    def density(shape):
        logs = shape * np.log(TIMES[FAILED == 1]).sum() - 6 * special.logsumexp(
            shape * np.log(TIMES)
        )
        return shape**4 * math.exp(logs)

    moments = [integrate.quad(lambda b, k=k: b**k * density(b), 0, 30, epsabs=0)[0] for k in (0, 1)]
    ask = asker(
        LIVES + "let p = posterior(weibull, lives, prior = (shape, scale) => 1 / (shape * scale))"
    )
    assert ask("p.mean(shape)") == close(moments[1] / moments[0], 1e-6)


@pytest.mark.parametrize(
    ("expression", "said"),
    [
        ("kaplan_meier(lives).survival(31)", "past 30"),
        ("kaplan_meier(lives).mean", "past 30"),
        ("kaplan_meier(lives).quantile(0.9)", "never reaches"),
        ("kaplan_meier(lives).survival(3 h)", "plain number"),
        ("kaplan_meier(table(lower = [1], upper = [2]))", "exact failure times"),
        ("rank_regression(gamma, lives)", "no probability paper"),
        ("rank_regression(weibull, [4, 4])", "two different times"),
        ("least_squares(goel_okumoto, x, x^2, least = 0)", "no finite estimate"),
        ("least_squares((t, a, b) => a * b * t, x, y)", "cannot separate"),
        ("least_squares(goel_okumoto, [1, 2], [1, 2])", "2 points"),
        ("least_squares(goel_okumoto, x, y, least = {totl = 0})", "`total`"),
        ("least_squares(t => t, x, y)", "nothing to estimate"),
        ("nhpp(crow_amsaa, [3, 9], until = 5)", "row 2"),
        ("nhpp(crow_amsaa, table(time = [3, 5, 9], event = [1, 0, 1]))", "seen later"),
        ("nhpp((t, a) => 1 + a * t, [3, 9])", "start from 0"),
        ("posterior(exponential, lives, failed = 0, prior = rate => 1 / rate)", "no posterior"),
        ("posterior(exponential, [5], prior = rate => 1 / rate).mean(1 / rate)", "does not exist"),
        ("posterior(exponential, lives, prior = rate => 0.05 - rate)", "negative"),
        ("posterior(weibull, lives, prior = shape => 1)", "shape, scale"),
        ('posterior(exponential, lives, prior = rate => 1).estimate(rate, "linex")', "asymmetry"),
    ],
)
def test_refusals(expression, said):
    assert said in refusal(LIVES + POINTS, expression)
