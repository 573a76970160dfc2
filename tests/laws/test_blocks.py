"""`law` blocks: what they accept, what they refuse and where, and fits of them."""

import math

import pytest

import relang


def value(text, expression):
    return relang.loads(text).evaluate(expression).value


@pytest.mark.parametrize(
    ("text", "expression", "expected"),
    [
        (
            "law f { hazard(t) = if t < 100 h then 0.01 per h else 0.001 per h }",
            "f.mean",
            100 + 900 / math.e,
        ),
        (
            "law f(k > 0, a > 0) { cumulative_hazard(t) = a * t^k }",
            "f(2, 0.25 per h^2).mean",
            math.pi**0.5,
        ),
        (
            "law f(n: int) { survival(x) = exp(-x) * sum([x^k / factorial(k) for k in 0..n]) }",
            "f(3).variance",
            4,
        ),
        ("law f(w) { survival(x) = sum(w * exp(-[1, 2] * x)) }", "f([0.5, 0.5]).mean", 0.75),
        ("law f(top > 0) { support 0..top; pdf(x) = 2 * x / top^2 }", "f(3).mean", 2),
        ("law f(a, b > a) { support a..b; cdf(x) = (x - a) / (b - a) }", "f(b = 5, a = 1).mean", 3),
        (
            "law f(r > 0 = 4) { let m = 1 / twice; let twice = 2 * r; cdf(x) = 1 - exp(-x / m) }",
            "f().mean",
            1 / 8,
        ),
        (
            "law f(base, -1 <= l <= 1) { cdf(x) = base.cdf(x) * (1 + l * base.survival(x)) }",
            "f(exponential(rate = 1), 1).mean",
            0.5,
        ),
        ("law f { cdf(x) = if x^2 < 2 then x^2 / 4 else 1 - 1 / x^2 }", "f.mean", 4 * 2**0.5 / 3),
        ("law f { support 0..1; pdf(x) = 1 / (pi * sqrt(x * (1 - x))) }", "f.cdf(0.75)", 2 / 3),
        ("param x = 5\nlaw f { survival(t) = exp(-t / x); cdf(x) = 1 - exp(-x / 5) }", "f.mean", 5),
        ("param r = 2\nlaw f { hazard(x) = r }", "f.mean with (r = 4)", 0.25),
        ("law f(rate > 0) { cdf(x) = 1 - exp(-rate * x) }", "f(3).pdf(0)", 3),
        ("law f(mean > 0) = 2 * exponential(mean = mean / 2)", "f(3).mean", 3),
    ],
)
def test_definitions(text, expression, expected):
    assert value(text, expression) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("body", "culprit", "words"),
    [
        ("pdf(x) = 2 * exp(-x)", "2 * exp(-x)", "from 0 to inf is 2, not 1"),
        ("pdf(x) = (2 - x) * exp(-x)", "(2 - x) * exp(-x)", "negative at 2.0"),
        ("pdf(x) = 1 / x", "1 / x", "is inf, not 1"),
        ("cdf(x) = exp(-x)", "exp(-x)", "falls at 1"),
        ("cdf(x) = x", "x", "not a probability"),
        ("cdf(x) = (1 - exp(-x)) / 2", "(1 - exp(-x)) / 2", "is 0.5, not 1"),
        ("cdf(x) = 1 / (1 + exp(-x))", "1 / (1 + exp(-x))", "0.5 is already spent at 0"),
        ("survival(x) = sqrt(1 - x)", "sqrt(1 - x)", "no value at 1.1"),
        ("hazard(x) = exp(-x)", "exp(-x)", "is 0.6321206, not 1"),
        ("hazard(x) = 1 / x", "1 / x", "already spent at 0"),
        ("cdf(x) = if x < 1 then x / 2 else 1", "if x < 1 then x / 2 else 1", "jumps by 0.5 at 1"),
        ("cdf(x) = 1 - exp(-floor(x))", "1 - exp(-floor(x))", "not continuous"),
        ("hazard(x) = 1; pdf(x) = 2 * exp(-2 * x)", "2 * exp(-2 * x)", "does not agree"),
        ("hazard(x) = 1; quantile(p) = 2 * p", "2 * p", "does not agree with `hazard`"),
        ("density(x) = exp(-x)", "density", "not defined by `density`"),
        ("quantile(p) = p", "f", "has no definition"),
        ("cdf(x, y) = x", "(x, y)", "takes one variable"),
        ("support 3; cdf(x) = x", "3", "a range with two ends"),
        ("cdf(x) = 1 h", "1 h", "must be a plain number"),
        (
            "cdf(x) = weibull(shape = -1, scale = 1).cdf(x)",
            "weibull(shape = -1, scale = 1)",
            "above 0",
        ),
    ],
)
def test_what_is_not_a_distribution_is_refused_at_its_place(body, culprit, words):
    with pytest.raises(relang.RelangError) as raised:
        value(f"law f {{ {body} }}", "f.mean")
    assert words in raised.value.message
    assert raised.value.diagnostics[0].span.text == culprit


