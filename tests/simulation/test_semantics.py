import math

import numpy as np
import pytest

from relang.engines.process import TIME, Calendar, Delay, Immediate, Outcome, PerStep, Reward
from relang.engines.selection import Analysis
from relang.errors import RelangError
from relang.laws.law import MarkovArrivals
from relang.laws.standard import Deterministic, Gamma, Normal, Uniform, Weibull
from relang.values.terms import ONE, apply, as_term, input_term, select
from tests.simulation.processes import (
    TIME_TAKEN,
    covers,
    does,
    event,
    firings,
    m,
    n,
    process,
    queue,
    share,
    simulated,
)

time = input_term(TIME)


def test_pitfall_16_a_count_includes_the_horizon():
    solver = simulated(queue(Deterministic(1.0), Deterministic(1.0)))
    times = np.array([24.0, 23.999])
    arrivals, completions = (solver.accumulated(firings(k), times) for k in (0, 1))
    assert arrivals.value.tolist() == [24, 23]
    assert completions.value.tolist() == [23, 22]
    assert not arrivals.error.any()


def test_rounding_does_not_part_instants_that_coincide():
    line = process(
        event("arrive", Calendar(0.3, 0.3), does(n=n + 1)),
        event("serve", "service", does(n=n - 1), when=n > 0),
        service=Deterministic(0.1 + 0.2),
    )
    solver = simulated(line)
    assert solver.accumulated(firings(1), np.array([30.0])).value == [99]
    assert solver.accumulated(Reward(entering=n > 1), np.array([30.0])).value == [0]


def tied(priority):
    return process(
        event("set", Calendar(2.0, 2.0), does(n=1), priority=priority),
        event("clear", "reset", does(n=0)),
        high=1,
        reset=Deterministic(1.0),
    )


@pytest.mark.parametrize(("priority", "expected"), [(1, 0.0), (-1, 0.5)])
def test_priority_settles_a_tie(priority, expected):
    found = simulated(tied(priority)).long_run(share(n > 0))
    assert found.value == pytest.approx(expected, rel=1e-3, abs=0)


def test_a_tie_whose_order_matters_is_an_error():
    with pytest.raises(RelangError, match="`clear` and `set` fall at one instant"):
        simulated(tied(0)).long_run(share(n > 0))


def interrupted(**options):
    """A job of length 1, which makes progress only while m is 0."""
    return process(
        event("done", "job", does(n=1), when=(m < 1) & (n < 1)),
        event("stop", 1.5, does(m=1), when=m < 1),
        event("go", 2.0, does(m=0), when=m > 0),
        high=1,
        m_high=1,
        job=Deterministic(1.0),
        **options,
    )


def test_an_interrupted_clock_restarts():
    found = simulated(interrupted()).accumulated_until(TIME_TAKEN, n > 0)
    assert covers(found, math.expm1(1.5) * (1 / 1.5 + 1 / 2))


def test_an_interrupted_clock_resumes():
    found = simulated(interrupted(resumes=["job"])).accumulated_until(TIME_TAKEN, n > 0)
    assert covers(found, 1 + 1.5 / 2)


def test_an_outcome_restarts_a_clock():
    timer = process(
        event("ring", "job", does(n=1)),
        event("reset", 1.5, does(restarts=("job",))),
        high=1,
        job=Deterministic(1.0),
    )
    assert covers(simulated(timer).accumulated_until(TIME_TAKEN, n > 0), math.expm1(1.5) / 1.5)


def test_a_clock_runs_on_through_immediate_events():
    timer = process(
        event("ring", "job", does(n=1), when=m < 1),
        event("blink", 3.0, does(m=1)),
        event("back", Immediate(), does(m=0), when=m > 0),
        high=1,
        m_high=1,
        job=Deterministic(1.0),
    )
    found = simulated(timer).accumulated_until(TIME_TAKEN, n > 0)
    assert found.value == pytest.approx(1.0, rel=1e-12, abs=0)


def test_a_clock_runs_at_its_speed():
    loaded = process(
        event("fail", Delay("life", 1 + 2 * m), does(n=1)),
        event("load", Calendar(math.inf, 1.0), does(m=1)),
        high=1,
        m_high=1,
        life=Weibull(2.0, 3.0),
    )
    _, survives = simulated(loaded).reached(n > 0, np.array([1.5, 0.5]))
    assert covers(survives, np.exp(-((np.array([2.5, 0.5]) / 3) ** 2)))


def test_immediate_events_go_by_priority_and_then_by_weight():
    switch = process(
        event("low", Immediate(as_term(100)), does(n=3), when=n < 1),
        event("one", Immediate(as_term(1)), does(n=1), when=n < 1, priority=1),
        event("two", Immediate(as_term(3)), does(n=2), when=n < 1, priority=1),
        high=3,
    )
    assert covers(simulated(switch).at_times(Reward(n), np.array([0.0])), 1.75)


