"""The engines for unbounded variables and for rates that vary with time, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special, stats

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
from relang.engines.selection import Analysis
from relang.engines.unbounded.growth import Growth, growth
from relang.errors import RelangError, Undefined
from relang.values.terms import ONE, TRUE, ZERO, apply, as_term, input_term, lookup, select

n, m, time = input_term("n"), input_term("m"), input_term(TIME)
N, M = Variable("n", 0, None), Variable("m", 0, None)


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def event(rate, guard=TRUE, **updates):
    return Event("e", Rate(as_term(rate)), (Outcome(tuple(updates.items())),), guard)


def birth_death(birth, death, *more, start=0):
    events = (event(birth, n=n + 1), event(death, n > 0, n=n - 1), *more)
    return Analysis(Process((N,), events, (((start,), 1.0),)))


def mean(analysis, term, method=None):
    return analysis.ask(lambda solver: solver.long_run(Reward(term)), method)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (apply("min", n, 1000) * 2, Growth(1001, 0)),
        (n.equals(500), Growth(501, 0)),
        (apply("abs", n - 500) < 3, Growth(504, 0)),
        (n * n - apply("min", n, 3), Growth(4, 2)),
        ((n + 1) - n, Growth(0, 0)),
        (lookup([1, 2, 3], apply("min", n, 2)), Growth(3, 0)),
        (apply("mod", n, 7).equals(0), Growth(0, math.inf)),
        (1 / (n + 1), Growth(0, math.inf)),
    ],
)
def test_growth_is_read_off_a_term(term, expected):
    assert growth([term], N, (N,)) == expected


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.9999, 1 - 1e-6])
def test_single_server_moments(load):
    queue = birth_death(load, 1)
    assert mean(queue, n).method == "matrix-geometric"
    assert mean(queue, n).value == close(load / (1 - load))
    assert mean(queue, n * n).value == close(load * (1 + load) / (1 - load) ** 2)
    assert mean(queue, n >= 40).value == close(load**40)


def test_truncation_agrees_and_takes_any_function():
    queue = birth_death(0.9, 1)
    assert mean(queue, n, "truncation").value == close(9)
    assert mean(queue, 1 / (n + 1)).value == close(-0.1 * math.log(0.1) / 0.9)


def test_batches():
    jumps = (event(0.2, n=n + 3), event(1, n > 0, n=n - 1))
    queue = Analysis(Process((N,), jumps, (((0,), 1.0),)))
    found = mean(queue, n)
    assert (found.value, found.method) == (close(0.6 * 2 / 0.4), "matrix-geometric")


def test_infinitely_many_servers():
    queue = birth_death(300, n)
    assert mean(queue, n).value == close(300)
    assert mean(queue, n > 400).value == close(stats.poisson.sf(400, 300))


@pytest.mark.parametrize("method", [None, "truncation"])
def test_a_queue_that_slows_far_out_is_unstable(method):
    with pytest.raises(Undefined, match=r"load is 1\.25"):
        mean(birth_death(0.5, select(n >= 300, 0.4, 1)), n, method)


def test_a_queue_that_slows_smoothly_is_unstable():
    with pytest.raises(Undefined):
        mean(birth_death(0.5, 0.4 + 0.6 / (1 + n / 1e5)), n)


def test_a_second_peak_far_out_is_found():
    death = select(n >= 50, 0.1 + n / 10_000, 1)
    levels = np.arange(1, 20_000)
    logs = np.cumsum(np.log(0.5 / np.where(levels >= 50, 0.1 + levels / 10_000, 1)))
    expected = levels @ special.softmax(logs)
    assert mean(birth_death(0.5, death), n).value == close(expected)


def test_catastrophes_steady_an_overloaded_queue():
    queue = birth_death(2, 1, event(0.5, n=ZERO))
    ratio = (3.5 - math.sqrt(3.5**2 - 8)) / 2
    assert mean(queue, n).value == close(ratio / (1 - ratio))


def test_a_counter_does_not_make_a_system_unstable():
    events = (event(1, m.equals(0), m=ONE, n=n + 1), event(3, m.equals(1), m=ZERO))
    system = Analysis(Process((N, Variable("m", 0, 1)), events, (((0, 0), 1.0),)))
    assert mean(system, m).value == close(0.25)
    with pytest.raises(Undefined, match="never falls"):
        mean(system, n)


def tandem(second_rate):
    events = (
        event(1, n=n + 1),
        event(3, n > 0, n=n - 1, m=m + 1),
        event(second_rate, m > 0, m=m - 1),
    )
    return Analysis(Process((N, M), events, (((0, 0), 1.0),)))


def test_two_unbounded_variables():
    assert mean(tandem(1.5), n + m).value == close(0.5 + 2)
    with pytest.raises(Undefined, match="`m` grows"):
        mean(tandem(0.9), m)


def test_discrete_time():
    def step(chance, guard, change):
        outcome = Outcome((("n", n + change),), increments=frozenset("n"))
        return Event("e", PerStep(as_term(chance)), (outcome,), guard)

    events = (step(0.3, TRUE, 1), step(0.5, n > 0, -1))
    queue = Analysis(Process((N,), events, (((0,), 1.0),), is_discrete=True))
    assert mean(queue, n).value == close(0.3 * 0.7 / 0.2)
    assert mean(queue, n, "truncation").value == close(0.3 * 0.7 / 0.2)


def test_values_at_a_time_exist_for_an_unstable_queue():
    times = np.array([0.5, 100.0])
    found = birth_death(5, 0).ask(lambda solver: solver.at_times(Reward(n), times))
    assert found.value == close(5 * times)


def test_busy_period():
    def passage(birth):
        return birth_death(birth, 1, start=1)

    until = lambda solver: solver.accumulated_until(Reward(ONE), n.equals(0))  # noqa: E731
    assert passage(0.8).ask(until).value == close(5)
    assert passage(1.2).ask(until).value == math.inf
    law = passage(0.5).ask(lambda solver: solver.passage_law(n.equals(0)))
    density = math.exp(-1.5 * 2) * special.iv(1, 4 * math.sqrt(0.5)) / (2 * math.sqrt(0.5))
    assert law.pdf(np.array(2.0)) == close(density)
    ended, _ = passage(2).ask(lambda solver: solver.reached(n.equals(0), np.array([200.0])))
    assert ended.value == close([0.5])


@pytest.mark.parametrize("method", ["matrix-geometric", "truncation"])
def test_distributions(method):
    queue = birth_death(0.6, 1)
    law = queue.ask(lambda solver: solver.distribution(), method)
    assert law.probabilities[:50] == close(0.4 * 0.6 ** law.columns["n"][:50])
    seen = queue.ask(lambda solver: solver.seen_by((Impulse(1, 0),)), method)
    assert seen.probabilities @ seen.columns["n"] == close(2.5)


def test_time_varying_arrivals_to_infinitely_many_servers():
    queue, times = birth_death(3 + 2 * apply("sin", time), n), np.array([7.0, 0.0, 1.0])
    expected = 3 + np.sin(times) - np.cos(times) - 2 * np.exp(-times)
    assert queue.ask(lambda s: s.at_times(Reward(n), times)).value == close(expected, 1e-7)
    arrivals = queue.ask(lambda s: s.accumulated(Reward(impulses=(Impulse(0, 0),)), times))
    assert arrivals.value == close(3 * times + 2 - 2 * np.cos(times), 1e-7)


def test_a_short_pulse_is_not_stepped_over():
    queue = birth_death(select((time > 50) & (time < 50.01), 100, 0), 0)
    found = queue.ask(lambda solver: solver.at_times(Reward(n.equals(0)), np.array([100.0])))
    assert found.value == close([math.exp(-1)], 1e-7)


def ageing(rate, *more):
    events = (event(rate, m.equals(0), m=ONE), *more)
    return Analysis(Process((Variable("m", 0, 1),), events, (((0,), 1.0),)))


def test_a_hazard_that_grows_with_time():
    unit = ageing(2 * time / 1e6)
    failed, sound = unit.ask(lambda solver: solver.reached(m > 0, np.array([1e-3, 5e3])))
    assert (failed.value[0], sound.value[1]) == close((1e-12, math.exp(-25)), 1e-6)
    life = unit.ask(lambda solver: solver.accumulated_until(Reward(ONE), m > 0))
    assert life.value == close(500 * math.sqrt(math.pi), 1e-7)


def test_fast_repair_over_a_long_time():
    unit = ageing(1e-6 * time, event(100, m > 0, m=ZERO))
    found = unit.ask(lambda solver: solver.at_times(Reward(m), np.array([1e4])))
    assert found.value == close([1e-2 / 100.01], 1e-5)


def test_a_rate_that_turns_negative_is_an_error():
    with pytest.raises(RelangError, match="at time"):
        ageing(1 - time).ask(lambda solver: solver.at_times(Reward(m), np.array([2.0])))


def test_the_busy_period_of_an_overloaded_queue_may_never_end():
    law = birth_death(2, 1, start=1).ask(lambda solver: solver.passage_law(n.equals(0)))
    assert (law.defect(), law.mean()) == close((0.5, math.inf))
    assert law.quantile(np.array(0.6)) == math.inf
    assert law.cdf(law.quantile(np.array(0.3))) == close(0.3, 1e-7)


def test_a_passage_under_a_growing_hazard_is_a_law():
    law = ageing(2 * time).ask(lambda solver: solver.passage_law(m > 0))
    assert law.quantile(np.array(0.5)) == close(math.sqrt(math.log(2)), 1e-7)
    assert law.pdf(np.array(1.0)) == close(2 / math.e, 1e-6)
