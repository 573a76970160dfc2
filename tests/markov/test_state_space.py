import numpy as np
import pytest

from relang.engines.process import (
    Clock,
    Delay,
    Event,
    Immediate,
    Impulse,
    Outcome,
    PerStep,
    Process,
    Rate,
    Reward,
    Variable,
)
from relang.engines.state_space import explore
from relang.engines.state_space.views import generator, state_graph
from relang.errors import LimitExceeded, RelangError
from relang.values.terms import ONE, TRUE, as_term, input_term, lookup
from relang.work import Limits, Work, working

n = input_term("n")


def goes(chance=1.0, restarts=(), **updates):
    new = tuple((name, as_term(value)) for name, value in updates.items())
    return Outcome(new, as_term(chance), restarts)


def adds(**changes):
    new = tuple((name, input_term(name) + change) for name, change in changes.items())
    return Outcome(new, increments=frozenset(changes))


def at(rate, guard, *outcomes):
    return Event("timed", Rate(as_term(rate)), outcomes, guard)


def now(weight, guard, *outcomes, priority=0):
    return Event("instant", Immediate(as_term(weight)), outcomes, guard, priority)


def each_step(probability, guard, *outcomes):
    return Event("stepped", PerStep(as_term(probability)), outcomes, guard)


def process(high, *events, start=0, **others):
    return Process((Variable("n", 0, high),), events, (((start,), 1.0),), **others)


def birth_death(high, birth, death=2.0):
    return process(high, at(birth, n < high, adds(n=1)), at(death * n, n > 0, adds(n=-1)))


def test_states_come_in_order_with_their_rates():
    space = explore(birth_death(2, 1.0))
    assert space.columns["n"].tolist() == [0, 1, 2]
    assert generator(space).toarray().tolist() == [[-1, 1, 0], [2, -3, 1], [0, 4, -4]]
    assert list(state_graph(space).edges(2, data="rate")) == [(2, 1, 4.0)]


def test_a_stop_cuts_an_unbounded_variable():
    space = explore(process(None, at(1, TRUE, adds(n=1))), stop=n >= 5)
    assert space.stopped.tolist() == [False] * 5 + [True]
    assert space.rates().row_sums().tolist() == [1] * 5 + [0]


def test_wide_states_take_several_words():
    names = [f"x{k}" for k in range(150)]
    ready = [TRUE, *(input_term(name) > 0 for name in names)]
    events = tuple(at(1, ready[k], goes(**{name: 1})) for k, name in enumerate(names))
    wide = Process(tuple(Variable(name, 0, 1) for name in names), events, (((0,) * 150, 1.0),))
    space = explore(wide)
    assert sum(space.columns.values()).tolist() == list(range(151))


def test_a_rate_that_leaves_zero_opens_new_states():
    sizes = [explore(birth_death(3, birth)).size for birth in (0.0, 1.0, 2.0, 0.0, 2.0 - n, 3 - n)]
    assert sizes == [1, 4, 4, 1, 3, 4]


def test_new_rates_are_checked_although_the_states_are_known():
    explore(birth_death(3, 1.0))
    with pytest.raises(RelangError, match="rate of `timed` is -1 in the state n = 0"):
        explore(birth_death(3, -1.0))


def test_a_rate_is_read_only_where_its_guard_holds():
    space = explore(process(2, at(lookup([5, 7], n), n < 2, adds(n=1))))
    assert space.rates().row_sums().tolist() == [5, 7, 0]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (at(1, TRUE, adds(n=1)), "takes `n` to 4, outside 0..3, from the state n = 3"),
        (at(1, TRUE, goes(n=n + 0.5)), "sets `n` to 0.5, which is not whole"),
        (at(1.5 - n, n < 3, adds(n=1)), "is -0.5 in the state n = 2"),
        (at(1 / n, TRUE, goes()), "is inf in the state n = 0"),
        (at(1, TRUE, goes(1.2), goes(2.0)), "sum to 3.2"),
        (at(1, TRUE, goes(0.5), goes(0.4)), "sum to 0.9"),
        (at(1, TRUE, goes(1.5), goes(-0.5)), "the chance -0.5"),
        (now(1, TRUE, goes(n=1 - n)), "time never passes"),
    ],
)
def test_errors_name_the_state(event, message):
    with pytest.raises(RelangError, match=message):
        explore(process(3, event))


