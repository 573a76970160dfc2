from pathlib import Path

import numpy as np
import openpyxl
import pytest

import relang

MODEL = """
param lam = 0.01
param mu = 1
param n: int = 2
system S { unit u[n] { need 1; fails at lam; repaired at mu by c }; crew c; earn 5 while up }
"""


@pytest.mark.parametrize(
    "column",
    [
        "S.unavailability",
        "S.mttf",
        "S.profit",
        "S.availability > 0.9",
        "S.reliability(9 * mu)",
        "mu^n",
    ],
)
def test_a_long_table_equals_its_points_one_by_one(column):
    model = relang.loads(f"{MODEL}\ntable y = {column} over n in 1..2, mu in 0..2 step 0.1")
    expected = model.evaluate(
        f"{column} + 0 * n over n in 1..2, mu in 0..2 step 0.1".replace(column, f"({column})")
    )
    np.testing.assert_allclose(model["table_1"].value["y"], expected.value.ravel(), rtol=1e-9)


@pytest.mark.parametrize(
    "sweep", ["S.mttf over lam in 0.01..1 step 0.001", "S.availability(t) over t in 0..999"]
)
def test_a_long_table_is_not_solved_point_by_point(sweep, monkeypatch):
    from relang.engines.selection import Analysis

    asked, ask = [], Analysis.ask
    monkeypatch.setattr(Analysis, "ask", lambda *arguments: asked.append(1) or ask(*arguments))
    assert relang.loads(f"{MODEL}\ntable {sweep}")["table_1"].status == "ok"
    assert len(asked) < 10


def test_a_wrong_point_in_a_long_table_is_still_an_error():
    with pytest.raises(relang.RelangError, match="a rate must be finite and not negative"):
        relang.loads(f"{MODEL}\ntable S.availability > 0 over mu in 3..-1 step -0.1")["table_1"]


def test_an_undefined_cell_is_marked_and_explained():
    model = relang.loads("table y = inverse([[x]])[1, 1] over x in 0..1")
    assert np.isnan(model["table_1"].value["y"][0])
    assert "`y` is undefined at x = 0" in model.warnings[0]


def test_text_stays_text_in_every_format(relang_command):
    Path("m.rel").write_text('table word over word in ["=1+1", "a_b & 5% \\\\x|*y*"]\nshow z = 2 h')
    assert r"| a\_b \& 5% \\x\|\*y\* |" in relang_command("run", "m.rel", "--format", "markdown")[1]
    latex = relang_command("run", "m.rel", "--format", "latex", "--out", ".")[1]
    assert r"a\_b \& 5\% \textbackslash{}x$|${*}y{*} \\" in Path("table_1.tex").read_text()
    assert r"z & 2 h & arithmetic \\" in latex
    assert "\n'=1+1\n" in relang_command("run", "m.rel", "--format", "csv")[1]
    assert relang_command("run", "m.rel", "--format", "xlsx", "--out", ".")[0] == 0
    book = openpyxl.load_workbook("results.xlsx")
    cell = book["table_1"]["A2"]
    assert (cell.value, cell.data_type, book["results"]["C2"].value) == ("=1+1", "s", 2)


@pytest.mark.parametrize("form", ["markdown", "latex"])
def test_a_document_keeps_a_simulated_error_and_the_word_that_it_is_a_bound(relang_command, form):
    Path("m.rel").write_text(
        "system S { unit u { fails at 1 } }\n"
        "system Late { unit u { fails after uniform(2, 3) } }\n"
        'show p = S.mean(u.failed, at = 1, method = "simulation", precision = 0.1)\n'
        'show q = Late.reliability(1, method = "simulation")\n'
    )
    printed = relang_command("run", "m.rel", "--format", form)[1]
    assert "±" in printed
    assert "a lower bound" in printed
