"""General clocks that run together, against closed forms and the expansion into phases."""

from itertools import pairwise

import numpy as np
import pytest

from relang.engines.process import Impulse, Reward
from relang.engines.selection import Analysis
from relang.errors import NotApplicable
from relang.laws.standard import Deterministic, Gamma, Lognormal, Uniform, Weibull
from relang.laws.transformed import Defective
from relang.values.terms import as_number
from tests.simulation.processes import TIME_TAKEN, does, event, m, n, process

DOWN = Reward(as_number(n > 1))
TIMES = np.array([0, 0.05, 3, 40, 3000])


def cold_pair(life, repair, *more, **laws):
    fail = event("fail", "life", does(n=n + 1), when=n < 2)
    mend = event("mend", "repair", does(n=n - 1), when=n > 0)
    model = process(fail, mend, *more, high=2, m_high=1, life=life, repair=repair, **laws)
    return Analysis(model)


@pytest.mark.parametrize(
    "pair",
    [
        cold_pair(Gamma(2.0, 0.5), Gamma(3.0, 1.5)),
        cold_pair(Gamma(3.0, 1e-4), Gamma(2.0, 1.0)),
        cold_pair(Gamma(2.0, 0.5), Gamma(3.0, 1.5), event("flip", 50, does(m=1 - m))),
        cold_pair(Gamma(2.0, 0.5), Gamma(3.0, 1.5), event("shock", 0.2, does(n=2), when=n > 0)),
    ],
    ids=["plain", "rare", "stiff", "shocks"],
)
def test_every_question_agrees_with_phases(pair):
    repairs = Reward(m, (Impulse(1, 0),))
    for question in (
        lambda s: s.long_run(DOWN),
        lambda s: s.accumulated_until(repairs, n > 1),
        lambda s: s.at_times(DOWN, TIMES),
        lambda s: s.accumulated(repairs, TIMES),
        lambda s: s.reached(n > 1, TIMES)[0],
    ):
        found, expected = pair.ask(question, "overlapping"), pair.ask(question, "phases").value
        assert found.value == pytest.approx(expected, rel=1e-6, abs=0)
        assert np.all(np.abs(found.value - expected) <= found.error + 1e-12 * expected)


@pytest.mark.parametrize(
    ("life", "repair"),
    [
        (Weibull(2.0, 4.5), Gamma(2.5, 1.25)),
        (Weibull(0.5, 4.0), Gamma(0.4, 0.5)),
        (Lognormal(1.0, 1.5), Uniform(0.5, 3.0)),
        (Weibull(3.0, 1e3), Deterministic(2.0)),
        (Deterministic(2.0), Lognormal(0.0, 0.5)),
    ],
)
def test_a_cold_pair_matches_its_closed_form(life, repair):
    pair = cold_pair(life, repair).solver("overlapping")
    overtaken = (
        repair.expectation(life.cdf) if not life.atoms() else life.expectation(repair.survival)
    )
    mttf = life.mean() * (1 + 1 / overtaken)
    assert pair.accumulated_until(TIME_TAKEN, n > 1).value == pytest.approx(mttf, rel=1e-8)
    edges = [0, 0.5, 2, 3, 30, np.inf]
    waiting = sum(
        Weibull(1.0, 1.0).integral(lambda x: life.cdf(x) * repair.survival(x), low, high)
        for low, high in pairwise(edges)
    )
    assert pair.long_run(DOWN).value == pytest.approx(
        waiting / (life.mean() + waiting), rel=1e-8, abs=0
    )


def test_a_fixed_life_puts_jumps_in_the_reliability():
    repair = Lognormal(0.0, 0.5)
    pair = cold_pair(Deterministic(2.0), repair).solver("overlapping")
    survived = pair.reached(n > 1, np.array([3.9, 4, 5, 6.01]))[1].value
    assert survived == pytest.approx(repair.cdf(np.array(2.0)) ** np.array([0, 1, 1, 2]), rel=1e-6)


def test_clocks_that_start_apart_are_declined():
    pair = cold_pair(
        Weibull(2.0, 4.0), Uniform(0.0, 1.0), event("look", "round"), round=Uniform(1.0, 2.0)
    )
    with pytest.raises(NotApplicable, match="starts while"):
        pair.solver("overlapping").long_run(DOWN)


def test_a_life_that_may_never_end():
    life, repair = Weibull(2.0, 4.0), Gamma(2.5, 1.25)
    pair = cold_pair(Defective(life, 0.9), repair).solver("overlapping")
    in_time = 0.9 * life.expectation(repair.cdf)
    ever_down = 0.9 * (0.9 - in_time) / (1 - in_time)
    assert pair.reached(n > 1, np.array([np.inf]))[0].value == pytest.approx([ever_down], rel=1e-8)
    assert pair.distribution().probabilities == pytest.approx([1, 0, 0], abs=1e-12)
