"""What each kind of plot shows, and the files that are written."""

import json
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from scipy import stats

import relang
from relang.display.pictures.layout import placed_nodes, routed_arcs

MODEL = """
param lam = 0.001 per h
param mu = 0.1 per h
param n: int = 2
system Pair { unit pump[n] { need 1; fails at lam; repaired at mu } }
queue Desk { arrivals at 1; servers 2 at 0.7 }
structure Supply {
  part grid = 0.99
  part diesel[3] = 0.9
  let backup = atleast(2, diesel)
  works when grid or backup
}
let lives = table(time = [3, 5, 8, 13, 21, 30] * 1 h, failed = [1, 1, 0, 1, 1, 0],
                  kv = [9, 9, 9, 7, 7, 7])
let wear = fit(weibull, lives)
"""


def numbers(statement):
    return relang.loads(f"{MODEL}\n{statement}")["plot_1"]


def texts(path):
    return [each.text for each in ElementTree.parse(path).iter() if each.tag.endswith("}text")]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("Pair.reliability(t) over t in 0 h .. 5 yr, n in 1..2", ["t (yr)", "n = 2"]),
        ("Pair.reliability(t) over t in 0 h .. 2e5 h", ["t (yr)"]),
        (
            'a = Pair.mttf, b = Pair.availability over n in 1..3, title = "$a$ <b>"',
            ["a (h)", "$a$ <b>"],
        ),
        ('x^2 over x in 1..1000, x_scale = "log", y_label = "area"', ["1,000", "area"]),
        ('(if s == "on" then 2 else 1) over s in ["on", "off"]', ["on", "off"]),
        ("wear", ["probability of failure, on Weibull paper", "50%", "wear (weibull)"]),
        ('wear, kind = "survival"', ["Kaplan-Meier", "Shaded: 95% pointwise bounds"]),
        ('wear, kind = "hazard", level = 0.8', ["hazard (per h)", "Shaded: 80% pointwise bounds"]),
        ("seen = nelson_aalen(lives), wear", ["seen", "survival"]),
        ("fit([weibull, lognormal], lives)", ["weibull", "lognormal", "data"]),
        ("fit((a, b) => exponential(mean = exp(a + b * kv) * 1 h), lives)", ["kv = 7", "kv = 9"]),
        ("rank_regression(lognormal, lives)", ["probability of failure, on lognormal paper"]),
        ("nhpp((t, a, b) => a * t^b, [3, 9, 20, 44, 70], until = 90)", ["failures so far"]),
        ("sensitivity(Pair.mttf)", ["elasticity", "lam", "mu"]),
        ("Supply.importance", ["birnbaum", "rrw", "diesel[3]"]),
        ("Supply.cut_sets", ["grid, diesel[1], diesel[2]", "probability"]),
        ("l.cdf(t) over t in 0..3, l in [rayleigh(1), rayleigh(2)]", ["l = item 2"]),
        ("y = 1e308 * x over x in -1..1", ["y"]),
        ("interval(fit(exponential, [1, 3]).law.cdf(t)) over t in 1..3, points = 3", ["t"]),
        ("Pair", ["pump fails: 0.002", "up", "down", "Rates are per h."]),
        ("Desk", ["size = 4", "service: 1.4"]),
        ("Supply", ["Supply fails", "AND", "2/3", "backup", "0.01"]),
        ('graph([["A", "B", 2], ["B", "C", 3]])', ["A", "3"]),
    ],
)
def test_each_kind_of_picture(statement, words, tmp_path):
    result = numbers(f"plot {statement}")
    result.save(tmp_path / "picture.svg")
    assert set(words) <= set(texts(tmp_path / "picture.svg"))
    assert 1 < len(repr(result).split("\n")) < 30


def test_a_range_is_continuous_unless_it_is_whole_or_has_a_step():
    lengths = {"x over x in 0..3": 101, "2 * n over n in 1..3": 3, "2 * x over x in 0..3 step 1": 4}
    for sweep, length in lengths.items():
        assert len(numbers(f"plot y = {sweep}").value["y"]) == length
    spread = numbers('plot y = x over x in 1..100, x_scale = "log", points = 3').value["x"]
    assert spread == pytest.approx([1, 10, 100], rel=1e-12)


def test_a_probability_plot_has_the_fits_own_bounds_and_median_ranks():
    frame = numbers("plot wear, level = 0.9").to_pandas()
    point = frame.iloc[40]
    bounds = relang.loads(MODEL).evaluate(f"wear.interval(law.cdf({point.x} h), 0.9)").value
    assert [point.y, point.lower, point.upper] == pytest.approx(list(bounds.values()), rel=1e-6)
    ranks = np.array([1, 2, 3.25, 4.5])  # Johnson's, by hand
    assert frame[frame.series == "data"].y.to_numpy() == pytest.approx((ranks - 0.3) / 6.4)


