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
ALL = ["reliability", "surpyval", "lifelines"]
# For each set of lives: the peers, and the results of fits.rel that are timed beside them.
WORK = {
    "small": (
        ALL,
        {"given": "1,000 Weibull fits of 30 lives", "study": "the same, drawn in relang"},
    ),
    "large": (ALL, {"built_in": "a Weibull fit of 1,000,000 lives"}),
    "user_defined": (["lifelines"], {"user_defined": "a user-defined law, 100,000 lives"}),
}


def fit_in_relang(result: str, file: str) -> None:
    """Prints the time, then the median shape and its standard error."""
    import relang

    model, lives = relang.load(MODELS / "fits.rel"), np.load(file)
    # These import what a fit, a sample and a median need.
    model.evaluate("fit(weibull, [1, 2, 4]).parameters")
    model.evaluate("median(exponential(rate = 1).sample(3, seed = 1))")
    if len(lives) > 1:
        model = model.set(samples=lives)
        asked = f"[median({result}.shape), median({result}.shape_se)]"
    else:
        model = model.set(time=np.minimum(lives[0], STOP), failed=lives[0] < STOP)
        asked = f"[{result}.shape, {result}.se(shape)]"
    started = time.process_time()
    answer = model.evaluate(asked)
    print(json.dumps([time.process_time() - started, *answer.value]))


def lives_of(work: str) -> np.ndarray:
    """A row for each fit. The small samples are those that the study draws."""
    import relang

    random = np.random.default_rng(1)
    if work == "large":
        return 1000 * random.weibull(1.5, (1, 1_000_000))
    if work == "user_defined":
        return 2000 * ((1 + random.standard_exponential((1, 100_000))) ** (1 / 2.5) - 1)
    text = (MODELS / "fits.rel").read_text().replace("{shape =", "{lives = lives, shape =")
    return relang.loads(text).evaluate("[lives for lives in study.lives]").value


def printed(process: Run) -> list[float]:
    return json.loads(process.output.splitlines()[-1])


def compared(work: str, folder: Path) -> list[list[str]]:
    (peers, titles), file = WORK[work], folder / f"{work}.npy"
    np.save(file, lives_of(work))
    runs: dict[str, list[Run]] = {result: [] for result in titles}
    peer_runs = {}
    for peer in peers:
        for result in [*titles] * 3:
            runs[result].append(run(sys.executable, __file__, result, file))
        peer_runs[peer] = run_peer(PEER, peer, work, file, STOP)
    return [
        # The middle run, since the best of several short ones would flatter them beside a long one.
        row(titles[result], sorted(own, key=printed)[len(own) // 2], peer, theirs)
        for result, own in runs.items()
        for peer, theirs in peer_runs.items()
    ]


def row(title: str, ours: Run, peer: str, theirs: Run) -> list[str]:
    seconds, shape, error = printed(ours)
    their_seconds, their_shape, their_error = printed(theirs)
    check_agreement(f"{title}: shape by {peer}", shape, their_shape, 1e-3)
    check_agreement(f"{title}: its standard error by {peer}", error, their_error, 1e-2)
    times = f"{seconds:.2f} s", f"{their_seconds:.2f} s", f"{their_seconds / seconds:.1f}"
    return [title, peer, *times, f"{ours.megabytes:.0f} MB", f"{theirs.megabytes:.0f} MB"]


def main() -> None:
    header = ["work", "peer", "relang", "peer's time", "times faster", "memory", "peer's memory"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, [row for work in WORK for row in compared(work, Path(folder))])


if __name__ == "__main__":
    if sys.argv[1:]:
        fit_in_relang(*sys.argv[1:])
    else:
        main()
