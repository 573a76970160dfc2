"""The power and maintenance modules, against closed forms and direct sums."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import relang

FEEDER = """use power
let points = load_points(["b", "s", "a"], ["c", "a", "b"], [0.3, 0.2, 0.1] per yr, [2, 4, 10] * 1 h)
"""
WEAR = "use maintenance\nlet life = weibull(shape = 2.5, scale = 1000 h)\n"
LIFE = stats.weibull_min(2.5, scale=1000)


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=0)


def least(cost_rate):
    return optimize.minimize_scalar(cost_rate, bounds=(10, 3000), options={"xatol": 1e-6})


def test_the_indices_of_a_feeder(value):
    indices = "customer_indices(points, [1, 2, 1])"
    assert list(value("points.failure_rate * 1 yr", FEEDER)) == close([0.6, 0.2, 0.3])
    assert list(value("points.outage_time / 1 h", FEEDER)) == close([4, 4, 6])
    assert value(f"{indices}.saifi", FEEDER) == close(1.3 / 4)
    assert value(f"{indices}.saidi", FEEDER) == close(5.8 / 4)
    assert value(f"{indices}.caidi", FEEDER) == close(5.8 / 1.3)
    assert value(f"{indices}.asai", FEEDER) == close(1 - 1.45 / 8760)
    assert value("energy_not_supplied(points, [1, 2, 3] * 1 MW)", FEEDER) == close(9400)


@pytest.mark.parametrize(
    "links", ["[1, 2, 1], [2, 3, 3]", "[1, 2, 3], [2, 3, 1]", "[1, 2, 4], [2, 3, 5]"]
)
def test_links_that_are_no_tree_are_refused(value, links):
    with pytest.raises(relang.RelangError, match="must form one tree"):
        value(f"load_points({links}, [1, 1, 1], [1, 1, 1])", "use power")


def test_the_flow_that_a_tree_loses(value):
    lost = value("flow_lost([1, 2, 3], [3, 3, 0], [0.1, 1, 0.2], [2, 3, 1]).flow", "use power")
    assert lost == close(2 * 0.28 + 3 + 0.2)


def test_age_replacement(value):
    best = least(lambda age: (1 + 4 * LIFE.cdf(age)) / integrate.quad(LIFE.sf, 0, age)[0])
    assert value("best_age_replacement(life, 1, 5).interval", WEAR) == close(best.x, 1e-5)
    assert value("best_age_replacement(life, 1, 5).cost_rate", WEAR) == close(best.fun)


@pytest.mark.parametrize("policy", ["age_replacement", "minimal_repair"])
def test_no_plan_pays_without_wear(value, policy):
    best = f"best_{policy}(exponential(rate = 2), 1, 5)"
    assert value(f"{best}.interval", WEAR) == math.inf
    assert value(f"{best}.cost_rate", WEAR) == close(10)


def test_block_replacement(value):
    def cost_rate(t):
        return (1 + 20 * (t / 2 - 0.25 + math.exp(-2 * t) / 4)) / t

    best = optimize.minimize_scalar(cost_rate, bounds=(0.1, 6), options={"xatol": 1e-9})
    found = "best_block_replacement(gamma(shape = 2, rate = 1), 1, 20)"
    assert value(f"[{found}.interval, {found}.cost_rate]", WEAR) == close([best.x, best.fun], 1e-5)
    limit = 10_000 / LIFE.mean() + (LIFE.var() / LIFE.mean() ** 2 - 1) / 2
    assert value("renewals(life, 10000 h)", WEAR) == close(limit, 1e-6)


def test_minimal_repair(value):
    best = 1000 * (40 / 1.5) ** (1 / 2.5)
    assert value("best_minimal_repair(life, 40, 1).interval", WEAR) == close(best, 1e-5)


def test_imperfect_repair_lies_between_minimal_and_perfect(value):
    minimal = value("minimal_repair(life, 700 h, 1, 5)", WEAR)
    assert value("imperfect_repair(life, 700 h, 1, 5, 1e-9)", WEAR) == close(minimal)
    perfect = value("best_age_replacement(life, 1, 5).cost_rate", WEAR)
    assert value("best_imperfect_repair(life, 1, 5, 1).cost_rate", WEAR) == close(perfect)
    never_replaced = 5 / 0.25 / (LIFE.mean() * 0.25**-0.4)
    assert value("imperfect_repair(life, inf, 1, 5, 0.25)", WEAR) == close(never_replaced)


def test_periodic_inspection(value):
    def cost_rate(interval):
        count = LIFE.sf(np.arange(0, 9000, interval)).sum()
        return (2 * count + 0.1 * (count * interval - LIFE.mean()) + 30) / (count * interval)

    assert value("periodic_inspection(life, 0.3 h, 2, 0.1 per h, 30)", WEAR) == close(
        cost_rate(0.3)
    )
    best = least(cost_rate)
    assert value("best_periodic_inspection(life, 2, 0.1 per h, 30).cost_rate", WEAR) == close(
        best.fun
    )
