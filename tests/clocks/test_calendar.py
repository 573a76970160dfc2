"""Calendar events, against the closed forms of proof testing."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from relang.engines.process import Calendar, Impulse, Reward
from relang.engines.selection import Analysis
from relang.errors import NotApplicable, RelangError
from relang.laws.standard import Gamma
from relang.values.terms import as_number
from tests.simulation.processes import TIME_TAKEN, does, event, m, n, process

BOTH = (n > 0) & (m > 0)
DOWN = Reward(as_number(BOTH))


def solver(*events, high=1, m_high=1, **laws):
    return Analysis(process(*events, high=high, m_high=m_high, **laws)).solver("calendar")


def channels(rate, first, second, **sizes):
    return solver(
        event("a fails", rate, does(n=1)),
        event("b fails", rate, does(m=1)),
        event("test a", first, does(n=0)),
        event("test b", second, does(m=0)),
        **sizes,
    )


def failed(rate, calendar, time):
    age = time if time < calendar.first else (time - calendar.first) % calendar.period
    return -math.expm1(-rate * age)


@pytest.mark.parametrize("rate", [1e-12, 1e-2])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Calendar(12, 12), Calendar(12, 12)),
        (Calendar(12, 12), Calendar(12, 6)),
        (Calendar(4, 0), Calendar(6, 31)),
    ],
)
def test_two_tested_channels(rate, first, second):
    def down(time):
        return failed(rate, first, time) * failed(rate, second, time)

    def total(low, high):
        return sum(quad(down, t, t + 1, epsabs=0)[0] for t in range(low, high))

    pair, times = channels(rate, first, second), np.array([0, 5.5, 12, 13, 100, 1e6 + 1])
    close = {"rel": 1e-9, "abs": 0}
    assert pair.long_run(DOWN).value == pytest.approx(total(36, 48) / 12, **close)
    assert pair.at_times(DOWN, times).value == pytest.approx([*map(down, times)], **close)
    totals = [total(0, 7), total(0, 36) + 1000 * total(36, 48) + total(36, 41)]
    assert pair.accumulated(DOWN, np.array([7.0, 12041])).value == pytest.approx(totals, **close)


def test_counts_leave_out_the_start_and_take_in_the_end():
    pair = channels(0.1, Calendar(0.1, 0), Calendar(math.inf, math.inf))
    tests = pair.accumulated(Reward(impulses=(Impulse(2, 0),)), np.array([0, 0.1, 0.3, 0.39, 7e4]))
    assert tests.value == pytest.approx([0, 1, 3, 3, 7e5], rel=1e-12, abs=0)


@pytest.mark.parametrize("rate", [1e-9, 0.3])
def test_first_passage(rate):
    def lost(time):
        return math.expm1(-rate * time) ** 2

    law = channels(rate, Calendar(2, 2), Calendar(2, 2)).passage_law(BOTH)
    first, second = (quad(lambda t, k=k: t**k * (1 - lost(t)), 0, 2)[0] for k in (0, 1))
    square = 2 * (second / lost(2) + 2 * first * (1 - lost(2)) / lost(2) ** 2)
    assert law.mean() == pytest.approx(first / lost(2), rel=1e-9)
    assert law.moment(2) == pytest.approx(square, rel=1e-9)
    by_seven = -math.expm1(3 * math.log1p(-lost(2)) + math.log1p(-lost(1)))
    assert law.cdf(np.array([7.0])) == pytest.approx([by_seven], rel=1e-9, abs=0)
    assert law.quantile(np.array([by_seven])) == pytest.approx([7], rel=1e-9)


def test_a_passage_on_the_calendar_has_atoms():
    demand = event("demand", Calendar(1, 1), does(m=1), when=n > 0)
    law = solver(event("fail", 5, does(n=1)), demand).passage_law(BOTH)
    chance = -math.expm1(-5)
    assert np.ravel(law.atoms()[:2]) == pytest.approx([1, chance, 2, chance * (1 - chance)])
    assert law.quantile(np.array([0.999])) == pytest.approx([2])
    assert law.expectation(lambda x: x) == pytest.approx(1 / chance, rel=1e-8)


def test_periods_with_no_common_multiple_have_values_but_no_average():
    first, second = Calendar(1, 1), Calendar(math.pi, 1)
    pair = channels(0.1, first, second)
    expected = failed(0.1, first, 50.5) * failed(0.1, second, 50.5)
    assert pair.at_times(DOWN, np.array([50.5])).value == pytest.approx([expected], rel=1e-9)
    with pytest.raises(NotApplicable, match="does not repeat"):
        pair.long_run(DOWN)


def test_a_tie_needs_a_priority_only_where_the_order_matters():
    def tied(priority):
        set_, clear = does(n=1), does(n=0)
        return solver(
            event("set", Calendar(2, 2), set_),
            event("clear", Calendar(3, 3), clear, priority=priority),
        )

    assert tied(1).long_run(Reward(n)).value == pytest.approx(5 / 6)
    assert tied(-1).long_run(Reward(n)).value == pytest.approx(3 / 6)
    assert tied(-1).long_run(Reward(entering=n > 0)).value == pytest.approx(2 / 6)
    assert tied(0).at_times(Reward(n), np.array([5.0])).value == pytest.approx([1])
    with pytest.raises(RelangError, match="`set` and `clear` fall at one instant"):
        tied(0).long_run(Reward(n))


def test_block_replacement_restarts_a_clock_with_phases():
    life = Gamma(2.0, 0.5)
    unit = solver(
        event("fail", "life", does(n=1), when=n < 1),
        event("renew", Calendar(3, 3), does(restarts=("life",), n=0)),
        life=life,
    )
    lost = float(life.cdf(np.array(3.0)))
    assert unit.seen_by((Impulse(1, 0),)).probabilities == pytest.approx([1 - lost, lost], rel=1e-9)
    mttf = life.integral(life.survival, 0, 3) / lost
    assert unit.accumulated_until(TIME_TAKEN, n > 0).value == pytest.approx(mttf, rel=1e-9)


def test_a_large_chain_is_followed_without_dense_matrices():
    chain = solver(
        event("a", 0.5, does(n=n + 1), when=n < 40),
        event("b", 2.0, does(m=m + 1), when=m < 40),
        event("clear a", Calendar(2, 2), does(n=0)),
        event("clear b", Calendar(3, 3), does(m=0)),
        high=40,
        m_high=40,
    )
    assert chain.long_run(Reward(n + m)).value == pytest.approx(3.5, rel=1e-9)
    assert chain.accumulated(Reward(n + m), np.array([601.0])).value == pytest.approx(
        [2101.25], rel=1e-9
    )
