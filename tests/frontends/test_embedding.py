"""The Python API."""

import datetime
import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import relang

PAIR = """
param lam = 0.01 per h
system Pair { unit pump[2] { need 1; fails at lam; repaired at 0.5 per h } }
structure Both { part a = 0.9; part b = 0.8; works when a and b }
show mttf = Pair.mttf in day
table m = Pair.mttf over lam in [0.01 per h, 0.02 per h]
plot Pair.reliability(t) over t in 0 h .. 1 yr
"""
RECORDS = pd.DataFrame(
    {
        "Run time (day)": [10.0, 25.0, None, 40.0],
        "status": ["Failed", " failed", "running", None],
        "site": pd.Categorical(["a", "b", "a", "b"]),
        "fitted": pd.to_datetime(["2024-01-01", "2024-02-01", None, "2024-03-01"]),
        "noted": ["2024-01-11", "2024-02-26", "", "2024-04-10"],
        "count": pd.array([1, 2, None, 4], dtype="Int64"),
        "ok": [True, False, True, True],
    }
)


def test_conversions():
    model = relang.loads(PAIR)
    assert float(model["mttf"]) == pytest.approx(2650 / 24, rel=1e-12)
    assert np.asarray(model["table_1"]) == pytest.approx(np.array([[0.01, 2650], [0.02, 700]]))
    frame = model["table_1"].to_pandas()
    assert (list(frame), frame.attrs["unit"]) == (["lam", "m"], {"lam": "per h", "m": "h"})
    assert model.evaluate("{a = 1, b = 2}").to_pandas()["b"] == 2
    generator = model.evaluate("Pair.generator").to_sparse()
    assert generator.nnz == 7 and np.allclose(generator.sum(axis=1), 0)
    assert sorted(up for _, up in model["Pair"].to_networkx().nodes(data="up")) == [0, 1, 1]
    assert len(model["Both"].to_networkx()) == 3
    assert not model.evaluate("mttf < 1 h")
    assert model.evaluate('date("2024-02-29")').value == np.datetime64("2024-02-29")
    assert (model.parameters, "Pair" in model) == (["lam"], True)


@pytest.mark.parametrize(
    "convert",
    [
        float,
        np.asarray,
        *(getattr(relang.Result, f"to_{x}") for x in ("pandas", "networkx", "sparse")),
    ],
)
@pytest.mark.parametrize("expression", ['"text"', "0 / 0"])
def test_what_cannot_be_converted_is_a_relang_error(convert, expression):
    with pytest.raises(relang.RelangError):
        convert(relang.loads("").evaluate(expression))


@pytest.mark.parametrize(
    "expression",
    [
        "t.complete(run_time).run_time in h",
        't.where(status == "FAILED").site',
        "t.complete(fitted).add(life = noted - fitted).life",
        "t.fill(count = 0).where(ok).group_by(site, n = sum(count))",
    ],
)
def test_a_data_frame_is_the_table_that_reading_it_would_give(expression, tmp_path):
    RECORDS.to_csv(tmp_path / "t.csv", index=False)
    read = relang.loads('let t = read("t.csv")', folder=tmp_path).evaluate(expression)
    for model in relang.loads("", host={"t": RECORDS}), relang.loads("param t").set(t=RECORDS):
        assert repr(model.evaluate(expression)) == repr(read)


def test_a_gap_in_a_data_frame_is_named():
    with pytest.raises(relang.RelangError, match="line 3 of the data frame `t`"):
        relang.loads("show mean(t.run_time)", host={"t": RECORDS})["mean(t.run_time)"]


def test_other_python_values_and_that_they_are_copied():
    array = np.array([1.0, 2.0])
    frame = pd.DataFrame(
        {"at": pd.to_datetime(["2024-01-01 01:00+01:00"]), "life": pd.to_timedelta(["36h"])},
        index=pd.Index(["p1"], name="pump"),
    )
    host = {
        "xs": array,
        "frame": frame,
        "wait": datetime.timedelta(minutes=90),
        "since": datetime.date(2023, 12, 31),
        "life": relang.loads("").evaluate("exponential(mean = 2 yr)"),
    }
    model = relang.loads("", host=host)
    array[0] = 100
    assert model.evaluate(
        "sum(xs) == 3 and wait == 1.5 h and life.mean == 2 yr and frame.at[1] - since == 1 day"
        ' and frame.life[1] == 1.5 day and frame.pump[1] == "P1"'
    )
    for host in {"x": object()}, {"x": 1j}, {"x": None}, {"not a name": 1}, {"x": np.array([1j])}:
        with pytest.raises(relang.RelangError):
            relang.loads("", host=host)


