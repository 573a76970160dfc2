"""Likelihoods with a corner or a jump at each of the data."""

import numpy as np
import pytest
from scipy import optimize, stats

LAWS = """
law two_sided(centre, spread > 0) {
  support -inf..inf
  cdf(x) = if x < centre then exp((x - centre) / spread) / 2
           else 1 - exp(-(x - centre) / spread) / 2
}
law bent(early > 0, late > 0, knee > 0) {
  cumulative_hazard(x) = early * min(x, knee) + late * max(x - knee, 0 * knee)
}
"""


def bent_lives(seed, count):
    used = np.random.default_rng(seed).standard_exponential(count)
    return np.where(used < 0.5, used / 0.1, 5 + (used - 0.5) / 0.6)


def best_bend(times, failed):
    """By trying every split of the failures, with the closed form of each rate."""
    best = (-np.inf,)
    for knee in np.unique(times[failed]):
        before, beyond = np.minimum(times, knee).sum(), np.maximum(times - knee, 0).sum()
        for early in ((failed & (times < knee)).sum(), (failed & (times <= knee)).sum()):
            late = failed.sum() - early
            if early and late and beyond:
                rates = early / before, late / beyond
                value = early * np.log(rates[0]) + late * np.log(rates[1]) - failed.sum()
                best = max(best, (value, *rates, knee))
    return best


@pytest.mark.parametrize("count", [7, 101, 5001])
def test_the_centre_of_a_two_sided_exponential_is_the_median(model_of, count):
    lives = np.random.default_rng(count).laplace(20, 2, count)
    model = model_of(LAWS + "let found = fit(two_sided, lives)", lives=lives)
    spread = np.abs(lives - np.median(lives)).mean()
    found = model.evaluate("[found.centre, found.spread, found.se(spread)]").value
    assert found == pytest.approx([np.median(lives), spread, spread / count**0.5], rel=1e-8)
    assert "at a corner" in model.warnings[0]
    assert model.evaluate("found.se(centre)").status == "undefined"


def test_an_even_sample_has_no_single_median(model_of):
    found = model_of(LAWS).evaluate("fit(two_sided, [3.1, 4.7, 5.2, 5.9, 6.4, 8.8])")
    assert found.status == "undefined"
    assert "every `centre` from 5.2 to 5.9" in found.reason


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("stop", [8, np.inf])
def test_a_change_point(model_of, seed, stop):
    lives = bent_lives(seed, 60)
    times, failed = np.minimum(lives, stop), lives < stop
    model = model_of(LAWS + "let f = fit(bent, times, failed = seen)", times=times, seen=failed)
    found = model.evaluate("[f.log_likelihood, f.early, f.late, f.knee]").value
    assert found == pytest.approx(best_bend(times, failed), rel=1e-8)


def test_the_unit_and_the_order_of_rows_move_no_change_point(model_of):
    lives = bent_lives(1, 60)
    model = model_of(LAWS, lives=lives, backwards=lives[::-1])
    in_days = model.evaluate("fit(bent, backwards * 1 day).knee / 1 day").value
    assert in_days == pytest.approx(model.evaluate("fit(bent, lives).knee").value, rel=1e-10)


def best_triangle(lives):
    """The mode is one of the lives, and the ends are found by a simplex for each."""
    first, last = lives.min(), lives.max()

    def deviance(gaps, mode):
        low, high = first - gaps[0] ** 2, last + gaps[1] ** 2
        with np.errstate(all="ignore"):
            heights = np.fmin((lives - low) / (mode - low), (high - lives) / (high - mode))
            return -np.log(2 * heights / (high - low)).sum()

    options = {"xatol": 1e-9, "fatol": 1e-12}
    found = (
        (-optimize.minimize(deviance, [0.5, 0.5], mode, "Nelder-Mead", options=options).fun, mode)
        for mode in lives
    )
    return max(found)


@pytest.mark.parametrize("seed", range(4))
def test_a_triangular_law(model_of, seed):
    lives = stats.triang(0.25, 1, 8).rvs(25, random_state=seed)
    model = model_of("let found = fit(triangular, lives)", lives=lives)
    found = model.evaluate("[found.log_likelihood, found.mode]").value
    assert found == pytest.approx(best_triangle(lives), rel=1e-8)


def test_a_bootstrap_gives_bounds_on_a_change_point(model_of):
    model = model_of(LAWS, lives=bent_lives(2, 40))
    knees = model.evaluate("fit(bent, lives).bootstrap(knee, 20, drop_failed = true)").value
    assert len(set(knees)) > 1
    assert np.median(knees) == pytest.approx(5, rel=0.2)
