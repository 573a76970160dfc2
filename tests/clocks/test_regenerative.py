"""One general clock at a time, against closed forms and against the expansion into phases."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy import stats

from relang.engines.process import Calendar, Delay, Immediate, Impulse, Reward
from relang.engines.selection import Analysis
from relang.errors import NotApplicable, RelangError
from relang.laws.conditional import Truncated
from relang.laws.law import Law, MarkovArrivals
from relang.laws.phases import Phases
from relang.laws.standard import (
    Deterministic,
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Uniform,
    Weibull,
)
from relang.values.terms import ZERO, as_number
from tests.simulation.processes import TIME_TAKEN, does, event, m, machines, n, process, queue

UP, DOWN = Reward(as_number(n.equals(0))), Reward(as_number(n > 0))
TIMES = np.array([0, 0.01, 1.3, 20, 5000])


class Lomax(Law):
    def __init__(self, shape):
        self.shape = shape

    def log_pdf(self, x):
        return math.log(self.shape) - (self.shape + 1) * np.log1p(x)

    def log_cdf(self, x):
        return np.log(-np.expm1(self.log_survival(x)))

    def log_survival(self, x):
        return -self.shape * np.log1p(x)


def solver(model, method="regenerative"):
    return Analysis(model).solver(method)


def check(answer, expected, rel=1e-6):
    """Right to `rel`, and within the error that it claims."""
    assert answer.value == pytest.approx(expected, rel=rel, abs=0)
    assert np.all(np.abs(answer.value - expected) <= answer.error + 1e-12 * np.abs(expected))


def alternating(life, repair):
    fail, mend = (
        event("fail", "life", does(n=1), when=n < 1),
        event("mend", "repair", does(n=0), when=n > 0),
    )
    return process(fail, mend, high=1, life=life, repair=repair)


ERLANG, TWO_KINDS = Gamma(3.0, 1.5), Phases(np.array([0.3, 0.7]), np.diag([-0.2, -4.0]))
FAIL = event("fail", 0.3, does(n=n + 1), when=n < 3)
MEND = event("mend", "repair", does(n=n - 1), when=(n > 0) & (m < 1))
BREAK = event("leave", 0.4, does(m=1), when=m < 1)
WITH_PHASES = {
    "rare failures": machines(3, 1e-7, ERLANG),
    "many states": machines(12, 0.01, ERLANG),
    "random first phase": machines(3, 0.2, TWO_KINDS),
    "speed": process(
        FAIL, event("mend", Delay("repair", n), does(n=n - 1), when=n > 0), high=3, repair=ERLANG
    ),
    "held at no speed": process(
        event("fail", 0.3, does(n=n + 1), when=n < 3),
        event("wait", Delay("repair", ZERO), does(n=0), when=n.equals(1)),
        event("mend", "repair", does(n=n - 1), when=n > 1),
        high=3,
        repair=ERLANG,
    ),
    "stuck at no speed": process(
        event("fail", 0.3, does(n=n + 1), when=n < 3),
        event("mend", Delay("repair", as_number(n < 3)), does(n=n - 1), when=n > 0),
        high=3,
        repair=ERLANG,
    ),
    "restart on a move": process(
        event("fail", 0.3, does(0.4, ("repair",), n=n + 1), does(0.6, n=n + 1), when=n < 3),
        MEND,
        high=3,
        m_high=1,
        repair=ERLANG,
    ),
    "dropped": process(
        FAIL, MEND, BREAK, event("back", 2, does(m=0)), high=3, m_high=1, repair=ERLANG
    ),
    "resumed": process(
        FAIL,
        MEND,
        BREAK,
        event("back", 2, does(m=0)),
        high=3,
        m_high=1,
        resumes=["repair"],
        repair=ERLANG,
    ),
    "resumed after another clock": process(
        FAIL,
        MEND,
        BREAK,
        event("back", "away", does(m=0), when=m > 0),
        high=3,
        m_high=1,
        resumes=["repair"],
        repair=ERLANG,
        away=TWO_KINDS,
    ),
    "frozen for ever": process(
        FAIL, MEND, BREAK, high=3, m_high=1, resumes=["repair"], repair=ERLANG
    ),
    "through an immediate event": process(
        FAIL,
        MEND,
        BREAK,
        event("back", Immediate(), does(m=0), when=m > 0),
        high=3,
        m_high=1,
        repair=ERLANG,
    ),
    "stiff": process(
        FAIL,
        MEND,
        BREAK,
        event("back", 1e7, does(m=0)),
        high=3,
        m_high=1,
        resumes=["repair"],
        repair=ERLANG,
    ),
}


@pytest.mark.parametrize("model", WITH_PHASES.values(), ids=WITH_PHASES)
def test_every_question_agrees_with_phases(model):
    ours, phases = solver(model), solver(model, "phases")
    mixed = Reward(-0.01 * n, (Impulse(1, 0, 1.0 + n),), entering=n > 1)
    full = Reward(as_number(n > 2))
    for question in (
        lambda s: s.long_run(full),
        lambda s: s.accumulated_until(mixed, n > 2),
        lambda s: s.at_times(full, TIMES),
        lambda s: s.accumulated(mixed, TIMES),
        lambda s: s.reached(n > 2, TIMES)[0],
        lambda s: s.reached(n > 2, TIMES[:-1])[1],
    ):
        check(question(ours), question(phases).value)
    for question in (lambda s: s.distribution(), lambda s: s.distribution(20.0)):
        expected = question(phases).probabilities
        assert question(ours).probabilities == pytest.approx(expected, rel=1e-6, abs=0)


def test_the_passage_time_is_a_law():
    ours, phases = (
        solver(machines(3, 0.01, ERLANG), method).passage_law(n > 2)
        for method in ("regenerative", "phases")
    )
    times = np.array([1.0, 1e4, 2e6])
    for question in (
        lambda law: law.mean(),
        lambda law: law.variance(),
        lambda law: law.pdf(times),
        lambda law: law.survival(times),
        lambda law: law.quantile(np.array([1e-6, 0.5])),
        lambda law: law.laplace(1 / times),
    ):
        assert question(ours) == pytest.approx(question(phases), rel=1e-6, abs=0)


def test_a_passage_at_a_fixed_time_is_an_atom():
    model = process(
        event("ring", "delay", does(n=1), when=n < 1),
        event("fail", 0.5, does(n=1)),
        high=1,
        delay=Deterministic(2.0),
    )
    law = solver(model).passage_law(n > 0)
    assert np.ravel(law.atoms()) == pytest.approx([2, math.exp(-1)], rel=1e-6)
    assert law.quantile(np.array([0.5, 0.9])) == pytest.approx([2 * math.log(2), 2], rel=1e-6)


@pytest.mark.parametrize(
    "repair",
    [
        Gamma(0.05, 0.1),
        Weibull(0.3, 1.0),
        Lognormal(0.0, 2.5),
        Lognormal(0.0, 1e-4),
        Lomax(1.05),
        Uniform(0.7, 1.9),
        Deterministic(1.3),
    ],
)
@pytest.mark.parametrize("rate", [1e-9, 0.3, 30.0])
def test_a_parallel_pair_matches_its_closed_form(repair, rate):
    overtaken = repair.expectation(lambda x: -np.expm1(-rate * x))
    spared = repair.expectation(lambda x: np.exp(-rate * x))
    pair = solver(machines(2, rate, repair))
    mttf = (1 + 2 * overtaken) / (2 * rate * overtaken)
    assert pair.accumulated_until(TIME_TAKEN, n > 1).value == pytest.approx(mttf, rel=1e-8)
    idle = spared / (spared + 2 * rate * repair.mean())
    assert pair.long_run(UP).value == pytest.approx(idle, rel=1e-8, abs=0)


def test_fifty_machines_with_lognormal_repair_match_takacs():
    count, rate, law = 50, 0.012, Lognormal(0.0, 0.8)
    with mpmath.workdps(15):
        spared = [
            mpmath.quad(
                lambda z, j=j: mpmath.npdf(z) * mpmath.exp(-j * rate * mpmath.exp(0.8 * z)),
                [-12, 0, 12],
            )
            for j in range(1, count)
        ]
    ratios = np.cumprod([1.0, *(float((1 - b) / b) for b in spared)])
    total = sum(math.comb(count - 1, k) * ratio for k, ratio in enumerate(ratios))
    idle = 1 / (1 + count * rate * law.mean() * total)
    check(solver(machines(count, rate, law)).long_run(UP), idle, rel=1e-9)


def test_a_long_queue_matches_pollaczek_khinchine():
    law = Gamma(0.6, 0.6)
    size = solver(queue(0.7, law, room=250)).long_run(Reward(n))
    check(size, 0.7 + 0.49 * law.moment(2) / 0.6, rel=1e-9)


@pytest.mark.parametrize("shape", [0.2, 2.5])
def test_gamma_repair_matches_its_transform(shape):
    def down(s):
        return 1 / s - 1 / (s + 0.4 * (1 - (1 + s) ** -shape))

    expected = [float(mpmath.invertlaplace(down, t)) for t in TIMES[1:]]
    check(solver(machines(1, 0.4, Gamma(shape, 1.0))).at_times(DOWN, TIMES[1:]), expected)


def test_a_fixed_repair_is_right_at_and_next_to_its_kinks():
    times = np.array([0.5, 1.9999, 2, 2.00001, 2.01, 4, 5, 6, 20, 333])
    counts = np.arange(200)[:, None]
    spans = times - 2 * counts
    expected = np.where(spans >= 0, stats.poisson.pmf(counts, 0.7 * spans.clip(0)), 0).sum(axis=0)
    check(solver(machines(1, 0.7, Deterministic(2.0))).at_times(UP, times), expected)


def test_a_uniform_repair_is_right_at_its_kinks():
    low, high, rate = 0.37, 1.91, 0.8

    def term(k, j, t):
        if (x := mpmath.mpf(t) - k * low - j * (high - low)) < 0:
            return 0
        inverse = x ** (2 * k) / math.factorial(2 * k) * mpmath.hyp1f1(k + 1, 2 * k + 1, -rate * x)
        return (rate / (high - low)) ** k * math.comb(k, j) * (-1) ** j * inverse

    times = np.array([low, 1, high, high + 1e-4, low + high, 2 * high])
    expected = [float(sum(term(k, j, t) for k in range(12) for j in range(k + 1))) for t in times]
    check(solver(machines(1, rate, Uniform(low, high))).at_times(UP, times), expected)


def test_a_jump_takes_its_later_value():
    times = np.array([1, 2.999, 3, 3.001, 6, 7, 50])
    counts = np.arange(1, 20)[:, None]
    ended = stats.gamma.cdf(times - 3 * counts, 2 * counts)
    begun = stats.gamma.cdf(times - 3 * counts, np.maximum(2 * counts - 2, 1e-300))
    begun[0] = times >= 3
    found = solver(alternating(Deterministic(3.0), Gamma(2.0, 1.0))).at_times(DOWN, times)
    assert found.value == pytest.approx((begun - ended).sum(axis=0), rel=1e-6, abs=0)


def test_a_lasting_rhythm_is_not_averaged_away():
    ours = solver(alternating(Deterministic(1.0), Deterministic(1.0)))
    assert ours.at_times(UP, np.array([70.5, 71.5])).value == pytest.approx([1, 0], abs=1e-6)
    with pytest.raises(NotApplicable, match="does not settle"):
        ours.at_times(UP, np.array([1e6 + 0.5]))


def test_a_decayed_reliability_keeps_its_digits():
    model, times = machines(2, 0.1, ERLANG), np.array([1000.0, 2500.0])
    expected = solver(model, "phases").reached(n > 1, times)[1].value
    check(solver(model).reached(n > 1, times)[1], expected)
    assert expected[1] < 1e-25


@pytest.mark.parametrize("unit", [1e-9, 3.6e6])
def test_the_time_unit_changes_nothing(unit):
    def found(scale):
        ours = solver(machines(3, 0.1 / scale, Weibull(0.7, 2 * scale)))
        return [ours.long_run(DOWN).value, *ours.at_times(DOWN, TIMES * scale).value]

    assert found(unit) == pytest.approx(found(1), rel=1e-8, abs=0)


def test_a_repair_with_no_mean():
    ours = solver(machines(2, 0.1, Lomax(0.8)))
    assert math.isfinite(ours.accumulated_until(TIME_TAKEN, n > 1).value)
    assert ours.long_run(Reward(n)).value == pytest.approx(2)
    assert ours.accumulated_until(TIME_TAKEN, n < 0).value == math.inf
    waiting = replace(machines(2, 0.1, Lomax(0.8)), initial=(((1,), 1.0),))
    assert solver(waiting).passage_law(n < 1).mean() == math.inf


def test_a_repair_that_takes_no_time():
    assert solver(machines(2, 0.1, Deterministic(0.0))).long_run(UP).value == pytest.approx(1)


def test_arrivals_see_time_averages():
    ours = solver(queue(0.5, Uniform(0.0, 2.0), room=4))
    shares = ours.distribution().probabilities[:-1]
    seen = ours.seen_by((Impulse(0, 0),)).probabilities
    assert seen == pytest.approx(shares / shares.sum(), rel=1e-9)
    assert ours.seen_by((Impulse(1, 0),)).probabilities == pytest.approx(seen, rel=1e-9)


def test_correlated_arrivals_keep_their_phase():
    silent, arriving = np.array([[-3.0, 1], [0.5, -1]]), np.array([[1.5, 0.5], [0.1, 0.4]])
    arrivals = MarkovArrivals(silent, arriving, np.array([1.0, 0]))
    model = process(event("arrive", "flow"), high=0, flow=arrivals)
    rate = solver(model, "phases").long_run(Reward(impulses=(Impulse(0, 0),)))
    check(rate, (0.6 * 2 + 1.5 * 0.5) / 2.1, rel=1e-12)


@pytest.mark.parametrize("law", [Exponential(1.0), ERLANG, Uniform(0.0, 1.0)])
def test_two_events_on_one_clock_are_an_error(law):
    model = process(
        event("a", "c", does(n=1)), event("b", "c", does(n=0), when=n > 0), high=1, c=law
    )
    with pytest.raises(RelangError, match="two events wait for the clock `c`"):
        Analysis(model).ask(lambda s: s.long_run(UP))


def test_a_refusal_names_the_clocks():
    model = process(event("a", "c"), event("b", "d"), high=0, c=ERLANG, d=Uniform(0.0, 1.0))
    with pytest.raises(NotApplicable, match="`c` and `d` run together in the state n = 0"):
        solver(model).long_run(UP)


def test_a_condition_that_holds_from_the_start():
    ours = solver(machines(2, 0.1, Uniform(0.0, 1.0)))
    assert ours.accumulated_until(TIME_TAKEN, n < 1).value == 0
    assert ours.reached(n < 1, np.array([0, 5, math.inf]))[0].value.tolist() == [1, 1, 1]


def test_a_truncated_normal_repair_is_not_too_rough():
    law = Truncated(Normal(10.0, 4.0), 0.0, math.inf)
    check(solver(machines(1, 0.1, law)).long_run(UP), 10 / (10 + law.mean()))


def test_a_fixed_delay_that_always_runs_is_a_calendar():
    def inspected(timing, **laws):
        wear = event("wear", 0.4, does(n=n + 1), when=n < 3)
        recover = event("recover", 2.0, does(n=n - 1), when=n.equals(2))
        look = event("look", timing, does(0.7, n=0), does(0.3))
        return process(wear, recover, look, high=3, **laws)

    clocked = solver(inspected("gap", gap=Deterministic(1.7)))
    timed = solver(inspected(Calendar(1.7, 1.7)), "calendar")
    reward, times = Reward(n, (Impulse(2, 0, 1.0 + n),), entering=n < 1), np.array([1, 3.4, 9])
    for question in (
        lambda s: s.long_run(reward),
        lambda s: s.accumulated(reward, times),
        lambda s: s.accumulated_until(reward, n > 2),
        lambda s: s.reached(n > 2, times)[1],
    ):
        check(question(clocked), question(timed).value)


def test_the_law_of_many_states_at_a_time():
    model = queue(0.4, ERLANG, room=35)
    expected = solver(model, "phases").distribution(9.0).probabilities
    found = solver(model).distribution(9.0).probabilities
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-13)


def test_a_rhythm_of_many_exponential_stages_is_not_averaged_away():
    stages = event("wear", 60, does(n=n + 1), when=n < 60)
    model = process(stages, event("mend", "c", does(n=0), when=n > 59), high=60, c=Gamma(2.0, 50.0))
    times = np.array([26.0])
    expected = solver(model, "phases").at_times(Reward(n), times).value
    check(solver(model).at_times(Reward(n), times), expected)
