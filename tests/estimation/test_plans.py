"""Test plans: their likelihood, their samples and their information must tell one story."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import relang

WEIBULL = """
    unknown shape > 0, scale > 0
    assume shape = 1.5, scale = 100
    life weibull(shape = shape, scale = scale)
    units 12
"""
RULES = [
    "",
    "stop at 90",
    "stop at 7 failures",
    "stop at 7 failures or 90",
    "stop at 90 and 7 failures",
    "withdraw [3, 0, 2, 0, 2]",
    "withdraw 1; stop at 5 failures or 70",
    "withdraw [4, 5] at [40, 80]; stop at 150",
    "withdraw after uniform(low = 20, high = 200); stop at 150",
]


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


def plan(clauses, more=""):
    model = relang.loads(f"use acceleration\ntest T {{\n{clauses}\n}}\n{more}")
    return lambda expression: model.evaluate(expression).value


@pytest.mark.parametrize("rule", RULES)
def test_the_information_is_that_of_the_samples(rule):
    ask = plan(WEIBULL + rule, "let drawn = T.sample")
    samples = ask("replicate(600, seed = 1, [drawn.time, 1 * drawn.failed])")
    logs, failed = np.log(samples[:, 0] / 100), samples[:, 1]
    hazards = np.exp(1.5 * logs)
    observed = [failed, failed / 1.5**2 + hazards * logs**2, (hazards * 2.5 - failed) * 1.5 / 1e4]
    totals = np.sum(observed, axis=2)
    expected = ask("[T.failures, T.information[1, 1], T.information[2, 2]]")
    assert (np.abs(totals.mean(axis=1) - expected) < 4 * stats.sem(totals, axis=1) + 1e-7).all()


@pytest.mark.parametrize("rule", RULES)
def test_a_plan_accepts_its_own_samples(rule):
    ask = plan(WEIBULL + rule, "let drawn = T.sample")
    both = "[T.estimate(drawn).shape, fit(weibull, drawn).shape]"
    shapes = ask(f"replicate(8, seed = 2, {both}, drop_failed = true)")
    assert shapes[:, 0] == close(shapes[:, 1])


def test_information_under_type_ii_censoring_from_order_statistics():
    def information(k):
        def integrand(h):
            return (
                (1 + math.log(h)) ** 2 * stats.beta.pdf(-math.expm1(-h), k, 13 - k) * math.exp(-h)
            )

        return integrate.quad(integrand, 0, 30, points=[0.1, 1], epsrel=1e-10)[0] / 1.5**2

    expected = sum(map(information, range(1, 6)))
    assert plan(WEIBULL + "stop at 5 failures")("T.information[1, 1]") == close(expected, 1e-8)
    assert plan(WEIBULL + "withdraw [0, 0, 0, 0, 7]")("T.information[1, 1]") == close(
        expected, 1e-8
    )


def test_a_large_test_stops_sharply():
    ask = plan(WEIBULL.replace("12", "20000") + "stop at 300 failures")
    assert ask("[T.failures, T.information[2, 2]]") == close([300, 300 * 0.015**2], 1e-8)


STEPS = """
    unknown a, b
    assume a = 6, b = -1
    life exponential(mean = exp(a + b * stress) * 1 h)
    units 40
    stress 1 until tau, then 2
