"""`on …` clauses, which become part of each event that sets them off."""

from __future__ import annotations

import math
from dataclasses import replace

from relang.compiler.systems import effects
from relang.compiler.systems.builder import Reaction, SystemBuilder
from relang.compiler.systems.effects import Path
from relang.errors import RelangError
from relang.values.terms import ONE, ZERO, Term, select, subterms, total
from relang.work import checkpoint


def reacted(builder: SystemBuilder, path: Path) -> list[Path]:
    """The path followed by the reactions to it, and by the reactions to those, in rounds."""
    # A failure may cause another, but each unit fails once at most, so a cascade has an end.
    watched = {
        name for r in builder.reactions if not isinstance(r.occasion, Term) for name in r.occasion
    }
    last_round = len(builder.reactions) + sum(builder.most_times.get(name, 0) for name in watched)
    finished, pending = [], [(Path(path.derived), path)]
    for _ in range(last_round + 1):
        checkpoint()
        following = []
        for earlier, latest in pending:
            triggered = _triggered(builder, earlier, latest)
            so_far = _with_counts_of(earlier, latest)
            if not triggered:
                finished.append(so_far)
            following += [(so_far, each) for each in _run(builder, triggered, latest)]
        pending = effects.limited(following)
    for earlier, latest in pending:
        for reaction, _ in _triggered(builder, earlier, latest):
            if (
                not isinstance(reaction.occasion, Term)
                and not reaction.occasion.keys() <= builder.most_times.keys()
            ):
                raise RelangError("systems.endless_reaction", reaction.span)
    return finished + [_with_counts_of(earlier, latest) for earlier, latest in pending]


def _with_counts_of(earlier: Path, latest: Path) -> Path:
    names = {**earlier.counts, **latest.counts}
    counts = {
        name: earlier.counts.get(name, ZERO) + latest.counts.get(name, ZERO) for name in names
    }
    return replace(latest, counts=counts)


def _triggered(builder: SystemBuilder, earlier: Path, latest: Path) -> list[tuple[Reaction, Term]]:
    """`latest` counts only what has happened in the last round."""
    found = []
    for reaction in builder.reactions:
        if isinstance(reaction.occasion, Term):
            before, after = earlier.now(reaction.occasion), latest.now(reaction.occasion)
            times = ZERO if before is after else select(~before & after, ONE, ZERO)
        else:
            times = total(latest.counts.get(name, ZERO) for name in reaction.occasion)
        if times is not ZERO:
            found.append((reaction, times))
    return found


def _run(builder: SystemBuilder, triggered: list[tuple[Reaction, Term]], path: Path) -> list[Path]:
    paths = [replace(path, counts={})] if triggered else []
    for reaction, times in triggered:
        names = () if isinstance(reaction.occasion, Term) else reaction.occasion
        most = _upper_bound(times, max((builder.most_times.get(n, 1) for n in names), default=1))
        for done in range(most):
            runs = (
                effects.split(each, times > done, reaction.effect, effects.skip) for each in paths
            )
            paths = effects.limited([after for run in runs for after in run])
    return paths


def _upper_bound(times: Term, otherwise: int) -> int:
    """From the constants that the count is made of, or else `otherwise`."""

    def parts(term: Term) -> tuple[Term, ...]:
        return term.args[1:] if term.op == "select" else term.args if term.op == "+" else ()

    bounds: dict[Term, float] = {}
    for term in subterms([times], parts):
        inner = [bounds[part] for part in parts(term)]
        bounds[term] = (
            term.data if term.is_constant else (sum if term.op == "+" else max)(inner or [math.inf])
        )
    return otherwise if math.isinf(bounds[times]) else int(bounds[times])