def test_chances_may_miss_one_by_rounding():
    assert explore(process(9, at(1, TRUE, *(goes(0.1, n=k) for k in range(10))))).size == 10


def test_the_state_limit_names_what_grows():
    with working(Work(Limits(states=1000))), pytest.raises(LimitExceeded, match=r"`n`.*no bound"):
        explore(process(None, at(1, TRUE, adds(n=1))))


def test_immediate_events_go_by_priority_then_weight():
    events = [now(1, n.equals(0), goes(n=1), priority=1), now(3, n < 1, goes(n=2), priority=1)]
    space = explore(process(3, *events, now(100, n < 1, goes(n=3))))
    assert space.columns["n"].tolist() == [1, 2]
    assert space.initial.tolist() == [0.25, 0.75]
    assert [space.fires(event) for event in range(3)] == [True, True, False]
    assert space.values_taken("n") == {0, 1, 2}


@pytest.mark.parametrize("leak", [0.25, 1e-12])
def test_impulses_in_a_loop_of_immediate_events_are_kept(leak):
    loop = [now(1, n.equals(k), goes(n=k + 1)) for k in (1, 2)]
    loop += [now(1, n.equals(3), goes(1 - leak, n=1), goes(leak, n=0))]
    space = explore(process(3, at(2, n < 1, goes(n=1)), *loop))
    rounds = (Impulse(1, 0),)
    assert space.rates().dense() == pytest.approx(2, rel=1e-12)
    assert space.reward_rates(Reward(impulses=rounds)) == pytest.approx(2 / leak, rel=1e-12)
    states, flows = space.seen_by(rounds, [([0], np.ones(1))])
    assert (states["n"], flows) == (1, pytest.approx(2 / leak, rel=1e-12))


def test_clocks_give_probabilities_and_restarts_pass_through_immediate_events():
    ring = Event("ring", Delay("repair", ONE), (goes(0.3, n=0), goes(0.7)), n > 1)
    choice = now(1, n.equals(1), goes(0.4, ("repair",), n=2), goes(0.6, n=2))
    clocks = (Clock("repair", None),)
    space = explore(process(2, at(5, TRUE, goes(n=1)), ring, choice, clocks=clocks))
    assert space.enabled(1).tolist() == [False, True]
    assert space.transitions([1]).dense().tolist() == [[0, 0], [0.3, 0.7]]
    rates, restarts = space.restarting([0])
    assert rates.where(restarts["repair"]).dense().tolist() == [[0, 2], [0, 2]]


def test_increments_add_before_the_range_is_checked():
    both = [each_step(1, TRUE, adds(n=1)), each_step(1, TRUE, adds(n=-1))]
    assert explore(process(0, *both, is_discrete=True)).rates().dense() == 1


def test_a_probability_that_reaches_0_or_1_changes_the_states():
    def chain(probability):
        events = [each_step(probability, n < 1, adds(n=1)), each_step(1, n < 1, adds(n=1))]
        return explore(process(2, *events, is_discrete=True)).rates().dense()[0].tolist()

    expected = [[0, 0.5, 0.5], [0, 0.75, 0.25], [0, 1], [0, 1], [0, 0.5, 0.5]]
    assert [chain(probability) for probability in (0.5, 0.25, 1, 0, 0.5)] == expected


def test_events_of_a_step_are_independent():
    coins = [each_step(0.5, n < 1, adds(n=1))] * 40
    space = explore(process(40, *coins, is_discrete=True))
    assert space.rates().dense()[0, 2] == pytest.approx(780 / 2**40, rel=1e-12, abs=0)
    assert space.reward_rates(Reward(impulses=(Impulse(3, 0),)))[:2].tolist() == [0.5, 0]


@pytest.mark.parametrize("other", [goes(n=2), adds(n=1)])
def test_conflicting_changes_in_a_step_are_an_error(other):
    events = [each_step(0.5, n < 1, goes(n=1)), each_step(0.5, n < 1, other)]
    with pytest.raises(RelangError, match="conflicting"):
        explore(process(2, *events, is_discrete=True))
