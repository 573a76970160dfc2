"""The command line, as docs/command-line.md promises it."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import relang

MODEL = """param mttr = 12 h
param spares: int = 1
param name = "a"
param idle = 0
system S { unit u[1 + spares] { standby cold; fails at 1 / 1e4 h; repaired at 1 / mttr } }
show availability = S.availability
show mttf = S.mttf in yr
show label = name + text(idle)
show never = S.time_to(u.failed > 9).mean
show nothing = 0 / 0
table S.mttf over spares in 0..1
expect false
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "m.rel").write_text(MODEL)
    return "m.rel"


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_json_has_a_status_for_every_result(relang_command, model):
    status, output, errors = relang_command("run", model, "--format", "json")
    document = strict_json(output)
    results = document["results"]
    assert (status, errors, document["format"]) == (0, "", 1)
    assert results["mttf"].keys() == {"status", "value", "unit", "method", "error"}
    assert results["mttf"]["value"] == pytest.approx((2e4 + 1e8 / 12) / 8760, rel=1e-9)
    assert results["mttf"]["unit"] == "yr"
    for name, kind in (("never", "infinite"), ("nothing", "undefined")):
        assert (results[name]["status"], results[name]["value"]) == (kind, None)
        assert results[name]["reason"]
    assert results["table_1"]["value"]["spares"] == [0, 1]


def test_text_shows_the_method_and_how_far_an_availability_is_from_one(relang_command, model):
    _, output, _ = relang_command("run", model, "--only", "availability")
    assert output.startswith("availability = 0.999999281 = 1 - 7.191365e-07  (Markov chain")


def test_csv_and_the_files_under_out(relang_command, model):
    _, output, _ = relang_command(
        "run", model, "--format", "csv", "--set", "name==1+1", "--out", "o"
    )
    rows = {row["name"]: row for row in csv.DictReader(output.split("\n\n")[0].splitlines())}
    assert (rows["mttf"]["unit"], rows["label"]["value"]) == ("yr", "'=1+10")
    assert Path("o/table_1.csv").read_text().splitlines()[:2] == ["spares,S.mttf (h)", "0,10000"]


def test_set_and_only(relang_command, model):
    settings = [
        "--set",
        "mttr=1 day",
        "--set",
        "spares=0",
        "--set",
        "name=two words",
        "--set",
        "idle=3",
    ]
    status, output, _ = relang_command(
        "run", model, *settings, "--only", "availability,label", "--format", "json"
    )
    values = {name: entry["value"] for name, entry in strict_json(output)["results"].items()}
    assert (status, values) == (
        0,
        {"availability": pytest.approx(1e4 / 10024), "label": "two words3"},
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "spare=1"], "did you mean `spares`?"),
        (["--set", "spares=1.5"], "must be a whole number"),
        (["--set", "mttr=8"], "must be a duration"),
        (["--set", "mttr=soon"], "`soon` is not defined"),
        (["--set", "mttr"], "is not NAME=VALUE"),
        (["--only", "mtbf"], "shows no result `mtbf`"),
        (["--limit", "states=many"], "needs a positive number"),
        (["--limit", "states=0.5"], "needs a whole number"),
        (["--format", "xml"], "invalid choice"),
    ],
)
def test_wrong_usage(relang_command, model, arguments, words):
    status, output, errors = relang_command("run", model, *arguments)
    assert (status, output, words in errors) == (2, "", True)


def test_one_failed_result_does_not_hide_the_others(relang_command):
    Path("m.rel").write_text("show a = 1 h + 1\nshow b = 2\nshow c = typo")
    status, output, errors = relang_command("run", "m.rel", "--format", "json")
    statuses = [entry["status"] for entry in strict_json(output)["results"].values()]
    assert (status, statuses) == (1, ["failed", "ok", "failed"])
    assert errors.startswith("m.rel:1:14: error: ")


def test_a_file_that_does_not_parse_still_gives_json(relang_command):
    Path("m.rel").write_text("show a = (")
    status, output, _ = relang_command("run", "m.rel", "--format", "json")
    assert (status, strict_json(output)["results"]) == (1, {})


