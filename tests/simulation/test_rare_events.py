import math

import numpy as np
import pytest

from relang.engines.process import Calendar, PerStep
from relang.engines.selection import Analysis
from relang.errors import NotApplicable
from relang.laws.standard import Deterministic, Gamma, Lognormal, Weibull
from relang.values.terms import as_term
from tests.simulation.processes import (
    TIME_TAKEN,
    covers,
    does,
    event,
    m,
    machines,
    n,
    process,
    queue,
    share,
    simulated,
)


def is_split_and_covers(answer, exact):
    assert answer.method == "simulation, with splitting"
    return covers(answer, exact, 0.06)


def markov(of, question):
    return Analysis(of).ask(question, "markov").value


def test_an_unavailability_near_1e_9():
    three = machines(3, 5.5e-4, 1.0)
    exact = markov(three, lambda solver: solver.long_run(share(n > 2)))
    assert exact == pytest.approx(1e-9, rel=0.01)
    assert is_split_and_covers(simulated(three).long_run(share(n > 2)), exact)


@pytest.mark.parametrize("repair", [Lognormal(0.0, 0.8), Deterministic(2.0), Gamma(0.5, 0.5)])
def test_an_unavailability_near_1e_9_with_general_repair(repair):
    """Two machines: in each repair, both are down from the other's failure to its end."""
    rate = 2e-5
    both_down = repair.expectation(lambda x: x + np.expm1(-rate * x) / rate)
    cycle = repair.mean() + float(repair.laplace(np.array(rate))) / (2 * rate)
    found = simulated(machines(2, rate, repair)).long_run(share(n > 1))
    assert is_split_and_covers(found, both_down / cycle)


def test_lives_that_are_not_exponential():
    """Two units with a fitter each are independent."""
    life, repair = Weibull(2.0, 3e4), Lognormal(0.0, 0.5)
    pair = process(
        event("fail_1", "life_1", does(n=1), when=n < 1),
        event("fail_2", "life_2", does(m=1), when=m < 1),
        event("mend_1", "repair_1", does(n=0), when=n > 0),
        event("mend_2", "repair_2", does(m=0), when=m > 0),
        high=1,
        m_high=1,
        life_1=life,
        life_2=life,
        repair_1=repair,
        repair_2=repair,
    )
    exact = (repair.mean() / (life.mean() + repair.mean())) ** 2
    assert is_split_and_covers(simulated(pair).long_run(share((n > 0) & (m > 0))), exact)


def test_a_mean_time_and_a_reliability():
    three = machines(3, 1e-4, 1.0)
    solver, times = simulated(three), np.array([1e4, 2e4])
    for question in (
        lambda solver: solver.accumulated_until(TIME_TAKEN, n > 2),
        lambda solver: solver.reached(n > 2, times)[0],
    ):
        assert is_split_and_covers(question(solver), markov(three, question))


def test_an_overflow_that_takes_many_likely_steps():
    found = simulated(queue(1.0, 4.0)).long_run(share(n >= 15))
    assert is_split_and_covers(found, 0.25**15)


def test_a_rare_branch():
    unit = process(
        event("fail", 1.0, does(1 - 1e-9, n=1), does(1e-9, n=2), when=n < 1),
        event("mend", 1.0, does(n=0), when=n > 0),
        high=2,
    )
    assert is_split_and_covers(simulated(unit).long_run(share(n > 1)), 5e-10)


def test_proof_tested_channels():
    channels = process(
        event("fail", (2 - n) * 1e-8, does(n=n + 1)),
        event("test", Calendar(8760, 8760), does(n=0)),
        high=2,
    )
    assert is_split_and_covers(simulated(channels).long_run(share(n > 1)), (8760e-8) ** 2 / 3)


def test_two_failures_in_one_step():
    def unit(name, value):
        return (
            event(f"fail_{name}", PerStep(as_term(3e-5)), does(**{name: 1}), when=value < 1),
            event(f"mend_{name}", PerStep(as_term(0.9)), does(**{name: 0}), when=value > 0),
        )

    pair = process(*unit("n", n), *unit("m", m), high=1, m_high=1, is_discrete=True)
    found = simulated(pair).long_run(share((n > 0) & (m > 0)))
    assert is_split_and_covers(found, math.pow(3e-5 / (0.9 + 3e-5), 2))


def test_a_rare_regime_that_is_too_slow_to_settle_gets_no_number():
    jamming = process(
        event("turn", 1.0, does(n=1 - n), when=m < 1),
        event("jam", 1e-9, does(m=1), when=m < 1),
        event("free", 1e-5, does(m=0), when=m > 0),
        high=1,
        m_high=1,
    )
    with pytest.raises(NotApplicable, match="had not settled"):
        simulated(jamming).long_run(share(m > 0))


def test_a_hazard_that_rises_is_not_extrapolated():
    wearing = process(
        event("turn", 1.0, does(m=1 - m)),
        event("fail", "life", does(n=1)),
        high=1,
        m_high=1,
        life=Weibull(5.0, 2200.0),
    )
    found = simulated(wearing, precision=0.02).accumulated_until(TIME_TAKEN, n > 0)
    assert covers(found, 2200 * math.gamma(1.2), 0.02)


def test_many_clocks_of_unlike_scales():
    scales = [1e3, 1.2e3, 1e5, 1e6, 1e7, 1e8, 1e12]
    lives = {f"life_{k}": Weibull(1.5, scale) for k, scale in enumerate(scales)}
    causes = [event(name, name, does(n=k + 1), when=n < 1) for k, name in enumerate(lives)]
    found, _ = simulated(process(*causes, high=7, **lives)).reached(n > 6, np.array([1e4]))
    assert is_split_and_covers(found, 1e12**-1.5 / sum(scale**-1.5 for scale in scales))
