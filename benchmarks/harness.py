"""Times whole processes, and prints relang beside a peer as ratios."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MODELS = ROOT / "benchmarks" / "models"
PEER_PYTHON = os.environ.get("RELANG_PEER_PYTHON", str(ROOT / ".venv-peers" / "bin" / "python"))
_BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Run:
    """One process: its wall time, its processor time, its peak memory and what it printed."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    output: str

    def result(self, name: str) -> float:
        """The value of a `show`, if this was `run_model`."""
        return json.loads(self.output)["results"][name]["value"]


def run(*command: object, repeats: int = 1) -> Run:
    """The fastest of `repeats` runs of a command, which must succeed."""
    runs = [_run_once([str(part) for part in command]) for _ in range(repeats)]
    return min(runs, key=lambda each: each.seconds)


def run_relang(*arguments: object, repeats: int = 1) -> Run:
    start = "import sys; from relang.frontends.cli import main; sys.exit(main())"
    return run(sys.executable, "-c", start, *arguments, repeats=repeats)


def run_model(path: Path, *options: object, repeats: int = 1) -> Run:
    return run_relang("run", path, "--format", "json", *options, repeats=repeats)


def run_peer(script: Path, *arguments: object, repeats: int = 1) -> Run:
    """Run a script in the peers' environment, which has what `benchmarks/peers.txt` lists."""
    return run(PEER_PYTHON, script, *arguments, repeats=repeats)


def _run_once(command: list[str]) -> Run:
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, cwd=ROOT)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        printed = output.read()
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}\n{printed}")
    megabytes = usage.ru_maxrss * _BYTES_PER_RSS_UNIT / 1e6
    return Run(seconds, usage.ru_utime + usage.ru_stime, megabytes, printed)


def check_agreement(what: str, found: float, expected: float, tolerance: float) -> None:
    """End the benchmark unless two answers agree to a relative tolerance."""
    if not abs(found - expected) <= tolerance * abs(expected):
        sys.exit(f"{what}: {found!r} and {expected!r} differ by more than {tolerance:g}")


def print_ratios(peer: str, rows: Iterable[tuple[str, Run, Run]]) -> None:
    """Each row is the name of the work, relang's run and the peer's."""
    print_table(
        ["work", "relang", peer, "time ratio", "relang memory", f"{peer} memory", "memory ratio"],
        [
            [
                work,
                f"{ours.seconds:.2f} s",
                f"{theirs.seconds:.2f} s",
                f"{ours.seconds / theirs.seconds:.2f}",
                f"{ours.megabytes:.0f} MB",
                f"{theirs.megabytes:.0f} MB",
                f"{ours.megabytes / theirs.megabytes:.2f}",
            ]
            for work, ours, theirs in rows
        ],
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """In Markdown, ready for docs/performance.md."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in [header, ["-" * width for width in widths], *lines[1:]]:
        cells = (cell.ljust(width) for cell, width in zip(line, widths, strict=True))
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
