import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from relang.engines.markov.elimination import Elimination
from relang.engines.markov.long_run import long_run_law, sojourn_times, totals
from relang.engines.markov.multilevel import iterated_law
from relang.engines.markov.solver import MarkovSolver
from relang.engines.markov.transient import Transient
from relang.engines.process import Event, Outcome, PerStep, Process, Rate, Reward, Variable
from relang.engines.state_space import explore
from relang.errors import LimitExceeded, RelangError
from relang.values.terms import ONE, TRUE, all_of, as_term, input_term, lookup, select, total
from relang.work import Limits, Work, working

a, b, c = map(input_term, "abc")


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def moves(rate, guard=TRUE, **changes):
    updates = tuple((name, input_term(name) + change) for name, change in changes.items())
    return Event("move", Rate(as_term(rate)), (Outcome(updates),), guard)


def process(highs, *events, start=None):
    variables = tuple(Variable(name, 0, high) for name, high in highs.items())
    return Process(variables, events, ((start or (0,) * len(highs), 1.0),))


def units(failures, repairs):
    """Independent units, and the term that says that all are down."""
    down = {f"x{k}": input_term(f"x{k}") for k in range(len(failures))}
    events = []
    for (name, x), failure, repair in zip(down.items(), failures, repairs, strict=True):
        events += [moves(failure, x < 1, **{name: 1}), moves(repair, x > 0, **{name: -1})]
    return process(dict.fromkeys(down, 1), *events), all_of(x > 0 for x in down.values())


def grid(size, up_a, up_b=0.9):
    rising = [moves(up_a, a < size, a=1), moves(up_b, b < size, b=1)]
    falling = [moves(1 + b / size / 10, a > 0, a=-1), moves(1, b > 0, b=-1)]
    return process({"a": size, "b": size}, *rising, *falling)


def test_a_deep_chain():
    size = 200_000
    solver = MarkovSolver(process({"a": size}, moves(1, a < size, a=1), moves(1, a > 0, a=-1)))
    assert solver.long_run(Reward(a)).value == close(size / 2)
    assert solver.accumulated_until(Reward(ONE), a >= size).value == close(size * (size + 1) / 2)


def test_looking_ahead_finds_only_what_can_be_reached():
    strides = [moves(1, a < 3000, a=2), moves(1, a.equals(3000), a=1)]
    strides += [moves(6001 - a, (a > 3000) & (a < 1e6), a=3)]
    expected = [*range(0, 3001, 2), *range(3001, 6002, 3)]
    assert explore(process({"a": None}, *strides)).columns["a"].tolist() == expected


def test_looking_ahead_goes_both_ways_along_a_diagonal_and_meets_true_errors():
    both = [moves(1, a > 0, a=-1, b=1), moves(1, b > 0, a=1, b=-1)]
    assert explore(process({"a": 9000, "b": 9000}, *both, start=(3000, 6000))).size == 9001
    with pytest.raises(RelangError, match="from the state a = 1000, b = 8000"):
        explore(process({"a": 9000, "b": 8000}, *both, start=(3000, 6000)))


def test_a_vast_space_is_refused():
    vast, _ = units([1] * 60, [1] * 60)
    with working(Work(Limits(states=50_000))), pytest.raises(LimitExceeded, match="and 54 more"):
        explore(vast)


def test_a_reset_does_not_widen_a_narrow_chain():
    reset = Event("reset", Rate(as_term(0.001)), (Outcome((("a", as_term(0)),)),))
    found = MarkovSolver(process({"a": 50_000}, moves(1, a < 50_000, a=1), reset)).distribution()
    assert "elimination" in found.method
    assert found.probabilities[[0, 40_000]] == close(0.001 / 1.001 ** np.array([1, 40_001]))


@pytest.mark.parametrize("ratio", [0.01, 100])
def test_a_narrow_chain_may_span_more_than_floats_do(ratio):
    chain = process({"a": 3000}, moves(ratio, a < 3000, a=1), moves(1, a > 0, a=-1))
    law = MarkovSolver(chain).distribution().probabilities
    assert np.sort(law)[::-1][:100] == close(0.99 * 0.01 ** np.arange(100))


def test_totals_and_sojourns_of_a_narrow_chain_agree():
    rates = explore(grid(45, 0.8)).rates()
    leaks, rewards, start = 1e-20 * (np.arange(46**2) > 2000), np.arange(46.0**2), np.eye(46**2)[7]
    times = sojourn_times(rates, leaks, start).values
    assert times @ leaks == close(1)
    assert totals(rates, leaks, rewards)[7] == close(times @ rewards)


def test_rare_states_of_a_wide_stiff_chain():
    failures, repairs = np.logspace(-9, -2, 14), np.logspace(3, -4, 14)[::-1]
    chain, all_down = units(failures, repairs)
    found = MarkovSolver(chain).long_run(Reward(all_down))
    assert "multilevel" in found.method
    assert found.value == close(np.prod(failures / (failures + repairs)))


