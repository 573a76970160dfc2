"""The interpreter's own costs: starting, checking a long model, sweeping, and using two cores."""

from __future__ import annotations

import json
import sys
import tempfile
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


def row(work: str, ours: Run, peer: str, theirs: Run) -> list[str]:
    times = (f"{each.seconds:.2f} s" for each in (ours, theirs))
    return [work, next(times), peer, next(times), f"{ours.seconds / theirs.seconds:.2f}"]


def main(folder: Path) -> None:
    def model(name: str, text: str) -> Path:
        (folder / name).write_text(text)
        return folder / name

    small = run_model(model("small.rel", SMALL), repeats=7)
    scipy = run(sys.executable, "-c", "import scipy.sparse.linalg", repeats=7)
    sweep = run_model(model("sweep.rel", SMALL + SWEEP), repeats=7)
    swept = json.loads(sweep.output)["results"]["table_1"]["value"]["m"][9]
    check_agreement("the sweep", swept, small.result("mttf"), 1e-9)
    checks = {}
    for work, shape in SHAPES.items():
        # Turn about, since a machine's speed drifts.
        path = model("long.rel", shape(10_000))
        pairs = [(run_relang("check", path), run_model(folder / "small.rel")) for _ in range(7)]
        checks[f"check 10,000 lines: {work}"] = sorted(
            pairs, key=lambda pair: pair[0].seconds / pair[1].seconds
        )[3]
    long, longer = (
        run_relang("check", model("long.rel", long_model(n)), repeats=3) for n in (10_000, 100_000)
    )
    alone, shared = (run_model(model("study.rel", STUDY), "--jobs", jobs) for jobs in (1, 2))
    if alone.output != shared.output:
        sys.exit("the study differs between one worker and two")
    print_table(
        ["work", "time", "compared with", "its time", "ratio"],
        [
            row("run a ten-state model", small, "`import scipy.sparse.linalg`", scipy),
            row("sweep it over 1,000 points", sweep, "one run", small),
            *(row(work, check, "one run", one) for work, (check, one) in checks.items()),
            row("check 100,000 lines", longer, "10,000 lines", long),
            row("a long study on two workers", shared, "one worker", alone),
        ],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
