"""Real worker processes, and a real Dask cluster on the loopback interface."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import relang
from relang.frontends.workers.cluster import Cluster
from relang.frontends.workers.cores import Cores

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(relang.__file__).parents[1])}
STUDY = """
param n: int = 1
let wear = fit(weibull, read("lives.csv"))
system S {
  unit u[n] { need 1; fails at 1 / wear.law.mean; repaired after uniform(low = 1, high = 2) }
}
table S.availability with (n = 1), x = wear.law.survival(n) over n in 1..9
show study = replicate(12, seed = 4, fit(exponential, wear.law.sample(10)).rate)
show resampled = wear.bootstrap(shape, 20, seed = 2)
show simulated = S.mean(u.failed, at = 3, method = "simulation", precision = 0.003) with (n = 2)
show spread = interval(wear.law.mean, 0.5, method = "sampling", samples = 24)
"""
LONG = "show sum(sum(k * x for k in 1..20000) over x in 1..{})"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "lives.csv").write_text("time\n3\n7\n12\n20\n9\n15\n")
    (tmp_path / "m.rel").write_text(STUDY)
    return "run", "m.rel", "--format", "json"


def counting(kind, monkeypatch):
    """Makes `kind` take on even the shortest work, and lists the chunks that it delivers."""
    delivered, deliveries = [], kind.deliveries

    def counted(*arguments):
        delivered.append([])
        for number, delivery in deliveries(*arguments):
            delivered[-1].append(number)
            yield number, delivery

    monkeypatch.setattr(kind, "start_up", 0.0)
    monkeypatch.setattr(kind, "deliveries", counted)
    return delivered


def test_results_are_identical_for_any_number_of_workers(study, relang_command, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ENVIRONMENT["PYTHONPATH"])
    alone, delivered = relang_command(*study), counting(Cores, monkeypatch)
    assert alone[0] == 0
    assert relang_command(*study, "--jobs", 2) == alone
    assert len(delivered) >= 5
    assert all(delivered)


def started(tmp_path, points, *flags, **streams):
    (tmp_path / "long.rel").write_text(LONG.format(points))
    command = [sys.executable, "-m", "relang", "run", str(tmp_path / "long.rel"), *flags]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.Popen(command, env=ENVIRONMENT, text=True, start_new_session=True, **streams)


def busy_workers(process):
    while process.poll() is None:
        children = psutil.Process(process.pid).children()
        if busy := [child for child in children if child.cpu_times().user > 0.8]:
            return busy
        time.sleep(0.05)
    pytest.fail("the run ended before a worker was busy")


def test_a_lost_worker_loses_no_result(tmp_path):
    process = started(tmp_path, 60, "--jobs", "2")
    busy_workers(process)[0].kill()
    output, errors = process.communicate()
    assert (process.returncode, output.split()[-1]) == (0, str(10000 * 20001 * 30 * 61))
    assert "a worker was lost" in errors


def test_ctrl_c_stops_cleanly(tmp_path):
    process = started(tmp_path, 5000, "--jobs", "2")
    workers = busy_workers(process)
    os.killpg(process.pid, signal.SIGINT)
    assert (process.communicate(timeout=60)[1], process.returncode) == (
        "relang: interrupted\n",
        130,
    )
    assert psutil.wait_procs(workers, timeout=30)[1] == []


def test_only_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    process, seen = started(tmp_path, 5000, stderr=theirs), b""
    os.close(theirs)
    while b"sweep [" not in seen:
        seen += os.read(ours, 100)  # which fails if the run has ended
    process.terminate()
    assert process.communicate()[0] == ""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_an_unreachable_scheduler_is_a_clear_error(study, relang_command, monkeypatch):
    monkeypatch.setattr("relang.frontends.workers.cluster._SECONDS_TO_CONNECT", 0.5)
    status, _, errors = relang_command(*study, "--cluster", f"tcp://127.0.0.1:{free_port()}")
    assert (status, "no Dask scheduler answers at tcp://127.0.0.1" in errors) == (1, True)


@pytest.fixture
def cluster(tmp_path_factory):
    from distributed import Client

    port, folder = free_port(), tmp_path_factory.mktemp("elsewhere")
    address = f"tcp://127.0.0.1:{port}"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [
        ["scheduler", "--port", str(port)],
        *2 * [["worker", address, "--no-nanny", "--nthreads", "1"]],
    ]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": folder}
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *c, *common], env=ENVIRONMENT, **quiet)
        for c in commands
    ]
    try:
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_results_as_it_loses_its_workers(
    study, relang_command, cluster, monkeypatch
):
    address, workers = cluster
    alone, delivered = relang_command(*study), counting(Cluster, monkeypatch)
    assert relang_command(*study, "--cluster", address) == alone
    assert len(delivered) >= 5
    assert all(delivered)

    fetched = Cluster._fetched
    monkeypatch.setattr(Cluster, "_fetched", lambda *a: workers[0].kill() or fetched(*a))
    assert relang_command(*study, "--cluster", address) == alone

    workers[1].kill()
    monkeypatch.setattr("relang.frontends.workers.cluster._SECONDS_WITHOUT_WORKERS", 0.2)
    _, output, errors = relang_command(*study, "--cluster", address)
    assert json.loads(output)["results"] == json.loads(alone[1])["results"]
    assert "the cluster has no workers" in errors


def test_data_files_travel_with_the_work(tmp_path):
    import pickle

    from relang.formats.files import FileAccess
    from relang.frontends.workers.parcels import packed

    (tmp_path / "d.csv").write_text("x\n1\n")
    files = FileAccess(tmp_path)
    files.path("d.csv", tmp_path)
    parcel = packed(files)
    (tmp_path / "d.csv").unlink()
    carried = pickle.loads(parcel)
    assert carried.path("d.csv", tmp_path).read_text() == "x\n1\n"
