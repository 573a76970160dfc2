"""Checks a result by putting the questions behind it to a second method."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from relang.engines.agreement import Difference, difference
from relang.engines.routes import Checks, Routes, first_answer, refereed
from relang.errors import LimitExceeded, NotApplicable, RelangError, Undefined
from relang.runtime.program import Program
from relang.runtime.results import Finding, finding_of, guarded, outputs
from relang.work import checkpoint, current_work, working

_MOST_CHECKED = 4


@dataclass(frozen=True)
class Verdict:
    """`checked` of the `asked` questions behind `first` were put to the `methods`.

    If that is all of them, `second` is the result by those methods. `reason` says why a result
    is unchecked, or what disagrees.
    """

    outcome: Literal["agrees", "disagrees", "unchecked", "failed"]
    first: Finding
    second: Finding | None = None
    methods: str = ""
    asked: int = 0
    checked: int = 0
    reason: str = ""


@dataclass(frozen=True)
class _Question:
    """`answer` may be the error that says that there is none."""

    method: str
    answer: Any
    checks: Routes[Any]


class _Witness:
    """Keeps the last few questions, which in a search are those nearest to its result."""

    def __init__(self) -> None:
        self.questions: deque[_Question] = deque(maxlen=_MOST_CHECKED)
        self.count = 0

    def __call__(self, routes: Routes[Any], checks: Checks[Any]) -> Any:
        method, answer = _outcome(routes)
        self.questions.append(_Question(method, answer, checks(method)))
        self.count += 1
        return _given(answer)


def _outcome(routes: Routes[Any]) -> tuple[str, Any]:
    def caught(route: Callable[[], Any]) -> Any:
        try:
            return route()
        except Undefined as undefined:
            return undefined

    return first_answer({name: partial(caught, route) for name, route in routes.items()})


def _given(answer: Any) -> Any:
    if isinstance(answer, Undefined):
        raise answer
    return answer


def verified(fresh: Callable[[], Program], name: str) -> Verdict:
    """`fresh` gives the model anew, since a value that is cached asks no question."""

    def result() -> Finding:
        program = fresh()
        return finding_of(program, outputs(program)[name], name)

    with refereed(witness := _Witness()):
        first = result()
    if first.status == "failed":
        return Verdict("failed", first)
    if not witness.count:
        return Verdict("unchecked", first, reason=_worded("no_second"))
    with working(current_work().without_warnings()):
        verdict, answers = _cross_examined(first, witness)
        if verdict.checked < verdict.asked:
            return verdict
        with refereed(
            lambda routes, _: _given(answers.pop(0)) if answers else first_answer(routes)[1]
        ):
            second = result()
    if second.method == first.method:
        second = replace(second, method=verdict.methods)
    return replace(verdict, second=second)


def _cross_examined(first: Finding, witness: _Witness) -> tuple[Verdict, list[Any]]:
    methods: dict[str, None] = {}
    answers, conflicts, refusal = [], [], ""
    for question in witness.questions:
        try:
            with guarded(None):
                method, answer = _outcome(question.checks)
                conflicts += _conflicts(question, method, answer)
        except (NotApplicable, LimitExceeded) as error:
            checkpoint()
            refusal = error.message
            continue
        except RelangError as error:
            method, answer = "another method", Undefined.of(error.diagnostics)
            conflicts.append(error.message)
        methods[method] = None
        answers.append(answer)
    verdict = Verdict("agrees", first, None, "; ".join(methods), witness.count, len(answers))
    if conflicts:
        return replace(verdict, outcome="disagrees", reason=conflicts[0]), answers
    return verdict if answers else replace(verdict, outcome="unchecked", reason=refusal), answers


def _conflicts(question: _Question, method: str, answer: Any) -> list[str]:
    sides = {question.method: question.answer, method: answer}
    undefined = {name: side for name, side in sides.items() if isinstance(side, Undefined)}
    if len(undefined) == 1:
        [(name, error)] = undefined.items()
        return [_worded("one_undefined", method=name, reason=error.message)]
    found = Difference(0.0, 0.0, True) if undefined else difference(question.answer, answer)
    facts = {
        "method": question.method,
        "other": method,
        "first": found.first,
        "second": found.second,
    }
    return [] if found.is_within_errors else [_worded("apart", **facts)]


def _worded(name: str, **facts: Any) -> str:
    return RelangError(f"verify.{name}", **facts).message