"""


def test_step_stress_estimates_in_closed_form():
    ask = plan(STEPS, "param tau = 50 h\nlet f = T.estimate([10, 30, 55, 60, 80] * 1 h)")
    means = ask("[f.life(stress = 1).mean, f.life(stress = 2).mean]")
    assert means == close([190 / 2, 45 / 3])


def test_the_optimal_step_time_of_miller_and_nelson():
    ask = plan(STEPS, "param tau = 50 h")
    best = ask("minimize(T.variance(log(life(stress = 0).median / 1 h)) over tau in 10 h .. 500 h)")
    assert [best["tau"], best["value"]] == close([math.exp(5) * math.log(3), 9 / 40], 1e-5)


def test_cumulative_exposure_where_the_shape_changes_too():
    ask = plan(
        """
        unknown k > 0, s > 0
        life weibull(shape = k * stress, scale = s / stress)
        stress 1 until 4, then 2 until 6, then 3
        """,
        "let f = T.estimate([2, 3, 4, 5, 5.5, 6.2, 6.5])",
    )

    def log_likelihood(k, s):
        laws = [stats.weibull_min(k * level, scale=s / level) for level in (1, 2, 3)]
        second = laws[1].isf(laws[0].sf(4))
        third = laws[2].isf(laws[1].sf(second + 2))
        ages = [[2, 3], second + np.array([0, 1, 1.5]), third + np.array([0.2, 0.5])]
        return sum(law.logpdf(x).sum() for law, x in zip(laws, ages, strict=True))

    k, s, top = ask("[f.k, f.s, f.log_likelihood]")
    assert top == close(log_likelihood(k, s), 1e-11)
    below, above = log_likelihood(k * 0.9999, s), log_likelihood(k * 1.0001, s)
    assert above - below == pytest.approx(0, abs=1e-9)
    assert ask("f.information[1, 1]") == close((2 * top - below - above) / (1e-4 * k) ** 2, 1e-5)


def test_groups_at_two_stresses_with_acceleration_factors():
    ask = plan(
        """
        unknown mean > 0 h, energy > 0 eV, power
        assume mean = 9e4 h, energy = 0.6 eV, power = 2
        let factor = eyring(energy, stress.heat, 40 degC) * inverse_power(power, stress.volts, 5 V)
        life exponential(mean = mean)
        accelerated by factor
        stress [{heat = 100 degC, volts = 5 V}, {heat = 140 degC, volts = 5 V},
                {heat = 100 degC, volts = 9 V}]
        units [10, 20, 30]
        stop at 8 failures
        """,
        "let drawn = T.sample(seed = 1)\n"
        "let f = T.estimate(drawn.select(time, failed, heat, volts))",
    )
    hot = "stress = {heat = 140 degC, volts = 5 V}"
    factor = 413.15 / 313.15 * math.exp(0.6 * 11604.518 * (1 / 313.15 - 1 / 413.15))
    assert ask(f"T.life({hot}).mean") == close(9e4 / factor)
    assert ask(f"f.life({hot}).mean") == close(ask("sum(drawn.where(group == 2).time) / 8"))
    assert ask(f"T.variance(log(life({hot}).mean / 1 h))") == close(1 / 8)


def test_groups_may_step_at_different_times():
    ask = plan(
        STEPS.replace("tau", "[20 h, 50 h]"),
        "let f = T.estimate(table(time = [10, 30, 40, 70] * 1 h, group = [1, 1, 2, 2]))",
    )
    assert ask("[f.life(stress = 1).mean, f.life(stress = 2).mean]") == close([60, 15])


def test_assumed_values_follow_parameters_of_the_same_name():
    clauses = "unknown rate > 0\nassume rate = rate\nlife exponential(rate = rate)\nunits 8"
    ask = plan(clauses, "param rate = 2")
    assert ask("T.information[1, 1] over rate in [1, 2]") == close([8, 2])
    assert ask("[T.information(rate = 4)[1, 1], T.information({rate = 4})[1, 1]]") == close(
        [0.5, 0.5]
    )


def test_a_study_of_bias_error_and_coverage():
    ask = plan("unknown mean > 0\nlife exponential(mean = mean)\nunits 30\nstop at 20 failures")
    study = ask("T.study(1000, mean = 5, level = 0.9)")
    limits = 20 * np.exp(stats.norm.ppf([0.05, 0.95]) / 20**0.5)
    assert abs(study["bias"][0]) < 4 * 5 / 20_000**0.5
    assert study["mse"][0] == close(25 / 20, 0.2)
    assert study["coverage"][0] == close(np.diff(stats.gamma.cdf(limits, 20))[0], 0.04)


@pytest.mark.parametrize(
    ("length", "failures", "units"), [(100, 0, 22), (100, 1, 38), (100, 2, 52), (200, 0, 8)]
)
def test_demonstration_sizes(length, failures, units):
    ask = plan(f"{WEIBULL}stop at {length}")
    asked = f"T.demonstration(reliability = 0.9, at = 100, confidence = 0.9, failures = {failures})"
    assert ask(asked) == units


def test_an_accelerated_demonstration_in_steps():
    clauses = "life weibull(shape = 2, scale = 1)\naccelerated by stress\n"
    clauses += "stress 2 until 10, then 6\nstop at 15"
    units = plan(clauses)(
        "T.demonstration(reliability = 0.99, at = 25, confidence = 0.9, stress = 1)"
    )
    assert units == math.ceil(math.log(0.1) / (math.log(0.99) * (50 / 25) ** 2))


@pytest.mark.parametrize(
    ("rule", "times", "failed", "complaint"),
    [
        ("stop at 9", [1, 2, 9], [1, 1, 0], "has 4 units, but there are 3"),
        ("stop at 9", [1, 2, 9, 10], [1, 1, 0, 1], "row 4 is later than the end"),
        ("stop at 9", [1, 2, 8, 9], [1, 1, 0, 0], "row 3 left before the end"),
        ("stop at 2 failures", [1, 2, 3, 3], [1, 1, 1, 0], "later than the end of the test, at 2"),
        ("stop at 3 failures", [1, 2, 2, 2], [1, 1, 0, 0], "has not reached its number"),
        ("withdraw [1, 1]", [1, 2, 2, 2], [1, 1, 0, 0], "withdraws 1 at 1, but there are 0"),
        ("withdraw 1 at [5]", [1, 4, 7, 8], [1, 0, 1, 1], "row 2 left at a time when the plan"),
    ],
)
def test_data_are_checked_against_the_rule(rule, times, failed, complaint):
    with pytest.raises(relang.RelangError, match=complaint):
        plan(WEIBULL.replace("12", "4") + rule)(
            f"T.estimate(table(time = {times}, failed = {failed}))"
        )


def test_information_from_a_step_that_is_hardly_ever_reached():
    clauses = "unknown beta > 0\nlife exponential(rate = 1)\naccelerated by beta^stress\nunits 1\n"
    ask = plan(clauses + "stress 0 until 19, then 1")
    assert ask("T.information(beta = 2)[1, 1]") == close(math.exp(-19) / 4)


def test_a_threshold_can_have_infinite_information():
    clauses = "unknown t\nlife weibull(shape = k, scale = 1).shifted(t)\nunits 1"
    ask = plan(clauses, "param k = 4")
    assert ask("T.information(t = 0)[1, 1]") == close(9 * math.gamma(0.5))
    assert ask("T.information(t = 0) with (k = 1.5)") is None
