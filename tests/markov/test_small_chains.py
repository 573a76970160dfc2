import math
import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relang.engines.markov.long_run import long_run_law, sojourn_times, totals
from relang.engines.markov.solver import MarkovSolver
from relang.engines.markov.transient import Transient
from relang.engines.process import (
    TIME,
    Event,
    Impulse,
    Outcome,
    PerStep,
    Process,
    Rate,
    Reward,
    Variable,
)
from relang.errors import NotApplicable, RelangError, Undefined
from relang.values.terms import ONE, TRUE, as_term, input_term, lookup

n = input_term("n")
TIME_SPENT = Reward(ONE)


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


def diagram(*arcs, timing=Rate):
    """Each arc is (from, to, rate), and the chain starts at 0."""
    events = tuple(
        Event("arc", timing(as_term(rate)), (Outcome((("n", as_term(to)),)),), n.equals(start))
        for start, to, rate in arcs
    )
    variables = (Variable("n", 0, max(max(arc[:2]) for arc in arcs)),)
    return MarkovSolver(Process(variables, events, (((0,), 1.0),), (), timing is PerStep))


def parallel(count, failure, repair=1.0):
    failures = [(k, k + 1, (count - k) * failure) for k in range(count)]
    return diagram(*failures, *((k + 1, k, repair) for k in range(count)))


def test_pitfall_8_reward_at_a_short_horizon():
    found = diagram((0, 1, 6)).accumulated(Reward(n < 1), np.array([0.1, 1e-12, 0, math.inf]))
    assert found.value == close([-math.expm1(-0.6) / 6, -math.expm1(-6e-12) / 6, 0, 1 / 6])


def test_pitfall_9_negative_rewards():
    moves = (Outcome((("n", 1 - n),), as_term(0.9)), Outcome((("n", as_term(2)),), as_term(0.1)))
    step = Event("step", PerStep(ONE), moves, n < 2)
    solver = MarkovSolver(Process((Variable("n", 0, 2),), (step,), (((0,), 1.0),), (), True))
    assert solver.accumulated_until(Reward(as_term(-10)), n > 1).value == close(-100)
    assert solver.accumulated(Reward((n < 2) * -10), np.array([2.0])).value == close([-19])


def test_pitfall_10_a_periodic_jump_chain():
    found = diagram((0, 1, 1), (1, 2, 2), (2, 0, 4)).distribution()
    assert found.probabilities == close([4 / 7, 2 / 7, 1 / 7])


@pytest.mark.parametrize("unit", [1, 1e-30, 1e30])
def test_pitfall_11_an_ill_conditioned_chain(unit):
    solver = parallel(3, 1e-9 * unit, unit)
    assert solver.long_run(Reward(n > 2)).value == close(5.999999982e-27, 1e-9)
    assert solver.accumulated_until(TIME_SPENT, n > 2).value == close(1.666666673e26 / unit, 1e-9)
    met, not_met = solver.reached(n > 2, np.array([1.666666673e26, 1.666666673e12]) / unit)
    assert met.value == close([-math.expm1(-1), 1e-14], 1e-9)
    assert not_met.value == close([math.exp(-1), 1], 1e-9)


def test_a_mean_time_of_1e24_on_six_states():
    arcs = [(k, k + 1, 1e-4) for k in range(6)] + [(k + 1, k, 1) for k in range(5)]
    expected = sum((6 - k) * 1e4 ** (k + 1) for k in range(6))
    assert diagram(*arcs).accumulated_until(TIME_SPENT, n > 5).value == close(expected)


@pytest.mark.parametrize("size", [300, 1200])
@pytest.mark.parametrize("ratio", [0.01, 100])
def test_probabilities_may_span_more_than_floats_do(size, ratio):
    rates = np.diag(np.full(size - 1, ratio), 1) + np.diag(np.ones(size - 1), -1)
    law = long_run_law(rates, np.eye(size)[0]).values
    assert np.sort(law)[::-1][:100] == close(0.99 * 0.01 ** np.arange(100))


def test_two_wells_with_a_barrier_beyond_floats():
    inward, outward = np.full(150, 1e-4), np.ones(150)
    rates = np.diag(np.r_[inward, outward], 1) + np.diag(np.r_[outward, inward], -1)
    assert long_run_law(rates, np.eye(301)[0]).values[[0, -1]] == close(0.9999 / 2)


def test_closed_classes_share_the_long_run():
    solver = diagram((0, 1, 1), (0, 2, 3e-20), (2, 3, 1), (3, 2, 2))
    assert solver.distribution().probabilities == close([0, 1, 2e-20, 1e-20])
    mean = solver.accumulated_until(TIME_SPENT, n.equals(1))
    assert (mean.value, mean.note) == (math.inf, "with probability 3e-20 the condition never holds")
    assert solver.accumulated_until(Reward(n < 1), n.equals(1)).value == close(1)
    assert solver.accumulated_until(Reward(lookup([0, 0, -1, 1], n)), n.equals(1)).value < -1e308
    with pytest.raises(Undefined):
        solver.accumulated_until(Reward(lookup([0, 0, -1, 2], n)), n.equals(1))
    assert solver.passage_law(n > 2).defect() == close(1)


