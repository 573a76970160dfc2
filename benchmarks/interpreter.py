"""The interpreter's own costs: starting, checking a long model, sweeping, and using two cores."""

from __future__ import annotations

import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from harness import Run, check_agreement, print_table, run, run_model, run_relang
from long_models import SHAPES, long_model

SMALL = """param lam = 0.01
system S {
  unit u[9] { need 6; fails at lam; repaired at 1 by fitter }
  crew fitter
}
show availability = S.availability, mttf = S.mttf
"""
SWEEP = "table a = S.availability, m = S.mttf over lam in 0.001..1 step 0.001\n"
STUDY = """param mttr = 1
system S {
  unit u[12] { need 8; fails at 0.02; repaired after lognormal(mean = mttr, sd = 1) by fitter }
  crew fitter
}
table a = S.availability, r = S.reliability(500) over mttr in 1..4 step 0.005
"""


def in_turn(ours: Callable[[], Run], theirs: Callable[[], Run], pairs: int = 7) -> tuple[Run, Run]:
    """The pair of runs with the middle ratio. They take turns, since a machine's speed drifts."""
    runs = [(ours(), theirs()) for _ in range(pairs)]
    return sorted(runs, key=lambda pair: pair[0].seconds / pair[1].seconds)[pairs // 2]


def row(work: str, peer: str, ours: Run, theirs: Run) -> list[str]:
    times = (f"{each.seconds:.2f} s" for each in (ours, theirs))
    return [work, next(times), peer, next(times), f"{ours.seconds / theirs.seconds:.2f}"]


def rows(folder: Path) -> Iterator[list[str]]:
    def model(name: str, text: str) -> Path:
        (folder / name).write_text(text)
        return folder / name

    def checking(text: str) -> Callable[[], Run]:
        return partial(run_relang, "check", model(f"long{len(text)}.rel", text))

    small = partial(run_model, model("small.rel", SMALL))
    scipy = partial(run, sys.executable, "-c", "import scipy.sparse.linalg")
    yield row("run a ten-state model", "`import scipy.sparse.linalg`", *in_turn(small, scipy))

    sweep, one = in_turn(partial(run_model, model("sweep.rel", SMALL + SWEEP)), small)
    swept = json.loads(sweep.output)["results"]["table_1"]["value"]["m"][9]
    check_agreement("the sweep", swept, one.result("mttf"), 1e-9)
    yield row("sweep it over 1,000 points", "one run", sweep, one)

    for kind, shape in SHAPES.items():
        yield row(
            f"check 10,000 lines: {kind}", "one run", *in_turn(checking(shape(10_000)), small)
        )
    longer, long = (checking(long_model(lines)) for lines in (100_000, 10_000))
    yield row("check 100,000 lines", "10,000 lines", *in_turn(longer, long, 3))

    study = partial(run_model, model("study.rel", STUDY), "--jobs")
    shared, alone = in_turn(partial(study, 2), partial(study, 1), 3)
    if alone.output != shared.output:
        sys.exit("the study differs between one worker and two")
    yield row("a long study on two workers", "one worker", shared, alone)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["work", "time", "compared with", "its time", "ratio"], rows(Path(scratch)))
