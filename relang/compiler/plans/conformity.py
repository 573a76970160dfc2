"""Checks that data could have come from a test's stopping rule."""

from __future__ import annotations

import math

import numpy as np

from relang.compiler.estimation.observations import Observations
from relang.engines.estimation.censoring import (
    Censoring,
    ProgressiveWithdrawal,
    RandomWithdrawal,
    TimedWithdrawal,
)
from relang.errors import RelangError
from relang.values.lists import brief
from relang.values.operations import Array
from relang.values.units import with_unit

_SLACK = 1 + 1e-9  # times may have been converted from another unit


def check_group(data: Observations, censoring: Censoring, size: float, title: str) -> None:
    lives, stop = data.lives, censoring.stop
    if not math.isnan(size) and lives.units != size:
        raise RelangError("plans.other_size", title=title, found=lives.units, planned=size)
    times = np.where(lives.running, lives.lower, lives.upper)
    order = np.argsort(times[~lives.running])
    reached = lives.counts[~lives.running][order].cumsum() >= (stop.failures or math.inf)
    end = stop.end_given(float(times[~lives.running][order][reached].min(initial=np.inf)))
    _refuse(data, times > end * _SLACK, "plans.after_the_end", end)
    early = lives.running & (times * _SLACK < end)
    if isinstance(censoring, RandomWithdrawal):
        return
    if not isinstance(censoring, ProgressiveWithdrawal | TimedWithdrawal):
        _refuse(
            data,
            early,
            "plans.before_the_end" if math.isfinite(end) else "plans.still_running",
            end,
        )
        return
    moments, counts = _withdrawals(data, censoring)
    position = np.searchsorted(moments * _SLACK, times)
    is_planned = np.append(moments, np.inf)[position] <= times * _SLACK
    _refuse(data, early & ~is_planned, "plans.unplanned_withdrawal", end)
    found = np.bincount(position[early], lives.counts[early], len(moments))
    for moment, count, planned in zip(moments, found, counts, strict=False):
        could_be_more = (times > moment * _SLACK).any()
        if moment * _SLACK < end and (count > planned or (count < planned and could_be_more)):
            facts = {"title": title, "found": count, "planned": planned}
            raise RelangError("plans.other_withdrawals", time=_shown(data, moment), **facts)


def _withdrawals(
    data: Observations, censoring: ProgressiveWithdrawal | TimedWithdrawal
) -> tuple[Array, Array]:
    """The distinct times at which the plan withdraws units, and how many."""
    if isinstance(censoring, TimedWithdrawal):
        return np.array(censoring.times), np.array(censoring.counts)
    failed = data.lives.take(~data.lives.running)
    failures = np.sort(np.repeat(failed.upper, failed.counts.astype(int)))[: len(censoring.counts)]
    moments, position = np.unique(failures, return_inverse=True)
    return moments, np.bincount(position, censoring.counts[: len(failures)])


def _refuse(data: Observations, wrong: Array, code: str, end: float) -> None:
    if wrong.any():
        raise RelangError(code, place=data.place(int(wrong.argmax())), end=_shown(data, end))


def _shown(data: Observations, time: float) -> str:
    return brief(with_unit(float(time), data.unit))
