"""Small processes with known answers, and the check that an interval covers one."""

import numpy as np

from relang.engines.process import (
    Clock,
    Delay,
    Event,
    Impulse,
    Outcome,
    Process,
    Rate,
    Reward,
    Variable,
)
from relang.engines.simulation.solver import SimulationSolver
from relang.engines.solver import Sampling
from relang.laws.law import Law, MarkovArrivals
from relang.values.terms import ONE, TRUE, as_number, as_term, input_term

n, m = input_term("n"), input_term("m")
TIME_TAKEN = Reward(ONE)


def does(chance=1.0, restarts=(), **updates):
    changes = tuple((name, as_number(value)) for name, value in updates.items())
    return Outcome(changes, as_term(chance), restarts)


def event(name, timing, *outcomes, when=TRUE, priority=0):
    if isinstance(timing, str):
        timing = Delay(timing)
    elif not hasattr(timing, "__dataclass_fields__"):
        timing = Rate(as_term(timing))
    return Event(name, timing, outcomes or (does(),), when, priority)


def process(*events, high=None, start=0, is_discrete=False, resumes=(), m_high=None, **laws):
    variables = (Variable("n", 0, high), *([Variable("m", 0, m_high)] if m_high else []))
    clocks = tuple(Clock(name, law, name in resumes) for name, law in laws.items())
    starts = start if isinstance(start, dict) else {start: 1.0}
    initial = tuple(((value, 0)[: len(variables)], p) for value, p in starts.items())
    return Process(variables, events, initial, clocks, is_discrete)


def queue(arrivals, service, room=None):
    """One server. Arrivals and service are each a rate or a law."""
    timings = {"arrive": arrivals, "serve": service}
    laws = {name: law for name, law in timings.items() if isinstance(law, Law | MarkovArrivals)}
    arrive, serve = (name if name in laws else timing for name, timing in timings.items())
    return process(
        event("arrive", arrive, does(n=n + 1), when=TRUE if room is None else n < room),
        event("serve", serve, does(n=n - 1), when=n > 0),
        high=room,
        **laws,
    )


def machines(count, rate, repair):
    """`n` of `count` machines are down, and one fitter mends them."""
    return queue((count - n) * rate, repair, count)


def share(condition):
    return Reward(as_number(condition))


def firings(number, outcome=0):
    return Reward(impulses=(Impulse(number, outcome),))


def simulated(of, **sampling):
    return SimulationSolver(of, Sampling(**sampling))


def covers(answer, exact, precision=0.0125):
    """Within two half-widths, which chance alone misses once in 10,000, and precise."""
    assert answer.method.startswith("simulation")
    assert np.all(np.abs(answer.value - exact) <= 2 * answer.error + 1e-12 * np.abs(exact)), answer
    assert np.max(answer.error) <= precision * np.max(np.abs(answer.value)), answer
    return True
