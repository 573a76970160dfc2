"""Small random systems, on which all the engines that apply must agree."""

import os
from itertools import combinations

import numpy as np
import pytest

from relang.engines.agreement import difference
from relang.engines.process import TIME, Calendar, Delay, Immediate, Impulse, Reward
from relang.engines.selection import ENGINES, Analysis
from relang.engines.solver import Sampling
from relang.errors import NotApplicable
from relang.laws.standard import Deterministic, Gamma, Lognormal, Uniform, Weibull
from relang.values.terms import ONE, apply, input_term
from tests.simulation.processes import does, event, m, n, process, share

# A longer search: RELANG_RANDOM_SYSTEMS=300 pytest tests/simulation/test_engines_agree.py
SYSTEMS = int(os.environ.get("RELANG_RANDOM_SYSTEMS", "7"))
KINDS = ["markov", "phases", "one clock", "two clocks", "calendar", "unbounded", "varying"]
TIMES = np.array([1.37, 4.21])


def random_law(random, kind):
    size = random.uniform(0.4, 1.2)
    laws = [Gamma(0.6, 0.6 / size), Lognormal(np.log(size), 0.5), Weibull(1.7, size)]
    laws += [Uniform(size / 2, 2 * size), Deterministic(size)]
    return Gamma(2.0, 2 / size) if kind == "phases" else laws[random.integers(len(laws))]


def random_system(seed):
    """`n` units are down, up to 3, and the fitter is away while `m` is 1."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]

    def either(*options):
        return options[random.integers(len(options))]

    def rate():
        return random.uniform(0.3, 1.0)

    laws, mending, failing = {}, 2 + rate(), rate() * either(1, (3 - n) / 2)
    if kind in ("phases", "one clock", "two clocks"):
        laws["repair"], mending = random_law(random, kind), Delay("repair", either(ONE, 1 + n / 2))
    if kind == "two clocks":
        laws["life"], failing = Weibull(2.0, 1 / rate()), "life"
    if kind == "varying":
        failing = rate() * (1 + apply("sin", 2 * input_term(TIME)))
    has_room = n >= 0 if kind == "unbounded" else n < 3
    restarts = either((), ("repair",) if laws else ())
    chance = rate()
    events = [
        event(
            "fail",
            rate() if kind == "unbounded" else failing,
            does(n=n + 1, restarts=restarts),
            when=has_room,
        ),
        event(
            "mend",
            mending,
            *either([does(n=n - 1)], [does(chance, n=n - 1), does(1 - chance, n=0)]),
            when=(n > 0) & (m < 1),
        ),
    ]
    if either(True, False):
        events += [
            event("leave", rate(), does(m=1), when=m < 1),
            event("back", 2.0, does(m=0), when=m > 0),
        ]
        events += either([], [event("recall", Immediate(), does(m=0), when=(m > 0) & (n > 1))])
    if kind == "calendar":
        period = 1 + rate()
        events.append(
            event(
                "inspect",
                Calendar(period, either(period, 0.5)),
                does(n=0),
                when=either(n > 1, n > 0),
            )
        )
    return process(
        *events,
        high=None if kind == "unbounded" else 3,
        m_high=1,
        start=either(0, {0: 0.6, 1: 0.4}),
        resumes=either([], ["repair"]),
        **laws,
    )


PROFIT = Reward(3 - n, (Impulse(1, 0, 1 + n),), entering=n > 1)
QUESTIONS = {
    "long run": lambda solver: solver.long_run(PROFIT),
    "at times": lambda solver: solver.at_times(share(n > 0), TIMES),
    "accumulated": lambda solver: solver.accumulated(PROFIT, TIMES),
    "until": lambda solver: solver.accumulated_until(PROFIT, n > 1),
    "reached": lambda solver: solver.reached(n > 1, TIMES),
    "seen by": lambda solver: solver.seen_by((Impulse(0, 0),)),
}


@pytest.mark.parametrize("seed", range(SYSTEMS))
def test_all_engines_that_apply_agree(seed):
    analysis, compared = Analysis(random_system(seed)), 0
    for name, question in QUESTIONS.items():
        answers = {}
        for method in ENGINES:
            try:
                answers[method] = analysis.ask(question, method, Sampling(seed, 0.02))
            except NotApplicable:
                assert method != "simulation"
        for first, second in combinations(answers, 2):
            found, compared = difference(answers[first], answers[second]), compared + 1
            assert found.is_within_errors, f"{name}: {first} and {second}: {found}"
    assert compared or KINDS[seed % len(KINDS)] == "two clocks"
