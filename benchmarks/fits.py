"""Censored fits beside reliability, surpyval and lifelines.

Times are the processor time of the fitting alone, after imports. Memory is the whole process's.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import MODELS, ROOT, Run, check_agreement, print_table, run, run_peer

PEER = ROOT / "benchmarks" / "peers" / "fitters.py"
STOP = 1200.0
WORK = {
    "study": ("1,000 Weibull fits of 30 lives", ["reliability", "surpyval", "lifelines"]),
    "built_in": ("a Weibull fit of 1,000,000 lives", ["reliability", "surpyval", "lifelines"]),
    "user_defined": ("a user-defined law, 100,000 lives", ["lifelines"]),
}


def fit_in_relang(work: str, file: str) -> None:
    """Prints the time, then the median shape and its standard error. A study saves its lives."""
    import relang

    model = relang.load(MODELS / "fits.rel")
    model.evaluate("fit(weibull, [1, 2, 4]).parameters")  # which imports what a fit needs
    if work != "study":
        lives = np.load(file)[0]
        model = model.set(time=np.minimum(lives, STOP), failed=lives < STOP)
    started = time.process_time()
    if work == "study":
        answer = model.evaluate("[median(study.shape), median(study.shape_se)]")
    else:
        answer = model.evaluate(f"[{work}.shape, {work}.se(shape)]")
    print(json.dumps([time.process_time() - started, *answer.value]))
    if work == "study":
        np.save(file, model.set(keep_lives=True).evaluate("[lives for lives in study.lives]").value)


def save_lives(work: str, file: Path) -> None:
    random = np.random.default_rng(1)
    if work == "built_in":
        np.save(file, 1000 * random.weibull(1.5, (1, 1_000_000)))
    elif work == "user_defined":
        np.save(file, 2000 * ((1 + random.standard_exponential((1, 100_000))) ** (1 / 2.5) - 1))


def printed(process: Run) -> list[float]:
    return json.loads(process.output.splitlines()[-1])


def compared(work: str, folder: Path) -> list[list[str]]:
    (title, peers), file = WORK[work], folder / f"{work}.npy"
    save_lives(work, file)
    ours = min((run(sys.executable, __file__, work, file) for _ in range(3)), key=printed)
    seconds, shape, error = printed(ours)
    rows = []
    for peer in peers:
        theirs = run_peer(PEER, peer, work, file, STOP)
        their_seconds, their_shape, their_error = printed(theirs)
        check_agreement(f"{title}: shape by {peer}", shape, their_shape, 1e-3)
        check_agreement(f"{title}: its standard error by {peer}", error, their_error, 1e-2)
        times = f"{seconds:.2f} s", f"{their_seconds:.2f} s", f"{their_seconds / seconds:.1f}"
        rows.append([title, peer, *times, f"{ours.megabytes:.0f} MB", f"{theirs.megabytes:.0f} MB"])
    return rows


def main() -> None:
    header = ["work", "peer", "relang", "peer's time", "times faster", "memory", "peer's memory"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, [row for work in WORK for row in compared(work, Path(folder))])


if __name__ == "__main__":
    if sys.argv[1:]:
        fit_in_relang(*sys.argv[1:])
    else:
        main()