def test_host_functions_work_in_rates_integrals_and_searches():
    text = """
    system S {
      var n in 0..2 = 0
      event fail at speed_of(n) when n < 2 { n += 1 }
      up when n < 2
    }
    """
    host = {"speed_of": lambda n: [1, 4, 0][int(n)], "decay": lambda x: math.exp(-2 * x)}
    model = relang.loads(text, host=host | {"at_two": lambda f: f(2), "same": lambda x: x})
    assert float(model.evaluate("S.mttf")) == pytest.approx(1.25, rel=1e-12)
    assert float(model.evaluate("integral(decay(x) over x in 0..inf)")) == pytest.approx(
        0.5, rel=1e-6
    )
    assert float(model.evaluate("root(decay(x) == 0.5 over x in 0..9)")) == pytest.approx(0.3465736)
    assert model.evaluate("[at_two(x => x^3), same(2 day)]").value.tolist() == [8, 48]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: x / 0, "ZeroDivisionError"),
        (lambda: 1, "TypeError"),
        (lambda x: None, "NoneType"),
    ],
)
def test_a_failing_host_function_is_a_relang_error_at_its_call(function, words):
    model = relang.loads("show a = 1 + f(2), b = 3", host={"f": function})
    with pytest.raises(relang.RelangError, match=f"<model>:1:14: error: .*`f`.*{words}"):
        model["a"]
    assert float(model["b"]) == 3


def test_the_budget_is_for_each_question():
    limits = relang.Limits(seconds=0.2, states=2)
    model = relang.loads(PAIR, limits=limits)
    for expression in "Pair.availability", "sum(sum(j for j in 1..9999) for k in 1..999999)":
        with pytest.raises(relang.RelangError, match="limit"):
            model.evaluate(expression)
    assert float(model.evaluate("1 + 1")) == 2


def test_models_and_results_pickle(tmp_path):
    (tmp_path / "part.rel").write_text("use safety\nparam k = 1")
    deep = "-(" * 90 + "k" + ")" * 90
    chain = "\n".join(f"let a{n + 1} = a{n} + 1" for n in range(1500))
    text = f'use "part.rel"\n{PAIR}\nlet a0 = {deep} * root_of(4) * sum(t.ok)\n{chain}'
    model = relang.loads(text, folder=tmp_path, host={"root_of": math.sqrt, "t": RECORDS}).set(k=2)
    content = pickle.dumps(model)
    (tmp_path / "part.rel").unlink()
    assert float(pickle.loads(content)["a1500"]) == 1512
    for name in [*model, "Pair"]:
        assert repr(pickle.loads(pickle.dumps(model[name]))) == repr(model[name])
    assert len(pickle.loads(pickle.dumps(model.evaluate("Pair.graph"))).to_networkx()) == 3


def test_threads_share_a_model():
    model, rates = relang.loads(PAIR), [0.01 * (1 + k % 7) for k in range(60)]

    def both(lam):
        shared = model.evaluate(f"Pair.mttf with (lam = {lam} per h)")
        return float(shared), float(model.set(lam=f"{lam} per h").evaluate("Pair.mttf"))

    with ThreadPoolExecutor(6) as pool:
        found = np.array(list(pool.map(both, rates)))
    exact = [(3 * lam + 0.5) / (2 * lam**2) for lam in rates]
    assert found == pytest.approx(np.column_stack([exact, exact]), rel=1e-12)


def test_importing_and_solving_print_nothing_and_change_no_setting(launch):
    script = f"""
import sys, warnings, numpy
state = lambda: (sys.getrecursionlimit(), numpy.geterr(), numpy.random.get_state()[1].sum())
before = state()
import relang
float(relang.loads({PAIR!r})["mttf"])
assert state() == before and not {{"matplotlib", "pandas", "IPython"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], env=launch[1], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
