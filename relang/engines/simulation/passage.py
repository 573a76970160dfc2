"""Totals up to a target: by running to it, or else from the steady hazard of reaching it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from relang.engines.process import Reward
from relang.engines.simulation.answers import Measure, is_deterministic, method_of, note
from relang.engines.simulation.chunks import Sample
from relang.engines.simulation.estimates import NONE_SEEN
from relang.engines.simulation.outline import Outline
from relang.engines.simulation.sampler import FIRST_RUNS, Sampler, longest_run
from relang.engines.simulation.settling import Settling, watch_of
from relang.engines.simulation.watches import Averages, Until, Watch
from relang.engines.solver import Answer
from relang.errors import NotApplicable, Undefined
from relang.values.operations import Array
from relang.values.terms import Term

SHORT_RUN = 2048
_MEMORY = 0.5  # the correlation between windows, above which runs have not forgotten their past


def total_until(sampler: Sampler, reward: Reward, target: Term) -> Answer:
    watch = Until(reward, target)
    sample = sampler.plain(watch, SHORT_RUN)
    is_time = reward == Reward(reward.rate) and reward.rate.is_constant and bool(reward.rate)
    if is_time and Outline(sampler.process, target).may_never_stop(sample.ends):
        return Answer(float(reward.rate) * math.inf, 0.0, method_of(sample), note("never_reached"))
    if sample.unfinished > FIRST_RUNS / 16 and np.isfinite(sample.totals).all():
        try:
            return _extrapolated(sampler, reward, target)
        except (NotApplicable, Undefined):
            pass  # there is no steady hazard, so the runs must go all the way
    if np.isfinite(sample.totals).all():
        sample = finished(sampler, watch, sample)
    total = Measure(lambda means: means[..., 0], "amount", is_deterministic(sampler.process))
    sample = sampler.refined(sample, total.width)
    with np.errstate(invalid="ignore"):
        whole = sample.totals.sum()
    if math.isnan(whole):
        raise Undefined("simulation.both_infinities")
    if math.isinf(whole):
        return Answer(whole, 0.0, method_of(sample), note("never_reached"))
    return total.answer(complete(sample), sampler)


def finished(sampler: Sampler, watch: Watch, short: Sample) -> Sample:
    """A first sample in which runs have all the steps that the limit allows."""
    if short.unfinished:
        return complete(sampler.plain(watch, longest_run()))
    return replace(short, last=replace(short.last, most_steps=longest_run()))


def complete(sample: Sample) -> Sample:
    if sample.unfinished:
        raise NotApplicable("simulation.unfinished", count=sample.unfinished, steps=sample.steps)
    return sample


def _extrapolated(sampler: Sampler, reward: Reward, target: Term) -> Answer:
    """Once survivors are in a steady state, each will gather its rate of gain over its hazard."""
    settling = Settling(sampler, reward, target)

    def total(means: Array) -> Array:
        late = Averages.late(means)
        to_come = late[..., Averages.GAIN] / late[..., Averages.ARRIVALS]
        return means[..., Averages.GATHERED] + means[..., Averages.LASTING] * to_come

    hazard = Measure(lambda means: Averages.late(means)[..., Averages.ARRIVALS], "count")
    sample = sampler.split(settling.first, target)
    if hazard.width(sample) == math.inf:
        sample = sampler.split(settling.first.stretched(8), target)
    sample = settling.precise(sample, hazard.width, target)
    plain = sampler.plain(watch_of(sample))
    if settling.slow(sample, 0.0) or _remembers(plain):
        raise NotApplicable("simulation.unsettled", what="the hazard", steps=sample.steps)
    if hazard.width(sample) == math.inf:
        bound = plain.totals[:, Averages.GATHERED].sum() / NONE_SEEN
        return Answer(bound, abs(bound), method_of(plain), note("not_reached", runs=plain.count))
    return Measure(total, "amount").answer(sample, sampler)


def _remembers(sample: Sample) -> bool:
    """Whether runs that differ in one window differ alike in the next, as unlike kinds would."""
    windows = Averages.early(sample.totals), Averages.late(sample.totals)
    with np.errstate(all="ignore"):
        early, late = (w[:, Averages.TERMS :] / w[:, Averages.TERMS, None] for w in windows)
    is_varied = (np.abs(late - np.median(late, axis=0)) > 1e-6 * np.abs(late)).mean(axis=0) > 0.25
    early, late = (window - window.mean(axis=0) for window in (early, late))
    scale = np.sqrt((early**2).sum(axis=0) * (late**2).sum(axis=0))
    return bool(np.any(is_varied & ((early * late).sum(axis=0) > _MEMORY * scale)))