def test_the_mean_time_to_a_rare_state_of_a_wide_chain():
    chain, all_down = units([1e-3] * 14, [1] * 14)
    lumped = process({"a": 14}, moves((14 - a) * 1e-3, a < 14, a=1), moves(a, a > 0, a=-1))
    found = MarkovSolver(chain).accumulated_until(Reward(ONE), all_down)
    assert "multilevel" in found.method
    assert found.value == close(MarkovSolver(lumped).accumulated_until(Reward(ONE), a > 13).value)


WEAKLY_JOINED = [
    moves(lookup([0.5, 1.5], c), a < 25, a=1),
    moves(1, (a > 0) & (b < 25), a=-1, b=1),
    moves(1.2, b > 0, b=-1),
    moves(1e-15 * (1 + a), c < 1, c=1),
    moves(1e-14 * b, c > 0, c=-1),
]


@pytest.mark.parametrize(
    "chain",
    [
        grid(70, 1.05, 1.0),
        grid(70, select(a < 35, 0.4, 2.7)),
        grid(70, select(a < 35, 0.03, 36)),
        process({"a": 25, "b": 25, "c": 1}, *WEAKLY_JOINED),
    ],
    ids=["diffusion", "two wells", "two deep wells", "weakly joined"],
)
def test_iteration_is_within_its_error_of_elimination(chain):
    rates = explore(chain).rates()
    exact = Elimination(rates, np.zeros(rates.size)).stationary()
    found = iterated_law(rates, 1e-32, lambda: math.inf)
    assert (np.abs(found.values - exact) <= found.errors).all()
    assert found.relative_error < 1e-9


def test_a_large_chain_with_two_closed_classes():
    walk = [moves(1, (a > 0) & (a < 3000), a=step) for step in (1, -1)]
    space = explore(process({"a": 3000}, *walk, start=(1000,)))
    assert long_run_law(space.rates(), space.initial).values[[0, -1]] == close([2 / 3, 1 / 3])


def test_transients_keep_their_digits_from_the_first_instant_to_the_long_run():
    failures, repairs = np.linspace(0.001, 0.02, 11), np.linspace(1, 2, 11)
    chain, all_down = units(failures, repairs)
    times = np.array([1e12, 0, 1e-3, 1, 30, 200, 1e4])
    rates = failures + repairs
    down = -np.expm1(-rates * times[:, None]) * failures / rates
    solver, count = MarkovSolver(chain), total(input_term(f"x{k}") for k in range(11))
    found = solver.at_times(Reward(all_down), times)
    assert "uniformisation" in found.method
    assert found.value == close(down.prod(axis=1))
    spent = (failures * times[:, None] - down) / rates
    assert solver.accumulated(Reward(count), times).value == close(spent.sum(axis=1))
    assert solver.distribution(1e4).probabilities[-1] == close(down[-1].prod())
    assert solver.distribution(1.0).probabilities[-1] == close(down[3].prod())


@pytest.mark.parametrize("is_discrete", [False, True])
def test_a_settled_walk_follows_a_slow_decay(is_discrete):
    chain, _ = units([0.001] * 10, [0.09] * 10)
    lumped = process({"a": 10}, moves((10 - a) * 0.001, a < 10, a=1), moves(0.09 * a, a > 0, a=-1))
    times = np.array([50, 3e3, 1e5, 1e9, 1e17, 1e20, 1e21])

    def curves(space):
        rates = space.rates().dense()
        rates += np.diag(1 - rates.sum(axis=1)) * is_discrete
        columns = np.column_stack([space.stopped, ~space.stopped]).astype(float)
        found = Transient(rates, space.initial, is_discrete).of(columns)
        return np.array([found.at(times).values, found.up_to(times).values])

    all_down = all_of(input_term(f"x{k}") > 0 for k in range(10))
    assert curves(explore(chain, all_down)) == close(curves(explore(lumped, a > 9)))


def test_a_large_periodic_chain_is_not_taken_to_have_settled():
    turn = Event("turn", PerStep(ONE), (Outcome((("a", select(a < 639, a + 1, 0)),)),))
    ring = replace(process({"a": 639}, turn), is_discrete=True)
    found = MarkovSolver(ring).at_times(Reward(a), np.array([5.0, 640e6 + 17]))
    assert found.value.tolist() == [5, 17]


def test_a_large_stiff_chain_that_never_settles():
    flicker = [moves(1e5, b < 1, b=1), moves(3e5, b > 0, b=-1)]
    solver = MarkovSolver(process({"a": 1500, "b": 1}, moves(1e-4, a < 1500, a=1), *flicker))
    times = np.array([1e4, 3e5])
    found = solver.at_times(Reward((a >= 12) & (b > 0)), times)
    assert "implicit" in found.method
    assert found.value == close(stats.poisson.sf(11, 1e-4 * times) / 4)
    assert solver.accumulated(Reward(a), times).value == close(1e-4 * times**2 / 2)
    assert solver.accumulated(Reward(a < 1), np.array([1e13])).value == close([1e4])
