"""Storm reads the PRISM text that relang exports, and the Galileo trees that relang reads."""

from __future__ import annotations

import random
import re
import tempfile
from pathlib import Path

from harness import MODELS, ROOT, check_agreement, print_table, run_peer, run_relang

import relang

PEERS = ROOT / "benchmarks" / "peers"
LONG_RUN, TOTAL = 'R{"profit"}=? [S]', 'R{"profit"}=? [C<=10]'

# Each chain is given something to earn, which the export carries as a reward.
CHAINS = [
    ("cluster", "Cluster", 16, "earn 1 while not premium"),
    ("tandem", "Tandem", 31, "earn a + b"),
    ("kanban", "Kanban", 2, "earn 1 on enter"),
]


def chain(scratch: Path, file: str, system: str, size: int, earning: str) -> list[str]:
    text = (MODELS / f"{file}.rel").read_text("utf-8")
    path, exported = scratch / f"{file}.rel", scratch / f"{file}.prism"
    path.write_text(text.replace(f"system {system} {{", f"system {system} {{\n{earning}"), "utf-8")
    run_relang(
        "export", path, system, "--set", f"size={size}", "--to", "prism", "--output", exported
    )
    printed = run_peer(PEERS / "storm_reads.py", exported, LONG_RUN, TOTAL).output
    theirs = [float(word) for word in printed.split()[-4:]]
    model = relang.load(path).set(size=size)
    members = ["graph.state_count", "graph.transition_count", "profit", "profit(10)"]
    for member, value, tolerance in zip(members, theirs, (0, 0, 1e-6, 1e-6), strict=True):
        check_agreement(
            f"{file} {member}", float(model.evaluate(f"{system}.{member}")), value, tolerance
        )
    return [f"{file} {size}", *(f"{value:.9g}" for value in theirs)]


def dynamic_tree(seed: int) -> str:
    """Without failures at one instant under a priority gate, which Storm would put in an order."""
    draw = random.Random(seed)
    static, ordered = ["and", "or", "2of3"], ["pand", "por", "and"]
    gates = {
        "top": f"{draw.choice(static)} left right order",
        "left": "wsp a shared",
        "right": f"wsp b {draw.choice(['shared', 'shared unit', 'unit'])}",
        "unit": f"{draw.choice(static[:2])} c d",
        "order": f"{draw.choice(ordered)} {draw.choice(['left e', 'e f', 'f right e'])}",
        "rule": draw.choice(["fdep g shared", "pdep=0.3 g shared a", "seq e f"]),
    }
    lines = ["toplevel top", *(f"{name} {gate}" for name, gate in gates.items())]
    for name in ["a", "b", "c", "d", "e", "f", "g", "shared"]:
        lines.append(f"{name} lambda={draw.uniform(0.2, 1):.2f} dorm={draw.choice([0, 0.4, 1])}")
    # Storm strips an event's name from its whole line, so `a` would spoil `lambda`.
    return re.sub(r"\b([a-g])\b", r"event_\1", "".join(f"{line};\n" for line in lines))


def dynamic_trees(scratch: Path, count: int) -> None:
    paths = [scratch / f"{seed}.dft" for seed in range(count)]
    for seed, path in enumerate(paths):
        path.write_text(dynamic_tree(seed))
    lines = run_peer(PEERS / "storm_dft.py", 1, *paths).output.splitlines()
    theirs = [float(line.split()[1]) for line in lines if line.startswith("unreliability")]
    for path, value in zip(paths, theirs, strict=True):
        model = relang.loads(
            f'show x = load_galileo("{path.name}").unreliability(1)', folder=scratch
        )
        check_agreement(path.read_text(), float(model["x"]), value, 1e-5)
    print(f"Storm agrees on {count} random dynamic fault trees.\n")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        rows = [chain(Path(scratch), *each) for each in CHAINS]
        print_table(["exported chain", "states", "transitions", "long run", "total by 10"], rows)
        dynamic_trees(Path(scratch), 40)


if __name__ == "__main__":
    main()
