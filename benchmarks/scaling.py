"""How processor time and memory grow when a job is made ten times larger. Linear growth is 10.

Name some jobs on the command line to run only those.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from harness import Run, print_table, run_model


def each(n: int, form: str, between: str = "\n") -> str:
    """`form` n times, with @ for the numbers from 1 and % for the number before."""
    return between.join(form.replace("@", str(k)).replace("%", str(k - 1)) for k in range(1, n + 1))


def system(clauses: str) -> str:
    return f"system S {{\n{clauses}\n}}\nshow S.availability"


JOBS: dict[str, tuple[int, Callable[[int], str]]] = {
    "written list": (5000, lambda n: f"show sum([{each(n, '@ h', ', ')}])"),
    "written sum": (5000, lambda n: f"show {each(n, '@', ' + ')}"),
    "comprehension": (10_000, lambda n: f"show sum(k^2 for k in 1..{n} if k > 2)"),
    "indexing": (5000, lambda n: f"let x = (1..{n}) * 2\nshow sum(x[k] for k in 1..length(x))"),
    "iterate": (10_000, lambda n: f"show (iterate x = 0 then x + 1 until x > {n}).steps"),
    "deep definitions": (1000, lambda n: f"let x0 = 1\n{each(n, 'let x@ = x% + 1')}\nshow x{n}"),
    "local definitions": (
        1000,
        lambda n: f"show {{ let x0 = 1\n{each(n, 'let x@ = x% + 1')}\nx{n} }}",
    ),
    "results": (1000, lambda n: each(n, "show @ * 2")),
    "overrides": (300, lambda n: each(n, "param p@ = 1\nlet x@ = p@\nshow x@ with (p@ = 2)")),
    "table": (3000, lambda n: f"param p = 1\nlet q = p\ntable a = q^2 over p in 1..{n}"),
    "undefined cells": (100, lambda n: f"table a = root(x^2 + p over x in 0..1) over p in 1..{n}"),
    "diagram": (
        500,
        lambda n: system(f"states s0..s{n}\n{each(n, 's% <-> s@ at 1, back at 2')}\nup when s0"),
    ),
    "diagram in steps": (
        100,
        lambda n: (
            "discrete "
            + system(
                f"states s0..s{n}\n{each(n, 's% -> s@ with 0.1; s@ -> s% with 0.2')}\nup when s0"
            )
        ),
    ),
    "events": (
        500,
        lambda n: system(
            f"var x in 0..1\nevent e[i in 1..{n}] at i {{ x = 1 - x }}\nup when x == 0"
        ),
    ),
    "units": (
        5000,
        lambda n: system(f"unit u[{n}] {{ need {n - 2}; fails at 1 / {n}; repaired at 2 }}"),
    ),
    "kinds of unit": (
        40,
        lambda n: f"system S {{\n{each(n, 'unit u@ { fails at @ }')}\n}}\nshow S.mttf",
    ),
    "parts": (
        500,
        lambda n: (
            f"structure B {{\n{each(n, 'part a@, b@ = exponential(rate = @e-6)')}\n"
            f"works when {each(n, '(a@ or b@)', ' and ')}\n}}\nshow B.reliability(1)"
        ),
    ),
    "data file": (
        50_000,
        lambda n: f'let d = read("{n}.csv")\nshow sum(d.where(status == "failed").time)',
    ),
    "groups and joins": (
        2000,
        lambda n: (
            f'let d = read("{n}.csv")\n'
            "show sum(d.join(d.group_by(unit, most = max(time)), unit).most)"
        ),
    ),
    "kaplan_meier": (
        50_000,
        lambda n: f'show kaplan_meier(read("{n}.csv"), failed = status == "failed").survival(9)',
    ),
}


def solved(folder: Path, model: Callable[[int], str], n: int) -> Run:
    rows = (f"u{k // 2},{k * 1.5 + 1},{'failed' if k % 3 else 'running'}\n" for k in range(n))
    (folder / f"{n}.csv").write_text("unit,time,status\n" + "".join(rows))
    (folder / "model.rel").write_text(model(n))
    return run_model(folder / "model.rel")


def main(folder: Path, names: list[str]) -> None:
    rows = []
    for name in names:
        size, model = JOBS[name]
        runs = [solved(folder, model, n) for n in (size, 10 * size)]
        times = [f"{run.cpu_seconds:.2f} s" for run in runs]
        rows.append([name, f"{size:,}", *times, *(f"{run.megabytes:.0f} MB" for run in runs)])
    print_table(["job", "n", "time at n", "at 10 n", "memory at n", "at 10 n"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:] or list(JOBS))