def test_a_path_in_a_model_is_relative_to_it_and_one_that_is_set_to_the_working_folder(
    relang_command,
):
    Path("in").mkdir()
    Path("in/m.rel").write_text('param file = "d.csv"\nshow total = sum(read(file).x)')
    Path("in/d.csv").write_text("x\n1\n2\n")
    Path("d.csv").write_text("x\n10\n20\n")
    assert relang_command("run", "in/m.rel")[1] == "total = 3\n"
    assert relang_command("run", "in/m.rel", "--set", "file=d.csv")[1] == "total = 30\n"


@pytest.mark.parametrize(
    ("expectation", "holds"),
    [
        ("0.93125 ~ 0.9312 within 1e-4", True),
        ("2e-20 ~ 1e-20 within 1e-4", False),
        ("1 yr ~ 8761 h within 2 h", True),
        ("101 ~ 100 within 2 absolute", True),
        ("1e-9 ~ 0 within 1e-6", True),
        ("[1, 2] ~ [1, 2.1]", False),
        ("inf ~ 1e300", False),
        ("0 / 0 ~ 1", False),
        ("1 h ~ 1", False),
        ("[1, 2] < 3", True),
        ("1", False),
    ],
)
def test_expect(relang_command, expectation, holds):
    Path("m.rel").write_text(f"expect {expectation}")
    assert relang_command("test", ".")[0] == int(not holds)


def test_check_finds_errors_of_units_and_idle_parts_but_solves_nothing(relang_command, monkeypatch):
    monkeypatch.setattr("relang.engines.selection.Analysis.ask", None)
    Path("m.rel").write_text("system S { states a, b, c; a -> b at 1; up when a }\nshow S.mttf")
    assert relang_command("check", "m.rel")[::2] == (
        0,
        "m.rel:1:25: warning: the state `c` is never reached\n"
        "  system S { states a, b, c; a -> b at 1; up when a }\n" + " " * 26 + "^\n",
    )
    Path("m.rel").write_text("system S { states a, b; a -> b at 1 h }")
    assert relang_command("check", "m.rel")[0] == 1


def test_explain_prints_the_kernel_the_states_and_the_method(relang_command):
    Path("m.rel").write_text("""system S {
      unit u[3] { need 2; fails at 0.1; repaired after lognormal(mean = 1, sd = 1) by c }
      crew c
    }""")
    status, output, _ = relang_command("explain", "m.rel")
    assert status == 0
    for line in (
        "event u fails at 0.1 * u.sound",
        "# States: 4",
        "long run: regenerative",
        "not markov",
    ):
        assert line in output


def started(*arguments, environment=(), **streams):
    root = str(Path(relang.__file__).parents[1])
    environment = os.environ | {"PYTHONPATH": root, "RELANG_DEBUG": ""} | dict(environment)
    command = [sys.executable, "-m", "relang", *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True, **streams)


def test_a_closed_pipe_gives_no_traceback(tmp_path):
    (tmp_path / "m.rel").write_text("table x over x in 1..20000")
    with started("run", tmp_path / "m.rel", stdout=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 1)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_named(tmp_path):
    (tmp_path / "m.rel").write_text("show 1")
    with (
        Path("/dev/full").open("w") as full,
        started("run", tmp_path / "m.rel", stdout=full) as process,
    ):
        assert "cannot write the output: no space left" in process.stderr.read()
        assert process.wait() == 1


def test_a_console_that_cannot_print_a_letter_gets_an_escape(tmp_path):
    (tmp_path / "m.rel").write_text("show λ = 1", "utf-8")
    console = {"PYTHONIOENCODING": "cp1252"}
    process = started("run", tmp_path / "m.rel", environment=console, stdout=subprocess.PIPE)
    assert process.communicate() == ("\\u03bb = 1\n", "")


def test_a_small_model_imports_no_heavy_library(tmp_path):
    (tmp_path / "m.rel").write_text(MODEL.replace("show never", "# "))
    timing = {"PYTHONPROFILEIMPORTTIME": "1"}
    for _ in range(2):  # the first run may have to make the parser's tables
        process = started("run", tmp_path / "m.rel", environment=timing, stdout=subprocess.PIPE)
        imported = {
            line.rpartition("|")[2].strip() for line in process.communicate()[1].splitlines()
        }
    assert "numpy" in imported
    assert imported.isdisjoint({"scipy", "networkx", "lark", "mpmath", "numba", "joblib"})
