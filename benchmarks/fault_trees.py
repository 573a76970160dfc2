"""The Aralia fault trees beside SCRAM, and the all-terminal reliability of a grid.

Usage: fault_trees.py [FOLDER], or set RELANG_FAULT_TREES. The folder holds Open-PSA files, such as
those of input/Aralia in SCRAM's source. Times are processor time, without start-up.
"""

from __future__ import annotations

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
from harness import check_agreement, print_table, run

import relang
from relang.engines.structure.logic import logic_of

SCRAM_SECONDS = 20
SCRAM_BYTES = 2_000_000_000
TRIVIAL_TREE = """<opsa-mef><define-fault-tree name="t">
<define-gate name="g"><basic-event name="e"/>
</define-gate><define-basic-event name="e"><float value="0.5"/></define-basic-event>
</define-fault-tree></opsa-mef>"""


def ours(path: Path, member: str) -> tuple[float, float]:
    """The value and the time, from reading the file on."""
    logic_of.cache_clear()
    started = time.process_time()
    model = relang.loads(f'show x = load_open_psa("{path.name}").{member}', folder=path.parent)
    return float(model["x"]), time.process_time() - started


def scram_probability(path: Path, report: Path) -> tuple[float, float]:
    """The lowest limit on order is SCRAM's quickest way to an exact probability."""
    timed = run("scram", "--bdd", "--probability", 1, "-l", 1, "-o", report, path, repeats=3)
    return float(
        ElementTree.parse(report).find(".//sum-of-products").get("probability")
    ), timed.cpu_seconds


def scram_count(path: Path) -> tuple[float | None, float]:
    """SCRAM is stopped at the head of its report, which has the count, before it lists the sets."""

    def hold_back() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (SCRAM_SECONDS, SCRAM_SECONDS))
        resource.setrlimit(resource.RLIMIT_AS, (SCRAM_BYTES, SCRAM_BYTES))

    command = ["scram", "--bdd", "-l", "100", str(path)]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, preexec_fn=hold_back
    )
    head = next((line for line in process.stdout if "<sum-of-products" in line), None)
    process.stdout.close()
    usage = os.wait4(process.pid, 0)[2]
    count = head and float(head.split(' products="')[1].split('"')[0])
    return count, usage.ru_utime + usage.ru_stime


def trees(folder: Path, scratch: Path) -> None:
    (trivial := scratch / "trivial.xml").write_text(TRIVIAL_TREE)
    start_up = scram_probability(trivial, scratch / "report.xml")[1]
    ours(trivial, "cut_set_count")
    names, times, is_counted = [], [], []
    for path in sorted(folder.glob("*.xml")):
        probability, our_first = ours(path, "failure_probability")
        count, our_second = ours(path, "cut_set_count")
        their_probability, their_first = scram_probability(path, scratch / "report.xml")
        their_count, their_second = scram_count(path)
        check_agreement(path.stem, probability, their_probability, 1e-5)
        check_agreement(path.stem, count, their_count or count, 0)
        names.append(path.stem if their_count else f"{path.stem} (SCRAM gave no count)")
        times.append([our_first, their_first - start_up, our_second, their_second - start_up])
        is_counted.append(bool(their_count))
    times = np.maximum(times, 0)
    total, finished = times.sum(axis=0), times[is_counted].sum(axis=0)
    print_table(
        ["tree", "probability", "SCRAM", "count of cut sets", "SCRAM"],
        [
            [name, *(f"{seconds:.2f} s" for seconds in row)]
            for name, row in zip([*names, "total"], [*times, total], strict=True)
        ],
    )
    print(
        f"Time ratios: probabilities {total[0] / total[1]:.2f}; counts {total[2] / total[3]:.3f},"
    )
    print(f"and {finished[2] / finished[3]:.2f} on the trees that SCRAM counts.")
    print(
        f"relang's peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB\n"
    )


def grid(side: int) -> None:
    """Checked against Kirchhoff's count of spanning trees, which are its minimal path sets."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    model = relang.loads(
        f"let Grid = connected({[list(link) for link in graph.edges]}, link = 0.9)"
    )
    started = time.process_time()
    reliability = float(model.evaluate("Grid.reliability"))
    seconds = time.process_time() - started
    spanning_trees = np.linalg.det(nx.laplacian_matrix(graph).toarray()[1:, 1:])
    check_agreement("grid", float(model.evaluate("Grid.path_set_count")), spanning_trees, 1e-12)
    print(f"{side} × {side} grid, all-terminal reliability: {reliability:.12f}, {seconds:.2f} s")


def main() -> None:
    folder = sys.argv[1] if sys.argv[1:] else os.environ.get("RELANG_FAULT_TREES")
    if folder and shutil.which("scram"):
        with tempfile.TemporaryDirectory() as scratch:
            trees(Path(folder).absolute(), Path(scratch))
    else:
        print("Fault trees skipped: they need `scram`, and a folder in RELANG_FAULT_TREES.\n")
    grid(8)


if __name__ == "__main__":
    main()
