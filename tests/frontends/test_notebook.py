"""The magics, in a real IPython kernel."""

import os
from pathlib import Path

import pytest
from jupyter_client.manager import KernelManager


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    own = {"PYTHONPATH": str(Path(__file__).parents[2]), "IPYTHONDIR": str(folder)}
    manager = KernelManager(connection_file=str(folder / "kernel.json"))
    manager.start_kernel(cwd=folder, env={**os.environ, **own})
    client = manager.blocking_client()
    client.start_channels()

    def outputs(cell):
        """The cell's displays, printed texts and errors, each by its media type or its name."""
        messages = []
        client.execute_interactive(
            cell, output_hook=messages.append, timeout=120, stop_on_error=False
        )
        contents = [message["content"] for message in messages]
        streams = [{each["name"]: each["text"]} for each in contents if "text" in each]
        errors = [{"error": "\n".join(each["traceback"])} for each in contents if "ename" in each]
        return [each["data"] for each in contents if "data" in each] + streams + errors

    try:
        client.wait_for_ready(120)
        assert outputs("%load_ext relang") == []
        yield outputs
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_variables_go_both_ways(run):
    run("import time, pandas; records = pandas.DataFrame({'time': [1.0, 2, 6]})")
    run("twice = lambda x: 2 * x")
    cell = """%%relang --reset
let wear = fit(exponential, records, time = time)
show m = twice(wear.law.mean)
"""
    (shown,) = run(cell)
    assert "<td" in shown["text/html"] and shown["text/plain"].startswith("m = 6")
    assert run("round(float(m))")[0]["text/plain"] == "6"
    run("records.loc[2, 'time'] = 9")
    assert run("r = %relang {a = wear.law.mean}.a\nround(float(r))")[0]["text/plain"] == "4"
    assert run("%%relang\nfn twice(x) = 3 * x")[0]["text/plain"].startswith("m = 12")


def test_rich_display(run):
    cell = """%%relang --reset
param lam = 0.01
system Pair { unit pump[2] { need 1; fails at lam; repaired at 0.5 } }
show formula(Pair.mttf), Pair, fit(weibull, [3, 5, 8, 13])
table Pair.mttf, note = "<b>" over lam in [0.01, 0.02]
plot Pair.reliability(t) over t in 0..1000
"""
    formula, system, fit, table, plot = run(cell)
    assert r"\lambda" in formula["text/latex"]
    assert "<img" in system["text/html"] and "<img" in fit["text/html"]
    assert "2650" in table["text/html"] and "&lt;b&gt;" in table["text/html"]
    assert "<svg" in plot["image/svg+xml"] and plot["image/png"].startswith("iVBOR")
    assert "<img" in run("%relang Pair.graph")[0]["text/html"]


def test_an_error_has_no_traceback_and_hides_no_result(run):
    shown, error = run("%%relang --reset\nshow a = 1\nshow b = 1 h + 1")
    assert shown["text/plain"] == "a = 1"
    assert error["error"].startswith("<cell>:3:") and "Traceback" not in error["error"]
