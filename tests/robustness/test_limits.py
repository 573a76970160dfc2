"""Hostile input, each in a process of its own with 2 GB of memory and 20 s of processor time."""

import os
import random
import subprocess
import sys
from pathlib import Path

import pytest

import relang

resource = pytest.importorskip("resource")

BOMB = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(9))
FLAGS = "system S {\n var x[60] in 0..1\n event flip[i in 1..60] at 1 { x[i] = 1 - x[i] }\n}\n"
CASES = {
    "brackets": ("show " + "(" * 100_000 + "1" + ")" * 100_000, "nested more than 200 deep"),
    "lists": ("show " + "[" * 100_000, "nested more than 200 deep"),
    "signs": ("show " + "-" * 100_000 + "1", "nested more than 200 deep"),
    "members": ("let a = 1\nshow a" + ".b" * 100_000, "nested more than 200 deep"),
    "recursion": ("fn f(x) = f(x + 1) + 1\nshow f(1)", "--limit recursion="),
    "recursion by override": (
        "param n = 1\nlet a = n + (a with (n = n + 1))\nshow a",
        "--limit recursion=",
    ),
    "recursion of a system": (
        "system S(n) { let k = S(n + 1).mttf }\nshow S(1).mttf",
        "--limit recursion=",
    ),
    "range": ("show sum(1..1e12)", "--limit items="),
    "comprehension": ("show sum(k for k in 1..1e12)", "--limit items="),
    "matrix": ("show repeat(1..1e6, 1e6)", "--limit items="),
    "table": ("table x * y over x in 1..1e6, y in 1..1e6", "--limit items="),
    "doubling text": ('show (iterate s = "a" then s + s until false).steps', "--limit items="),
    "doubling list": (
        "show (iterate s = [1] then concat(s, s) until false).steps",
        "--limit items=",
    ),
    "states": (FLAGS + "show S.mean(sum(x))", "the variables that grow are `x[1]`"),
    "immediate loop": (
        "system S { var n in 0..1; event e immediately { n = 1 - n } }\nshow S.mean(n)",
        "time never passes",
    ),
    "immediate count": (
        "system S { var n in 0..inf; event e immediately { n += 1 } }\nshow S.mean(n)",
        "error",
    ),
    "entity bomb": ('show load_open_psa("bomb.xml").failure_probability', "entit"),
    "binary": (random.Random(1).randbytes(100_000), "not a text file"),
    "zeros": (bytes(1000), "not a text file"),
    "large": (b"# comment\n" * 2_100_000, "--limit source_bytes="),
}


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


@pytest.mark.parametrize("case", CASES)
def test_a_clear_refusal(case, tmp_path):
    model, words = CASES[case]
    (tmp_path / "m.rel").write_bytes(model if isinstance(model, bytes) else model.encode())
    (tmp_path / "bomb.xml").write_text(
        f'<!DOCTYPE a [<!ENTITY e0 "x">{BOMB}]><opsa-mef>&e9;</opsa-mef>'
    )
    environment = os.environ | {"PYTHONPATH": str(Path(relang.__file__).parents[1])}
    command = [sys.executable, "-m", "relang", "run", "m.rel"]
    run = subprocess.run(
        command, cwd=tmp_path, env=environment, preexec_fn=capped, capture_output=True, text=True
    )
    assert (run.returncode, words in run.stderr) == (1, True), run.stderr[-500:]
    assert "Traceback" not in run.stderr
    assert len(run.stderr) < 2000


def test_a_limit_can_be_raised(relang_command):
    Path("m.rel").write_text("fn f(n) = if n == 0 then 0 else 1 + f(n - 1)\nshow a = f(3000)")
    assert relang_command("run", "m.rel")[0] == 1
    assert relang_command("run", "m.rel", "--limit", "recursion=4000")[:2] == (0, "a = 3000\n")


@pytest.mark.parametrize(
    "form",
    [
        "show y = {{ {lets}; x1500 }}",
        "system S {{ {lets}; var v in 0..1 }}\nshow y = S.mean(x1500)",
    ],
)
def test_a_long_chain_of_local_definitions(form):
    lets = "; ".join(f"let x{k} = x{k - 1} + 1" for k in range(1500, 0, -1)) + "; let x0 = 0"
    assert relang.loads(form.format(lets=lets))["y"].value == 1500


@pytest.mark.parametrize("count", [64, 65, 128, 129, 300])
def test_a_long_chain_keeps_its_meaning(count):
    model, numbers = relang.loads(""), [str(k) for k in range(1, count + 1)]
    assert model.evaluate(" + ".join(numbers)).value == count * (count + 1) / 2
    assert model.evaluate(" - ".join(numbers)).value == 2 - count * (count + 1) / 2
    assert model.evaluate(" or ".join(["false", "true", *["[1][2] > 0"] * count])).value is True


def test_a_diagram_of_many_arcs_is_the_chain_that_it_spells_out():
    rest = "var on = true\nevent flip at 1 { on = not on }"
    arcs = "\n".join(f"s{k} -> s{k + 1} at 2 when on; s{k + 1} -> s{k} at 1.01" for k in range(300))
    model = relang.loads(
        f"""system Long {{ states s0..s300\n{arcs}\n{rest}\nup when s7 }}
        system Short {{ var n in 0..300\n{rest}\nup when n == 7
          event grow at 2 when on and n < 300 {{ n += 1 }}
          event shrink at 1.01 when n > 0 {{ n -= 1 }} }}"""
    )
    found, expected = (model.evaluate(f"{name}.availability").value for name in ("Long", "Short"))
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_flood_of_like_warnings_is_cut_short(relang_command, tmp_path):
    (tmp_path / "m.rel").write_text("table a = root(x^2 + p over x in 0..1) over p in 1..20")
    status, _, errors = relang_command("run", "m.rel")
    assert (status, errors.count("is undefined at")) == (0, 5)
    assert "15 more like these" in errors


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a cap on the address space")
def test_cut_sets_under_a_cap_on_memory(tmp_path):
    model = "structure B { part p[4] = 0.5; works when atleast(2, p) }\nshow n = B.cut_set_count"
    (tmp_path / "m.rel").write_text(model)
    command = ["sh", "-c", 'ulimit -v 2000000; exec "$@"', "sh", sys.executable, "-m", "relang"]
    done = subprocess.run(
        [*command, "run", tmp_path / "m.rel"],
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert done.stdout.startswith("n = 4"), done.stderr
