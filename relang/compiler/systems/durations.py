"""What `at` and `after` say: a rate, or a law for each case of the state."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from relang.compiler.laws.value import LawValue
from relang.compiler.systems.names import Occasion
from relang.compiler.systems.reading import TimeUnit
from relang.errors import RelangError, Span
from relang.laws.law import Law, MarkovArrivals
from relang.laws.standard import Exponential
from relang.values.lists import described
from relang.values.objects import Value
from relang.values.terms import FALSE, TRUE, Term, all_of, as_term, input_term, substitute

_MOST_CASES = 1000


@dataclass(slots=True, unsafe_hash=True)
class Duration:
    """Exponential if it has a `rate`. Otherwise `cases` pairs conditions with laws."""

    rate: Term | None = None
    cases: tuple[tuple[Term, Law | MarkovArrivals], ...] = ()
    written: str = ""


@dataclass(frozen=True, eq=False)
class NamedClock(Occasion):
    """A `clock`. As an occasion it is its ringing, on whichever arc."""

    described = "a clock"

    duration: Duration
    resumes: bool


def duration_of(value: Value, time: TimeUnit, span: Span) -> Duration:
    """Raises `NeedsValue` if the law is not exponential and has terms as parameters."""
    law = getattr(value, "law", None)
    if not isinstance(value, LawValue) and not isinstance(law, MarkovArrivals):
        raise RelangError("systems.not_law", span, found=described(value))
    time.agree(value.unit, 1, span)
    if type(law) is Exponential:
        return Duration(as_term(law.rate))
    if isinstance(law, Law):
        _check_delay(law, span)
        phases = law.phase_type()
        if phases is not None and phases.initial.shape == (1,) and phases.initial[0] == 1:
            return Duration(as_term(-phases.generator[0, 0]))
    return general_duration(value, span)


def general_duration(value: Value, span: Span) -> Duration:
    return Duration(cases=((TRUE, value.law),), written=" ".join(span.text.split()))


def _check_delay(law: Law, span: Span) -> None:
    if float(law.support[0]) < 0:
        negative = float(law.cdf(np.array(np.nextafter(0, -1))))
        if negative > 1e-9:
            raise RelangError("systems.negative_delay", span, probability=negative)
    law.log_survival(np.ones(1))  # a law whose parameters are terms has no value to give


def duration_by_case(
    at: Callable[[Mapping[str, float]], Duration],
    ranges: Mapping[str, tuple[int, int | None]],
    guard: Term,
    span: Span,
) -> Duration:
    """The law in each combination of the variables in `ranges` that the guard allows."""
    sizes = [math.inf if high is None else high - low + 1 for low, high in ranges.values()]
    if math.prod(sizes) > _MOST_CASES:
        raise RelangError("systems.varying_law", span)
    cases: dict[Hashable, tuple[Term, Law | MarkovArrivals]] = {}
    for row in itertools.product(*(range(low, (high or 0) + 1) for low, high in ranges.values())):
        state = dict(zip(ranges, map(float, row), strict=True))
        if substitute(guard, state) is FALSE:
            continue
        duration = at(state)
        law = (
            Exponential(float(duration.rate)) if duration.rate is not None else duration.cases[0][1]
        )
        key = _fingerprint(law)
        here = all_of(input_term(name).equals(value) for name, value in state.items())
        cases[key] = (cases[key][0] | here if key in cases else here), law
    return Duration(cases=tuple(cases.values()), written=span.text)


def _fingerprint(law: Law | MarkovArrivals) -> Hashable:
    if isinstance(law, MarkovArrivals):
        return law.silent.tobytes(), law.arriving.tobytes()
    return type(law), law.quantile(np.array([0.001, 0.1, 0.37, 0.5, 0.9, 0.999])).tobytes()