def test_a_fit_with_many_settings_is_drawn_by_its_residuals():
    data = "table(time = [2, 9, 4, 7, 15, 6, 20, 11, 30], x = 1..9)"
    model = relang.loads(f"let f = fit(a => exponential(mean = a * x), {data})\nplot f")
    frame = model["plot_1"].to_pandas().query("series == 'data'")
    ratios = np.array([2, 9, 4, 7, 15, 6, 20, 11, 30]) / np.arange(1, 10)
    assert frame.x.to_numpy() == pytest.approx(np.sort(ratios / ratios.mean()), rel=1e-6)


def test_the_data_are_kaplan_meiers_or_turnbulls():
    frame = numbers('plot wear, kind = "survival"').to_pandas().query("series == 'Kaplan-Meier'")
    reference = stats.ecdf(stats.CensoredData([3, 5, 13, 21], right=[8, 30])).sf
    assert frame.y.to_numpy() == pytest.approx(reference.evaluate(frame.x.to_numpy()))
    # The likelihood p (1 - q) (q - p) q (1 - p) is greatest at p, q = 1/2 ∓ sqrt(1/20).
    seen = "table(lower = [0, 2, 1, 0, 1], upper = [1, inf, 2, 2, inf])"
    frame = numbers(f"plot fit(exponential, {seen})").to_pandas().query("series == 'data'")
    assert frame.y.to_numpy() == pytest.approx([0.5 - 0.05**0.5, 0.5 + 0.05**0.5], rel=1e-5)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("3", "has no picture"),
        ("x^2 over x in 0..inf", "finite"),
        ('x^2 over x in 0..1, x_scale = "log"', "above 0"),
        ('-x over x in 0..1, y_scale = "log"', "no positive value"),
        ('x^2 over x in 0..1, titel = "a"', "did you mean `title`"),
        ('x^2 over x in 0..1, kind = "hazard"', "does not apply"),
        ('title = "a", x^2 over x in 0..1', "after the ranges"),
        ("x^2 over x in 0..1, points = 1", "at least 2"),
        ("[x, x] over x in 0..1", "one number"),
        ("x * k over x in 0..1, k in 1..50", "50 curves"),
        ("Pair with (n = 50)", "too many to draw"),
        ("Pair, wear", "cannot share"),
        ("wear, exponential(mean = 2)", "cannot share an axis"),
        ('kaplan_meier(lives), kind = "pdf"', "staircase"),
        ("wear, level = 95", "level"),
        ("lives.where(false)", "nothing to draw"),
    ],
)
def test_wrong_plots(statement, words):
    with pytest.raises(relang.RelangError, match=words):
        numbers(f"plot {statement}")


def test_check_finds_a_wrong_option(relang_command):
    Path("m.rel").write_text(f'{MODEL}plot Pair.reliability(t) over t in 0 h .. 1 yr, titel = ""')
    assert "did you mean `title`" in relang_command("check", "m.rel")[2]


def test_without_matplotlib_the_results_are_still_given(relang_command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    Path("m.rel").write_text("show a = 1\nplot y = x^2 over x in 0..1")
    assert relang_command("run", "m.rel")[0] == 0
    status, printed, errors = relang_command("run", "m.rel", "--out", "out")
    assert (status, printed[:5]) == (1, "a = 1") and "[plot]" in errors


def test_no_arc_passes_through_a_state():
    arcs = [(k, k + 1) for k in range(5)] + [(k, 0) for k in range(1, 6)]
    nodes = placed_nodes(np.full((6, 2), (60, 26)), arcs, [0], np.array([30, 10]))
    routes = routed_arcs(nodes, dict.fromkeys(arcs, np.array([30, 10])))
    assert not any(nodes.holding(route, 0).any() for route in routes.values())


def test_files_are_written_under_out_and_never_over_an_input(relang_command):
    settings = dict(matplotlib.rcParams.items())
    Path("m.rel").write_text("plot y = x^2 over x in 0..1")
    assert "--out DIR" in relang_command("run", "m.rel")[1]
    for name, start in {"svg": b"<?xml", "png": b"\x89PNG", "pdf": b"%PDF"}.items():
        status, printed, _ = relang_command("run", "m.rel", "--out", "out", "--pictures", name)
        assert status == 0 and f"plot_1.{name}" in printed
        assert Path(f"out/plot_1.{name}").read_bytes().startswith(start)
    first = Path("out/plot_1.svg").read_bytes()
    printed = relang_command("run", "m.rel", "--out", "out", "--format", "json")[1]
    assert json.loads(printed)["results"]["plot_1"]["value"]["y"][50] == 0.25
    assert Path("out/plot_1.svg").read_bytes() == first
    assert dict(matplotlib.rcParams.items()) == settings

    Path("m.rel").write_text('plot read("out/plot_1.csv").add(y = 2 * y)')
    data = Path("out/plot_1.csv").read_bytes()
    status, _, errors = relang_command("run", "m.rel", "--out", "out")
    assert (status, Path("out/plot_1.csv").read_bytes()) == (1, data)
    assert "will not be overwritten" in errors
