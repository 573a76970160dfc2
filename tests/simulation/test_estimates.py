import math
import pickle

import numpy as np
import pytest
from scipy import stats

from relang.engines.process import TIME, Delay, Impulse, Reward
from relang.engines.simulation import sampler, settling
from relang.engines.simulation.chunks import Chunk, simulate
from relang.engines.simulation.estimates import student_quantile
from relang.engines.simulation.watches import Gains
from relang.errors import LimitExceeded, NotApplicable, RelangError, Undefined
from relang.laws.standard import Deterministic, Gamma, Lognormal, Uniform, Weibull
from relang.laws.transformed import Defective
from relang.values.measured import recording
from relang.values.terms import apply, input_term
from relang.work import Limits, Work, working
from tests.simulation.processes import (
    TIME_TAKEN,
    covers,
    does,
    event,
    firings,
    m,
    machines,
    n,
    process,
    queue,
    share,
    simulated,
)


def test_student_quantile():
    assert student_quantile(15) == pytest.approx(stats.t.ppf(0.975, 15), rel=1e-3, abs=0)


def test_pollaczek_khinchine():
    service = Lognormal(-0.5, 0.6)
    load = service.mean()
    exact = load + service.moment(2) / (2 * (1 - load))
    assert covers(simulated(queue(1.0, service)).long_run(Reward(n)), exact)


def test_intervals_cover_95_percent_of_the_time():
    line, exact = queue(1.0, 2.0, room=2), 4 / 7
    answers = [simulated(line, seed=k, precision=0.1).long_run(Reward(n)) for k in range(40)]
    misses = np.array([(answer.value - exact) / answer.error for answer in answers])
    assert (np.abs(misses) <= 1).mean() >= 0.85
    assert 0.35 < misses.std() < 0.65


def test_a_seed_fixes_the_answer():
    def ask(**sampling):
        return simulated(queue(1.0, 2.0), **sampling).at_times(Reward(n), np.array([2.0])).value

    assert ask() == ask()
    assert ask(seed=2) != ask()


def test_the_time_unit_changes_nothing():
    def ask(unit):
        return simulated(queue(1 / unit, Gamma(2.5, 5 / unit)), precision=0.05).long_run(Reward(n))

    assert ask(3600.0).value == pytest.approx(ask(1.0).value, rel=1e-9, abs=0)


def test_a_chunk_gives_the_same_wherever_it_is_computed():
    chunk = Chunk(queue(1.0, Gamma(2.5, 5.0)), Gains((5.0,), Reward(n)), 1, 256, number=3)
    copy = pickle.loads(pickle.dumps(chunk))
    assert np.array_equal(simulate(chunk).totals, simulate(copy).totals)


def test_a_probability_near_1_has_the_precision_of_its_opposite():
    solver = simulated(machines(1, 0.01, Uniform(0.0, 2.0)))
    up, down = solver.long_run(share(~(n > 0))), solver.long_run(share(n > 0))
    assert covers(down, 1 / 101)
    assert (up.value, up.error) == (1 - down.value, down.error)


def test_a_slow_start_is_waited_out():
    assert covers(
        simulated(process(*queue(1.0, 3.0).events, start=60), precision=0.03).long_run(Reward(n)),
        0.5,
        0.035,
    )


def test_each_closed_class_counts_by_its_probability():
    fork = process(
        event("spin", 20.0, does(m=1 - m), when=n < 1), high=1, m_high=1, start={0: 0.3, 1: 0.7}
    )
    assert covers(simulated(fork, precision=0.03).long_run(Reward(m)), 0.15, 0.035)


def test_a_rate_that_repeats_has_a_long_run():
    time = input_term(TIME)
    wave = process(event("arrive", 1 + apply("cos", time / 2)))
    assert covers(simulated(wave).long_run(firings(0)), 1.0)
    with pytest.raises(NotApplicable, match="does not repeat"):
        simulated(process(event("arrive", 1 + time))).long_run(firings(0))


def test_an_overloaded_queue_has_no_long_run(monkeypatch):
    monkeypatch.setattr(settling, "_STEPS_OF_GROWTH", 1024)
    with pytest.raises(Undefined, match="`n` grows in proportion to the time"):
        simulated(queue(1.2, 1.0)).long_run(share(n > 0))


def test_a_queue_at_full_load_gets_no_number():
    with (
        working(Work(Limits(events=30_000_000))),
        pytest.raises(NotApplicable, match="not settled"),
    ):
        simulated(queue(1.0, 1.0)).long_run(Reward(n))


def test_a_counter_that_nothing_reads_may_grow():
    unit = process(event("turn", 1.0, does(m=1 - m, n=n + 1)), m_high=1)
    assert covers(simulated(unit).long_run(Reward(m)), 0.5)


def test_a_rare_loss_for_good_is_not_overlooked():
    fragile = process(
        event("turn", 1.0, does(1 - 1e-12, n=1 - n), does(1e-12, n=2), when=n < 2), high=2
    )
    assert simulated(fragile).long_run(share(n < 1)).value == 0
    with pytest.raises(NotApplicable, match="for good"):
        simulated(fragile).long_run(Reward(n))


def test_what_happens_only_at_the_start_has_a_bound_in_the_long_run():
    found = simulated(queue(3.0, 0.0, room=2)).long_run(Reward(entering=n > 1))
    assert 0 < found.value < 1e-3
    assert "an upper bound" in found.note


