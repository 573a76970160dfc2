"""`fit` in the language, against closed forms and scipy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import relang

LIVES = stats.weibull_min(1.6, scale=120).rvs(40, random_state=1)
RUNNING = stats.uniform(20, 200).rvs(40, random_state=2)
TIMES, FAILED = np.minimum(LIVES, RUNNING), LIVES <= RUNNING


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


def value(model, expression):
    result = model.evaluate(expression)
    assert result.status == "ok", result.reason
    return result.value


def estimates(model, expression):
    return list(value(model, f"{expression}.estimates").values())


def maximised(log_likelihood, start):
    """By a search that uses no derivatives, in the logs of the parameters."""
    options = {"xatol": 1e-10, "fatol": 1e-14, "maxiter": 5000}
    found = optimize.minimize(
        lambda u: -log_likelihood(*np.exp(u)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(found.x)


def weibull_logs(x, shape, scale):
    """The log density and the log survival."""
    hazard = (x / scale) ** shape
    return np.log(shape * hazard / x) - hazard, -hazard


def test_pitfall_1_heavy_censoring(model_of):
    model = model_of("let f = fit(weibull, 1..6, failed = time < 6, count = [1, 1, 1, 1, 1, 100])")
    assert value(model, "[f.scale, f.shape, f.log_likelihood]") == close(
        [71.83222, 1.215545, -28.970338]
    )


@pytest.mark.parametrize("k", [1, 1e6])
def test_pitfall_2_times_that_span_decades(model_of, k):
    model = model_of(
        "let f = fit(weibull, table(lower = [1, 10, 100] * k, upper = [10, 100, 1000] * k))", k=k
    )
    assert value(model, "[f.scale / k, f.shape, f.log_likelihood]") == close(
        [73.39314, 0.6530559, -3.715218]
    )


def test_pitfall_3_no_maximum(model_of):
    model = model_of(
        "let data = table(time = [13760, 13467, 12011, 7798, 7928], failed = [1, 0, 0, 0, 0])"
    )
    result = model.evaluate("fit(weibull, data).scale")
    assert result.status == "undefined"
    assert (
        result.reason
        == "no finite estimate exists: the likelihood is unbounded as `shape` grows without limit"
    )
    with pytest.raises(relang.RelangError, match="give `shape` a fixed value"):
        float(result)
    assert value(model, "fit(weibull, data, fixed = {shape = 1}).scale") == close(54964)
    heights = value(
        model, "[fit(weibull, data, fixed = {shape = k}).log_likelihood for k in [10, 100, 1000]]"
    )
    assert heights == close([-8.955, -6.034, -3.622], 2e-4)


def test_pitfall_4_bounds_on_a_probability(model_of):
    model = model_of(
        "let f = fit(weibull, [20, 40, 60, 80], failed = time < 80, count = [1, 1, 1, 500])"
    )
    assert value(model, "[f.scale, f.shape, f.law.survival(2000)]") == close(
        [4506.913, 1.269690, 0.700162]
    )
    bounds = value(model, 'f.interval(law.survival(2000), scale = "log_log")')
    assert [bounds["lower"], bounds["upper"]] == [close(8.83e-19, 1e-3), close(0.996948)]
    for method in ('"wald"', '"profile"', '"bootstrap", resamples = 100, drop_failed = true'):
        for form in ("survival", "cdf"):
            bounds = value(model, f"f.interval(law.{form}(2000), method = {method})")
            assert 0 <= bounds["lower"] < bounds["estimate"] < bounds["upper"] <= 1


def test_pitfall_5_threshold_on_the_first_failure(model_of):
    model = model_of(
        "fn late(k, s, threshold) = weibull(shape = k, scale = s).shifted(threshold)",
        x=[500.0, 600, 700, 800],
    )
    assert "unbounded as `threshold` approaches 500" in model.evaluate("fit(late, x)").reason
    heights = value(
        model, "[fit(late, x, fixed = {threshold = t}).log_likelihood for t in [0, 450, 499.999]]"
    )
    assert heights == close([-24.538, -24.375, -20.048], 1e-4)
    assert estimates(model, "fit(weibull, x)") == close([6.684485, 697.4550])


@pytest.mark.parametrize(
    ("family", "law", "start"),
    [
        ("weibull", lambda k, s: stats.weibull_min(k, scale=s), [1, 100]),
        ("gamma", lambda k, s: stats.gamma(k, scale=s), [1, 100]),
        ("log_logistic", lambda k, s: stats.fisk(k, scale=s), [1, 100]),
        ("normal", stats.norm, [100, 50]),
    ],
)
def test_censored_fits_agree_with_scipy(model_of, family, law, start):
    expected = maximised(
        lambda *p: (d := law(*p)).logpdf(TIMES[FAILED]).sum() + d.logsf(TIMES[~FAILED]).sum(), start
    )
    model = model_of(x=TIMES, ended=FAILED)
    assert estimates(model, f"fit({family}, x, failed = ended)") == close(expected)


def test_every_kind_of_row_at_once(model_of):
    rows = {
        "lower": [0, 30, 45, 80, 70, 130, 20],
        "upper": [25, 30, 90, np.inf, 70, 130, 60],
        "count": [2, 1, 3, 4.5, 1, 2, 1],
        "entry": [0, 10, 0, 50, 0, 60, 5],
        "cutoff": [np.inf, np.inf, 200, np.inf, 150, np.inf, np.inf],
    }
    lower, upper, count, entry, cutoff = map(np.array, rows.values())

    def log_likelihood(k, s):
        law = stats.weibull_min(k, scale=s)
        seen = np.where(
            lower == upper, law.pdf(lower), law.sf(np.maximum(lower, entry)) - law.sf(upper)
        )
        return count @ np.log(seen / (law.sf(entry) - law.sf(cutoff)))

    expected = maximised(log_likelihood, [1, 100])
    model = model_of(
        "let f = fit(weibull, table(" + ", ".join(f"{k} = {k}" for k in rows) + "))", **rows
    )
    assert estimates(model, "f") == close(expected)
    assert value(model, "f.log_likelihood") == close(log_likelihood(*expected), 1e-11)


def test_removed_units_are_censored_at_the_row_s_time(model_of):
    model = model_of("let f = fit(exponential, table(time = [1, 2, 4], removed = [2, 0, 1]))")
    assert value(model, "[f.rate, f.units]") == close([3 / 13, 6])


def test_covariates_in_any_parameter(model_of):
    load = np.linspace(1, 3, 40)
    x = LIVES ** (1 / load**0.5) / load
    expected = maximised(
        lambda k, p, s, n: weibull_logs(x, k * load**p, s / load**n)[0].sum(), [1, 1, 100, 1]
    )
    model = model_of(
        "let data = table(time = x, load = y)\n"
        "let f = fit((k, p, s, n) => weibull(shape = k * load^p, scale = s / load^n), data)",
        x=x,
        y=load,
    )
    assert estimates(model, "f") == close(expected)
    assert value(model, "f.law(load = 2).scale") == close(expected[2] / 2 ** expected[3])


def test_a_covariate_may_be_text_or_go_to_a_law_s_parameter(model_of):
    model = model_of(
        """
        let data = table(time = [1, 3, 10, 30], site = ["a", "a", "b", "b"], size = [1, 1, 2, 2])
        let by_site = fit((a, b) => exponential(mean = if site == "a" then a else b), data)
        law sized(rate > 0, n) = exponential(rate = n * rate)
        let by_size = fit(sized, data, fixed = {n = size})
        """
    )
    assert value(model, '[by_site.a, by_site.law(site = "b").mean, by_size.rate]') == close(
        [2, 20, 4 / 84]
    )


@pytest.mark.parametrize(
    "form",
    [
        "survival(x) = exp(-a * x - b * x^2)",
        "cumulative_hazard(x) = a * x + b * x^2",
        "hazard(x) = a + 2 * b * x",
    ],
)
def test_a_user_s_law_in_any_form(model_of, form):
    expected = maximised(
        lambda a, b: np.log(a + 2 * b * TIMES[FAILED]).sum() - (a * TIMES + b * TIMES**2).sum(),
        [1e-3, 1e-4],
    )
    model = model_of(f"law rising(a > 0, b > 0) {{ {form} }}", x=TIMES, ended=FAILED)
    assert estimates(model, "fit(rising, x, failed = ended)") == close(expected)


def test_a_definition_that_is_no_distribution_is_not_fitted(model_of):
    with pytest.raises(relang.RelangError, match="not a distribution"):
        model_of("law twice(a > 0) { pdf(x) = 2 * a * exp(-a * x) }").evaluate(
            "fit(twice, [1, 2]).a"
        )


def test_a_mixture_needs_no_starting_values(model_of):
    x = np.append(stats.expon(scale=2).rvs(30, random_state=3), 20 * LIVES)
    expected = maximised(
        lambda w, m, k, s: np.log(
            w * np.exp(-x / m) / m + (1 - w) * np.exp(weibull_logs(x, k, s)[0])
        ).sum(),
        [0.4, 2, 1.6, 2400],
    )
    laws = "[exponential(mean = m), weibull(shape = k, scale = s)]"
    mixed = f"(w, m, k, s) => mixture([w, 1 - w], {laws})"
    assert estimates(model_of(x=x), f"fit({mixed}, x)") == close(expected)


def test_discrete_laws(model_of):
    model = model_of()
    assert value(model, "fit(poisson, [0, 1, 2, 6]).mean") == close(2.25)
    assert value(model, "fit(geometric, [1, 2, 5, 4], failed = [1, 1, 0, 1]).p") == close(3 / 12)


@settings(max_examples=10)
@given(
    st.sampled_from(["weibull", "lognormal", "gompertz", "inverse_weibull"]),
    st.floats(-12, 12),
    st.permutations(range(40)),
)
def test_neither_the_time_unit_nor_the_order_of_rows_matters(family, power, order):
    model = relang.loads(f"param x\nparam ended\nlet f = fit({family}, x, failed = ended)")
    answers = []
    for size, rows in ((1, slice(None)), (10**power, order)):
        asked = f"""[f.law.quantile(0.1) / {size}, f.se(law.median) / {size}, f.ks, f.ad,
            f.interval(law.survival(50 * {size})).lower,
            f.log_likelihood + f.failures * log({size}),
            f.bootstrap(law.median, 3)[3] / {size}]"""
        answers.append(value(model.set(x=size * TIMES[rows], ended=FAILED[rows]), asked))
    assert answers[1] == close(answers[0])


def test_units_of_measure(model_of):
    model = model_of(
        """
        let plain = fit(weibull, x)
        let days = fit(weibull, x * 1 day)
        let loose = fit((k, s) => weibull(shape = k, scale = s), x * 1 day)
        """,
        x=LIVES,
    )
    assert model.evaluate("days.se(scale)").unit == "day"
    expected = value(
        model, "[plain.scale, plain.se(scale), plain.log_likelihood, plain.covariance[1, 2]]"
    )
    assert value(
        model,
        "[days.scale / 1 day, days.se(scale) / 1 day, days.log_likelihood, days.covariance[1, 2]]",
    ) == close(expected)
    assert value(
        model, "[loose.s, loose.se(s), loose.log_likelihood, loose.covariance[1, 2]]"
    ) == close(expected)
    assert value(model, "loose.law.mean in day") == close(value(model, "plain.law.mean"))


def test_a_fitted_law_goes_into_a_system(model_of):
    model = model_of(
        """
        system Pump {
          states working, broken
          working -> broken after fit(exponential, [100, 300] * 1 h).law
          broken -> working at 1 / 2 h
          up when working
        }
        """
    )
    assert value(model, "Pump.availability") == close(200 / 202)


def test_maxima_on_a_boundary(model_of):
    model = model_of("let f = fit((p, m) => exponential(mean = m).defective(p), [1, 2, 6])")
    assert value(model, "[f.p, f.m, f.se(m)]") == close([1, 3, 3**0.5])
    assert "end of the range of `p`" in model.warnings[0]
    assert model.evaluate("f.se(p)").status == "undefined"
    for size in (1e-9, 1, 1e9):
        found = estimates(model, f"fit(uniform, [3, 9, 4] * {size} yr)")
        assert found == close([3 * size, 9 * size])
    shifted = "fit((m, t) => exponential(mean = m).shifted(t), [13, 19, 16] * 1 yr)"
    assert estimates(model, shifted) == close([3, 13])


@pytest.mark.parametrize("law", ["known + exponential(mean = m)", "exponential(mean = m) + known"])
def test_a_sum_counts_the_atoms_and_the_defect_of_a_known_part(model_of, law):
    model = model_of(
        f"""
        let known = min(exponential(rate = 1), 1).defective(0.9)
        let f = fit(m => {law}, [1.5, 2, 3], failed = time < 3)
        let life = known + exponential(mean = f.m)
        """
    )
    expected = value(model, "sum(life.log_pdf([1.5, 2])) + life.log_survival(3)")
    assert value(model, "f.log_likelihood") == close(expected)


def test_a_sum_with_an_atom_of_unknown_mass_is_refused(model_of):
    law = "min(exponential(mean = m), 1) + exponential(rate = 1)"
    with pytest.raises(relang.RelangError, match="atoms or defect depend on the unknowns"):
        value(model_of(""), f"fit(m => {law}, [1.5, 2, 0.3]).m")


def test_a_proper_maximum_beside_an_unbounded_one(model_of):
    x = np.array([112.0, 131, 148, 150, 163, 177, 190, 205, 228, 260])
    expected = maximised(lambda k, s, gap: weibull_logs(x - 112 + gap, k, s)[0].sum(), [2, 90, 10])
    found = estimates(
        model_of(x=x), "fit((k, s, t) => weibull(shape = k, scale = s).shifted(t), x)"
    )
    assert found == close([*expected[:2], 112 - expected[2]])


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        ("weibull, [5, 6], failed = false", "no unit has failed"),
        ("normal, [5, 5, 5]", "unbounded as `sd` approaches 0"),
        ("lomax, [8, 9, 10, 11, 12]", "keeps rising as"),
        ("(a, b) => exponential(rate = a + b), [1, 2]", "cannot separate `a` and `b`"),
        ("weibull, table(lower = [0, 9], upper = [9, inf], count = [3, 7])", "cannot separate"),
        (
            "(a, b) => exponential(rate = exp(a + b * g)), "
            "table(time = 1..4, g = [0, 0, 1, 1], failed = [1, 1, 0, 0])",
            "keeps rising as `b` falls without limit",
        ),
    ],
)
def test_diagnoses(model_of, call, reason):
    result = model_of().evaluate(f"fit({call})")
    assert result.status == "undefined"
    assert reason in result.reason


def test_ranking(model_of):
    model = model_of(
        "param gamma = 6\nlet r = fit([exponential, lomax, weibull, gamma], x)", x=LIVES
    )
    table = value(model, "r.table")
    alone = [value(model, f"fit({name}, x).aic") for name in table["law"][:3]]
    assert list(table["aic"][:3]) == alone == sorted(alone)
    assert (table["law"][3], "no finite estimate" in table["note"][3]) == ("lomax", True)
    assert value(model, "[r.best.aic, r.exponential.rate]") == close([alone[0], 1 / LIVES.mean()])


def test_competing_modes(model_of):
    model = model_of(
        """
        let data = table(time = [1, 2, 3, 4, 10], cause = ["seal", "wear", "Seal", "seal", ""])
        let f = fit(exponential, data, mode = cause)
        """
    )
    assert value(model, '[f.mode("seal").rate, f.mode("wear").rate, f.law.mean]') == close(
        [3 / 20, 1 / 20, 5]
    )
    assert value(model, "f.log_likelihood") == close(3 * np.log(0.15) + np.log(0.05) - 4)
