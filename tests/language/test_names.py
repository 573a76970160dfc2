import pytest

import relang
from relang.syntax.lexer import RESERVED
from relang.syntax.tables import tables
from relang.values.units import UNITS

WORDS = sorted((tables().keywords | set(UNITS) | {"R", "C", "ma", "λ", "attack"}) - RESERVED)


@pytest.mark.parametrize("word", WORDS)
def test_pitfall_13_any_word_that_is_not_reserved_is_a_name(word):
    assert float(relang.loads(f"param {word} = 2\nshow x1 = {word} * 3\n")["x1"]) == 6
    if word != "state":
        diagram = f"""system S {{
          states {word}, other
          {word} -> other at 1
          other -> {word} at 3
        }}"""
        assert float(relang.loads(diagram).evaluate(f"S.probability({word})")) == pytest.approx(
            0.75
        )


@pytest.mark.parametrize("word", sorted(RESERVED))
def test_pitfall_13_a_reserved_word_is_pointed_at(word):
    with pytest.raises(relang.RelangError, match=f"1:7: error: `{word}` is a reserved word"):
        relang.loads(f"param {word} = 2")


def test_a_call_looks_only_for_functions():
    model = relang.loads(
        "param gamma = 6\nshow mean = mean([gamma, gamma(shape = 2, rate = 1).mean])"
    )
    assert float(model["mean"]) == pytest.approx(4)


def test_only_what_is_asked_for_is_computed():
    assert float(relang.loads("let endless = sum(1..1e12)\nshow a = 1")["a"]) == 1


def test_overrides_reach_through_definitions_and_closures_keep_theirs():
    model = relang.loads("""
        param a = 1
        param b = 2 * a
        let c = b + 1
        fn f(x) = x * c
        let g = f with (a = 10)
    """)
    found = model.evaluate("[c, c with (a = 2), c with (b = 0), g(1), f(1), c with (a = a + 2)]")
    assert found.value.tolist() == [3, 5, 1, 21, 3, 7]
    assert model.evaluate("c over a in 1..3").value.tolist() == [3, 5, 7]
    assert model.evaluate("c - (c with (a = a^2)) over a in 1..3").value.tolist() == [0, -4, -12]


def test_for_binds_a_local_name_and_leaves_the_parameter_alone():
    model = relang.loads("param a = 1\nlet b = 2 * a")
    assert model.evaluate("[a + b for a in [10]]").value.tolist() == [12]


def test_a_definition_is_computed_once_for_the_values_that_it_reads(monkeypatch):
    from relang.runtime.program import Program

    computed, original = [], Program._fresh_value
    monkeypatch.setattr(
        Program, "_fresh_value", lambda *args: computed.append(args[1].name) or original(*args)
    )
    model = relang.loads("param a = 1\nparam b = 1\nlet slow = a^2")
    model.evaluate("slow + b over a in 1..2, b in 1..50")
    assert computed.count("slow") == 2


def test_lines_continue_where_they_cannot_end():
    text = "let a = 1 +\n  2\n  * 3\nshow b = if a > 1\n  then [a,\n 2]\n  else 0; show c = 1"
    assert relang.loads(text)["b"].value.tolist() == [7, 2]


def test_a_used_file_lends_its_names_and_parameters(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "pump.rel").write_text(
        "param k = 2\nlet _own = 5\nfn f(x) = k * x + _own"
    )
    (tmp_path / "main.rel").write_text('use "parts/pump.rel"\nshow y = f(10)')
    model = relang.load(tmp_path / "main.rel")
    assert [float(model["y"]), float(model.set(k=3)["y"])] == [25, 35]
    with pytest.raises(relang.RelangError, match="`_own` is not defined"):
        model.evaluate("_own")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(tmp_path, encoding, ending):
    lines = ["# Prüfstand", "param\tλ\u00a0=\u00a02", 'show größe = if “a” ≠ "b" then λ × 3 else 0']
    (tmp_path / "m.rel").write_bytes(ending.join(lines).encode(encoding))
    assert float(relang.load(tmp_path / "m.rel")["größe"]) == 6


CHAIN = "let g0 = 0\n" + "".join(f"let g{k + 1} = g{k} + 0.001\n" for k in range(500))


@pytest.mark.parametrize(
    ("opening", "clauses", "asked", "expected"),
    [
        ("let B =", "g500", "B", 0.5),
        ("structure B", "part a = g500; fails when a", "B.failure_probability", 0.5),
        ("system B", "states a, b; a -> b at g500; up when a", "B.mttf", 2),
        ("queue B", "arrivals at g500; service at 1", "B.mean(size)", 1),
        ("law B(r > 0)", "cumulative_hazard(x) = g500 * r * x", "B(1).mean", 2),
        (
            "test B",
            "unknown r > 0; assume r = 2; life exponential(rate = g500 * r); units 8",
            "B.variance(r)",
            0.5,
        ),
    ],
)
def test_a_long_chain_of_names_in_any_block(opening, clauses, asked, expected):
    model = relang.loads(f"{opening} {{\n{CHAIN}{clauses}\n}}")
    assert model.evaluate(asked).value == pytest.approx(expected, rel=1e-8)


def test_a_chain_of_gates_is_bound_by_the_limit_on_items():
    gates = "".join(f"let g{k} = g{k - 1} or a[{k}]\n" for k in range(1, 401))
    text = f"structure T {{\npart a[400] = 1e-3\nlet g0 = false\n{gates}fails when g400\n}}"
    asked = "T.failure_probability"
    assert relang.loads(text).evaluate(asked).value == pytest.approx(1 - 0.999**400, rel=1e-9)
    with pytest.raises(relang.RelangError, match="so deep a chain of gates"):
        relang.loads(text, limits=relang.Limits(items=50_000)).evaluate(asked)
