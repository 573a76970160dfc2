"""The kanban line with six cards, 11 million states, beside that with four. It needs 8 GB."""

import tempfile
from pathlib import Path

from chains import MOST_STATES, built
from harness import MODELS, check_agreement, print_table, run_model

TRANSITIONS = {4: 3_979_850, 6: 115_708_992}
# The flow into the line equals the flow out of it only if the long-run law is right.
BALANCE = "show leaving = Kanban.rate(leave)\n"


def row(size: int, start_up: float, model: Path) -> list[str]:
    building = built("kanban", size)
    options = "--set", f"size={size}", "--limit", f"states={MOST_STATES}"
    solving = run_model(model, *options, "--only", "long_run,leaving")
    check_agreement("the flows", solving.result("long_run"), solving.result("leaving"), 1e-9)
    return [
        f"kanban {size}",
        f"{float(building.output):,.0f}",
        f"{(building.cpu_seconds - start_up) / TRANSITIONS[size] * 1e9:.0f} ns",
        f"{solving.seconds:.1f} s",
        f"{solving.megabytes:,.0f} MB",
        f"{solving.result('long_run'):.9f}",
    ]


def main(folder: Path) -> None:
    model = folder / "kanban.rel"
    model.write_text((MODELS / "kanban.rel").read_text() + BALANCE)
    start_up = built("kanban", 1, repeats=3).cpu_seconds
    header = ["model", "states", "build per transition", "build and solve", "memory", "throughput"]
    print_table(header, [row(size, start_up, model) for size in TRANSITIONS])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