@pytest.mark.parametrize(
    ("expression", "code"),
    [
        ("weibull(shape = 2)", "laws.missing"),
        ("weibull(shap = 2, scale = 1)", "laws.unknown"),
        ("exponential(rate = 1, mean = 2)", "laws.arguments"),
        ("exponential(rate = 0)", "laws.domain"),
        ("erlang(shape = 2.5, rate = 1)", "laws.domain"),
        ("triangular(0, 3, 2)", "laws.domain"),
        ("uniform(2, 1)", "laws.empty_range"),
        ("normal(1 h, 2)", "units.wanted"),
        ("exponential(mean = 1 h).cdf(1)", "units.wanted"),
        ("exponential(mean = 1).quantile(1.5)", "laws.probability"),
        ("exponential(mean = 1) + exponential(mean = 1 h)", "laws.mixed_units"),
        ("mixture([0.5, 0.4], [rayleigh(1), rayleigh(2)])", "laws.total"),
        ("order_statistic(rayleigh(1), 4, of = 3)", "laws.domain"),
        ("compound(rayleigh, normal(1, 1))", "laws.domain"),
        ("phase_type([1, 0], [[-1, 1], [1, -1]])", "laws.trapped"),
        ("phase_type([1, 0], [[-1, 2], [0, -1]])", "laws.generator_row"),
        ("empirical([])", "laws.no_values"),
        ("dus(rayleigh(1).defective(0.5))", "laws.early_end"),
        ("endless(1)", "laws.endless"),
    ],
)
def test_wrong_arguments(expression, code):
    with pytest.raises(relang.RelangError) as raised:
        value("law endless(a) = endless(a)", expression)
    assert raised.value.code == code


FITS = relang.loads("""
law by_cdf(k > 0, s > 0) { cdf(x) = 1 - exp(-(x / s)^k) }
law by_pdf(k > 0, s > 0) { pdf(x) = k / s * (x / s)^(k - 1) * exp(-(x / s)^k) }
law by_hazard(k > 0, s > 0) { hazard(x) = k / s * (x / s)^(k - 1) }
law by_integral(k > 0, s > 0) { pdf(x) = (x / s)^(k - 1) * exp(-x / s) / (s * gamma_function(k)) }
law compounded(k > 0, s > 0) = compound(r => exponential(rate = r), gamma(shape = k, rate = s))
let lives = lomax(3, 2).sample(40, seed = 4) * 1 yr
let records = table(time = min(lives, 2 yr), failed = lives < 2 yr)
fn summary(found) = [found.log_likelihood, found.covariance[1, 1], found.law.median / 1 yr]
""")


@pytest.mark.parametrize(
    ("written", "built_in"),
    [
        ("by_cdf", "weibull"),
        ("by_pdf", "weibull"),
        ("by_hazard", "weibull"),
        ("by_integral", "gamma"),
        ("compounded", "lomax"),
    ],
)
def test_a_censored_fit_is_the_same_however_the_law_is_written(written, built_in):
    found, expected = (
        FITS.evaluate(f"summary(fit({f}, records))").value for f in (written, built_in)
    )
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_fit_learns_which_parameter_has_the_unit():
    assert FITS.evaluate("fit(by_cdf, records).s").unit == "yr"
    assert FITS.evaluate("fit(exponentiated_exponential, records).rate").unit == "per yr"


@pytest.mark.parametrize(
    "base",
    [
        "mixture([0.1, 0.9], [exponential(mean = 50), weibull(shape = 3, scale = 17520)])",
        "min(wear, gamma(shape = 4, rate = 1))",
        "max(wear, uniform(0, 4))",
        "order_statistic(wear, 2, 5)",
        "wear.truncated(1, 4)",
        "wear.residual(2)",
        "wear + 2",
        "wear.length_biased",
        "triangular(0, 1, 4)",
    ],
)
def test_a_generator_takes_any_law(base):
    model = relang.loads(f"""
        law generated(base) {{ cdf(x) = expm1(base.cdf(x)) / expm1(1) }}
        let wear = weibull(shape = 3, scale = 3)
        let base = {base}
        show means = [generated(base).mean, base.expectation(x => x * exp(base.cdf(x)) / expm1(1))]
    """)
    found, expected = model["means"].value
    assert found == pytest.approx(expected, rel=1e-8, abs=0)