def test_markovian_arrivals_keep_their_phase():
    silent, arriving = np.array([[-5.2, 0.2], [0.1, -0.3]]), np.diag([5.0, 0.2])
    line = queue(MarkovArrivals(silent, arriving, np.array([1.0, 0.0])), 3.0, room=4)
    exact = Analysis(line).ask(lambda solver: solver.long_run(Reward(n)), "phases")
    assert covers(simulated(line, precision=0.02).long_run(Reward(n)), exact.value, 0.025)
    assert list(simulated(line, precision=0.1).distribution(1.0).columns) == ["n"]


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        (2 + 2 * apply("sin", 3 * time), 10 + 2 * (1 - math.cos(15)) / 3),
        (0.5 * time**-0.5, math.sqrt(5)),
        (select((time > 4) & (time < 4.0001), 2e4, 0.0), 2.0),
        (select(apply("mod", time, 1) < 0.25, 4.0, 0.0), 5.0),
        (apply("gamma_lower", 1.0, time), 4 + math.exp(-5)),
    ],
)
def test_a_rate_may_vary_with_time(rate, integral):
    solver = simulated(process(event("arrive", rate)), precision=0.02)
    assert covers(solver.accumulated(firings(0), np.array([5.0])), integral, 0.025)


def test_a_proof_tested_unit_has_a_time_average():
    unit = process(
        event("fail", 0.02, does(n=1), when=n < 1),
        event("test", Calendar(10, 10), does(n=0)),
        high=1,
    )
    assert covers(simulated(unit).long_run(share(n > 0)), 1 + math.expm1(-0.2) / 0.2)


def stepping(arrive=0.3, serve=0.5):
    def by(change):
        return Outcome((("n", n + change),), increments=frozenset("n"))

    return process(
        event("arrive", PerStep(as_term(arrive)), by(1), when=n < 3),
        event("serve", PerStep(as_term(serve)), by(-1), when=n > 0),
        high=3,
        is_discrete=True,
    )


@pytest.mark.parametrize("of", [stepping(), stepping(1.0, 0.9), queue(1.0, 1.3, room=3)])
@pytest.mark.parametrize(
    "question",
    [
        lambda solver: solver.long_run(Reward(n)),
        lambda solver: solver.long_run(Reward(entering=n > 2)),
        lambda solver: solver.at_times(Reward(n), np.array([3.0, 0.0, 1.0])),
        lambda solver: solver.at_times(firings(1), np.array([3.0, 1.0])),
        lambda solver: solver.at_times(Reward(entering=n > 1), np.array([3.0])),
        lambda solver: solver.accumulated(Reward(n, firings(1).impulses), np.array([6.0, 2.0])),
        lambda solver: solver.accumulated_until(Reward(ONE, firings(0).impulses), n > 2),
        lambda solver: solver.reached(n > 2, np.array([7.0, 4.0]))[0],
    ],
)
def test_each_question_agrees_with_the_markov_engine(of, question):
    exact = Analysis(of).ask(question, "markov")
    assert covers(question(simulated(of, precision=0.02)), exact.value, 0.025)


@pytest.mark.parametrize(
    "wrong",
    [
        process(event("up", 1.0, does(n=n + 1)), high=2),
        process(event("half", 1.0, does(n=n + 0.5)), high=2),
        process(event("down", 1.5 - n, does(n=n + 1)), high=5),
        process(event("split", 1.0, does(0.5), does(0.4)), high=1),
        process(event("split", 1.0, does(1.5), does(-0.5)), high=1),
        process(event("spin", Immediate(), does(n=1 - n)), high=1),
        process(event("step", PerStep(as_term(1.2))), high=1, is_discrete=True),
        process(event("idle", 1.0), high=1, start=2),
        process(
            event("one", PerStep(ONE), does(n=1)),
            event("two", PerStep(ONE), does(n=2)),
            high=2,
            is_discrete=True,
        ),
    ],
)
def test_a_wrong_model_gets_the_message_of_the_state_space_builder(wrong):
    messages = []
    for method in ("markov", "simulation"):
        with pytest.raises(RelangError) as caught:
            Analysis(wrong).ask(lambda solver: solver.at_times(Reward(n), np.array([9.0])), method)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


@pytest.mark.parametrize(
    ("wrong", "code"),
    [
        (queue(1.0, Normal(1.0, 1.0), room=2), "simulation.negative_delay"),
        (process(event("a", Delay("c", n - 1)), high=1, c=Uniform(0.0, 1.0)), "states.rate"),
        (process(event("a", "c"), event("b", "c"), high=1, c=Gamma(2.5, 1.0)), "clocks.two_events"),
        (process(event("a", 2 - time), high=1), "states.rate"),
    ],
)
def test_a_wrong_clock_or_rate_is_an_error(wrong, code):
    with pytest.raises(RelangError) as caught:
        simulated(wrong).at_times(Reward(n), np.array([9.0]))
    assert caught.value.code == code
