"""Large Markov chains, built and solved beside Storm, and a deep chain beside a wide one."""

import math
import sys

from harness import MODELS, ROOT, Run, check_agreement, print_ratios, run, run_model, run_peer

SIZES = {"cluster": 128, "kanban": 4, "tandem": 511}
STORM = ROOT / "benchmarks" / "peers" / "storm.py"
REPEATS = 2
MOST_STATES = 12_000_000


def solved(model: str, size: int, measure: str) -> Run:
    options = "--set", f"size={size}", "--only", measure
    return run_model(MODELS / f"{model}.rel", *options, repeats=REPEATS)


def built(model: str, size: int, repeats: int = 1) -> Run:
    script = (
        f"import relang; path = {str(MODELS / f'{model}.rel')!r}\n"
        f"model = relang.load(path, limits=relang.Limits(states={MOST_STATES})).set(size={size})\n"
        f"print(float(model.evaluate('{model.title()}.graph.state_count')))"
    )
    return run(sys.executable, "-c", script, repeats=repeats)


def beside_storm(model: str, measure: str) -> tuple[str, Run, Run]:
    work = f"{model} {SIZES[model]}, {measure.replace('_', ' ')}"
    ours = solved(model, SIZES[model], measure)
    theirs = run_peer(STORM, model, SIZES[model], measure, repeats=REPEATS)
    check_agreement(work, ours.result(measure), float(theirs.output.split()[-1]), 1e-6)
    return work, ours, theirs


def main() -> None:
    building = built("kanban", SIZES["kanban"], repeats=REPEATS)
    storms = run_peer(STORM, "kanban", SIZES["kanban"], "states", repeats=REPEATS)
    check_agreement("states", float(building.output), float(storms.output.split()[-1]), 0)
    print_ratios("Storm", [("kanban 4, build only", building, storms)])

    long_runs = [beside_storm(model, "long_run") for model in SIZES]
    print_ratios("Storm", long_runs + [beside_storm(model, "transient") for model in SIZES])
    mean = math.prod(ours.seconds / theirs.seconds for _, ours, theirs in long_runs) ** (1 / 3)
    print(f"geometric mean of the long-run time ratios: {mean:.2f}\n")

    deep = solved("birth_death", 1_000_000, "long_run")
    check_agreement("a million levels", deep.result("long_run"), 10_000, 1e-9)
    print_ratios("kanban 4", [("a million levels, long run", deep, long_runs[1][1])])


if __name__ == "__main__":
    main()