def test_a_periodic_discrete_chain_has_a_time_average():
    solver = diagram((0, 1, 1), (1, 2, 1), (2, 0, 1), timing=PerStep)
    assert solver.long_run(Reward(n)).value == close(1)
    assert solver.at_times(Reward(n), np.array([0, 1, 1e15 + 1])).value.tolist() == [0, 1, 2]
    assert solver.accumulated(Reward(n), np.array([0, 2, 3e9])).value == close([0, 1, 3e9])


def test_counts_entries_and_what_an_event_sees():
    solver = diagram((0, 1, 1), (1, 0, 3), (1, 1, 5))
    assert solver.long_run(Reward(impulses=(Impulse(2, 0),))).value == close(5 / 4)
    assert solver.long_run(Reward(entering=n > 0)).value == close(3 / 4)
    assert solver.seen_by((Impulse(0, 0), Impulse(2, 0))).probabilities == close([3 / 8, 5 / 8])


def test_the_lifetime_of_a_repairable_pair():
    law = pickle.loads(pickle.dumps(parallel(2, 1e-3, 0.1).passage_law(n > 1)))
    slow, fast = np.sort(np.roots([1, -0.103, 2e-6]))
    assert law.mean() == close(51_500)
    assert law.variance() == close(slow**-2 + fast**-2)
    assert law.laplace(np.array([0.01])) == close([2e-6 / (1e-4 + 0.103e-2 + 2e-6)])
    assert law.cdf(law.quantile(np.array([1e-12, 0.5]))) == close([1e-12, 0.5], 1e-9)
    assert law.expectation(lambda x: x) == close(51_500, 1e-8)
    assert len(law.phase_type().initial) == 2


def test_the_hazard_goes_on_where_survival_underflows():
    far = np.array([1e4])
    erlang = diagram((0, 1, 1), (1, 2, 1)).passage_law(n > 1)
    assert np.exp(erlang.log_hazard(far)) == close(far / (1 + far), 1e-9)
    assert erlang.standardised_moment(3) == close(math.sqrt(2))
    stiff = parallel(3, 1e-9).passage_law(n > 2)
    assert stiff.log_survival(far * stiff.mean()) == close(-far, 1e-9)


def test_the_law_of_a_number_of_steps():
    law = diagram((0, 1, 0.1), timing=PerStep).passage_law(n > 0)
    assert [law.mean(), law.variance(), law.moment(3)] == close([10, 90, 5410])
    assert law.quantile(np.array([0.05, 0.1, 0.5])).tolist() == [1, 1, 7]
    assert law.expectation(lambda x: x * x) == close(190)
    assert law.laplace(np.array([0.2])) == close([0.1 / (math.exp(0.2) - 0.9)])


def test_a_far_state_at_a_short_time():
    solver = diagram(*((k, k + 1, 1) for k in range(60)))
    times = np.array([0.01, 1, 14, 16, 17, 100])
    expected = [float(mpmath.gammainc(60, 0, t, regularized=True)) for t in times]
    assert solver.reached(n >= 60, times)[0].value == close(expected)


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_stiff_chains_agree_with_many_digits(seed, size):
    random = np.random.default_rng(seed)
    present = (random.random((size, size)) < 0.4) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    rates = 10.0 ** random.uniform(-12, 3, (size, size)) * present * (1 - np.eye(size))
    time, start = 10.0 ** random.uniform(-3, 12), np.eye(size)[0]
    with mpmath.workdps(120):
        generator = mpmath.matrix(rates.tolist())
        generator -= mpmath.diag(generator * mpmath.ones(size, 1))
        law = np.array(mpmath.expm(generator * time).tolist(), dtype=float)[0]
        inverse = np.array(((mpmath.diag(start * 1e-9) - generator) ** -1).tolist(), dtype=float)
    found = Transient(rates, start).laws(np.array([time]))
    assert found.values[0] == close(law, found.relative_error)
    assert sojourn_times(rates, start * 1e-9, start).values == close(inverse[0], 1e-14)
    assert totals(rates, start * 1e-9, np.eye(size)) == close(inverse, 1e-14)


def test_an_unbounded_variable_is_declined_unless_a_target_holds_it_in():
    grow = Event("grow", Rate(as_term(2)), (Outcome((("n", n + 1),)),), TRUE)
    solver = MarkovSolver(Process((Variable("n", 0, None),), (grow,), (((0,), 1.0),)))
    assert solver.accumulated_until(TIME_SPENT, n >= 20).value == close(10)
    with pytest.raises(NotApplicable, match="`n` has no bound"):
        solver.long_run(Reward(n))


def test_what_cannot_be_answered_is_said():
    with pytest.raises(NotApplicable, match="varies with time"):
        diagram((0, 1, input_term(TIME)))
    with pytest.raises(RelangError, match="not a finite number in the state n = 0"):
        parallel(2, 1).long_run(Reward(1 / n))
    with pytest.raises(RelangError, match="0 or later"):
        parallel(2, 1).at_times(Reward(n), np.array([-1.0]))
    with pytest.raises(RelangError, match="powers of ten"):
        parallel(60, 1e-9).accumulated_until(TIME_SPENT, n >= 60)


def test_small_chains_import_neither_scipy_nor_numba():
    script = (
        f"import runpy, sys; tests = runpy.run_path({__file__!r})\n"
        "tests['test_pitfall_11_an_ill_conditioned_chain'](1)\n"
        "tests['test_closed_classes_share_the_long_run']()\n"
        "sys.exit('scipy' in sys.modules or 'numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
