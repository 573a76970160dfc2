"""Results of which some are failed fits: counted, and dropped only when that is asked for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

from relang.errors import RelangError, Undefined
from relang.work import warn

Result = TypeVar("Result")

_OF_SEARCHES = ("fit.unsettled", "fit.impossible", "fit.profile_unsettled")


def is_mishap(error: RelangError) -> bool:
    """Whether another sample might have done better, so that the model is not at fault."""
    return isinstance(error, Undefined) or error.code in _OF_SEARCHES


def attempt(task: Callable[[], Result]) -> Result | RelangError:
    try:
        return task()
    except RelangError as error:
        if is_mishap(error):
            return error.with_traceback(None)
        raise


def successes(
    outcomes: Sequence[Result | RelangError], what: str, *, drop_failed: bool
) -> list[Result]:
    failed = [(k, o) for k, o in enumerate(outcomes, 1) if isinstance(o, RelangError)]
    if failed:
        number, first = failed[0]
        facts = {"failed": len(failed), "count": len(outcomes), "what": what}
        if len(failed) == len(outcomes):
            raise Undefined(
                "fit.all_failed", first.diagnostics[0].span, reason=first.message, **facts
            )
        if not drop_failed:
            raise Undefined("fit.some_failed", number=number, reason=first.message, **facts)
        warn("fit.dropped", **facts)
    return [outcome for outcome in outcomes if not isinstance(outcome, RelangError)]