def test_an_event_that_never_fired_is_warned_of():
    sleepy = process(
        event("turn", 1.0, does(n=1 - n)), event("doze", 1e-12, does(m=1 - m)), high=1, m_high=1
    )
    with working(Work()) as work:
        simulated(sleepy).long_run(Reward(n))
    assert [warning.code for warning in work.warnings] == ["simulation.never_fired"]


def test_with_no_failure_seen_there_is_a_bound():
    unit = machines(1, 1.0, 1.0)
    guarded = process(
        event("fail", "life", does(n=1)), *unit.events[1:], high=1, life=Uniform(2.0, 3.0)
    )
    failed, survived = simulated(guarded).reached(n > 0, np.array([1.0]))
    assert 0 < failed.value[0] < 1e-3
    assert "an upper bound" in failed.note
    assert "a lower bound" in survived.note


def test_what_cannot_happen_has_probability_zero():
    found = simulated(machines(2, 1.0, 1.0)).long_run(share(n > 2))
    assert (found.value, found.error) == (0, 0)


@pytest.mark.parametrize("spins", [0.0, 1.0])
def test_a_target_that_may_be_missed_takes_for_ever(spins):
    fork = process(
        event("go", 1.0, does(0.99, n=1), does(0.01, n=2), when=n < 1), event("spin", spins), high=2
    )
    assert simulated(fork).accumulated_until(TIME_TAKEN, n.equals(1)).value == math.inf


def test_a_mean_that_is_infinite_gets_no_number(monkeypatch):
    class Heavy(Uniform):
        def sample(self, random, count):
            return random.random(count) ** -1.5

    monkeypatch.setattr(sampler, "_EFFORT", 1e6)
    unit = process(event("fail", "life", does(n=1)), high=1, life=Heavy(0.0, 1.0))
    with pytest.raises(NotApplicable, match="may be infinite"):
        simulated(unit).accumulated_until(TIME_TAKEN, n > 0)


def test_the_law_of_a_passage_time():
    life = Weibull(2.0, 3.0)
    unit = process(
        event("fail", "life", does(n=1)),
        event("scrap", "age", does(n=1)),
        high=1,
        life=life,
        age=Deterministic(4.0),
    )
    law = simulated(unit).passage_law(n > 0)
    with recording() as ledger:
        assert law.cdf(np.array([0.003, 0.01])) == pytest.approx(
            life.cdf(np.array([0.003, 0.01])), rel=0.1
        )
        assert law.survival(np.array([2.0, 4.0])) == pytest.approx(
            [life.survival(2.0), 0], rel=0.01
        )
        assert law.quantile(np.array(0.5)) == pytest.approx(life.quantile(0.5), rel=0.01)
        assert law.pdf(np.array(2.0)) == pytest.approx(life.pdf(2.0), rel=0.05)
        assert law.mean() == pytest.approx(1.5 * math.sqrt(math.pi) * math.erf(4 / 3), rel=0.02)
        assert law.moment(2) == pytest.approx(9 * life.cdf(4.0), rel=0.01)
    assert law.atoms() == ((4.0, pytest.approx(life.survival(4.0), rel=0.02)),)
    assert all(method.startswith("simulation") for method in ledger)


def test_distributions_of_states():
    solver, exact = simulated(queue(1.0, 2.0, room=2)), np.array([4, 2, 1]) / 7
    assert solver.distribution().probabilities == pytest.approx(exact, rel=0.02)
    assert solver.distribution(9.0).probabilities == pytest.approx(exact, rel=0.04)
    seen = solver.seen_by((Impulse(1, 0),))
    assert seen.columns["n"].tolist() == [1, 2]
    assert seen.probabilities == pytest.approx([2 / 3, 1 / 3], rel=0.02)


def test_a_precision_out_of_reach_is_refused_at_once():
    with pytest.raises(LimitExceeded, match="needs about"):
        simulated(queue(1.0, 2.0), precision=1e-7).at_times(Reward(n), np.array([1.0]))
    with pytest.raises(RelangError, match="between 0 and 1"):
        simulated(queue(1.0, 2.0), precision=5)


def test_progress_is_reported():
    shares = []
    with working(Work(progress=lambda _, done: shares.append(done))):
        simulated(queue(1.0, 2.0)).at_times(Reward(n), np.array([50.0]))
    assert shares[-1] > 0.8
    assert min(shares) >= 0


def test_a_passage_law_follows_a_cdf_that_bends_sharply():
    wave = process(event("fail", 0.2 + 0.2 * apply("sin", input_term(TIME)), does(n=1)), high=1)
    times = np.linspace(0.5, 6, 12)
    found = simulated(wave).passage_law(n > 0).survival(times)
    assert found == pytest.approx(np.exp(-0.2 * (times + 1 - np.cos(times))), abs=0.005)


@pytest.mark.parametrize(
    ("timing", "repair"),
    [(Delay("repair", 1 - n), Gamma(2.5, 1.0)), ("repair", Defective(Gamma(2.5, 1.0), 0.5))],
)
def test_a_repair_that_never_ends_leaves_the_system_down(timing, repair):
    unit = process(
        event("fail", 1.0, does(n=1), when=n < 1),
        event("mend", timing, does(n=0), when=n > 0),
        high=1,
        repair=repair,
    )
    assert covers(simulated(unit).long_run(Reward(2 * n)), 2.0)
