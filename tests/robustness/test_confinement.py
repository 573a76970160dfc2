"""Embedded model text reaches no Python, reads only its folder, and stops at its budget."""

import ast
from pathlib import Path

import pytest

import relang
from relang.runtime.library import Library


@pytest.fixture
def folder(tmp_path):
    inside = tmp_path / "models"
    inside.mkdir()
    for name, text in {
        "secret.csv": "x\n1\n",
        "secret.rel": "let x = 1",
        "secret.xml": "<a/>",
    }.items():
        (tmp_path / name).write_text(text)
        (inside / f"link{Path(name).suffix}").symlink_to(tmp_path / name)
    (inside / "own.csv").write_text("x\n2\n")
    (inside / "up").symlink_to(tmp_path)
    return inside


@pytest.mark.parametrize("way", ["../secret", "{outside}/secret", "link", "up/secret", "../absent"])
@pytest.mark.parametrize(
    "reader",
    [
        'show a = read("%s.csv")',
        'use "%s.rel"',
        'show a = load_open_psa("%s.xml")',
        'show a = load_galileo("%s.csv")',
    ],
)
def test_no_file_outside_the_folder_is_read(folder, way, reader):
    text = reader % way.format(outside=folder.parent)
    (folder / "m.rel").write_text(text)
    for load in (lambda: relang.loads(text, folder=folder), lambda: relang.load(folder / "m.rel")):
        with pytest.raises(relang.RelangError, match="outside the folder"):
            load()["a"]


def test_files_are_read_only_where_a_folder_is_given(folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert float(relang.loads("", folder=folder).evaluate('sum(read("own.csv").x)')) == 2
    with pytest.raises(relang.RelangError, match="may read no files"):
        relang.loads("").evaluate('read("own.csv")')


def test_a_path_that_the_host_sets_lends_its_trust_to_no_other(folder):
    model = relang.loads('param file = "own.csv"', folder=folder).set(file=str(folder.parent))
    with pytest.raises(relang.RelangError, match="outside the folder"):
        model.evaluate('read(file + "/secret.csv")')


OWNERS = [
    "1",
    '"a"',
    "[1]",
    "{a = 1}",
    "sqrt",
    "(x => x)",
    "exponential",
    "exponential(rate = 1)",
    "S",
    "S.graph",
]


@pytest.mark.parametrize("owner", OWNERS)
def test_no_python_attribute_is_a_member(owner):
    model = relang.loads("system S { states a }")
    for name in (
        "__class__",
        "__dict__",
        "__globals__",
        "builder",
        "scope",
        "fields",
        "audit",
        "real",
    ):
        for expression in (f"({owner}).{name}", f'({owner})["{name}"]'):
            with pytest.raises(relang.RelangError):
                model.evaluate(expression)


def test_no_python_name_is_a_function_and_no_text_is_evaluated():
    assert not {"eval", "exec", "open", "__import__", "np", "operate"} & set(Library({}).names())
    calls = [
        node.func
        for path in Path(relang.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
    ]
    assert not {"eval", "exec", "__import__"} & {getattr(f, "id", "") for f in calls}
    assert not {"sympify", "parse_expr", "system", "Popen"} & {
        getattr(f, "attr", "") for f in calls
    }


def test_a_users_braces_are_not_a_format():
    with pytest.raises(relang.RelangError, match=r"\{0.__class__\}"):
        relang.loads("").evaluate('position(["a"], "{0.__class__}")')


@pytest.mark.parametrize(
    "endless",
    [
        "fib(60)",
        "sum(sum(k for k in 1..1e4) for j in 1..1e6)",
        "fold(1..1e6, 0, (a, b) => a + sum(1..1e5))",
        "replicate(1e7, seed = 1, exponential(rate = 1).sample(1000)[1])",
        'S.availability(method = "simulation", precision = 1e-4)',
    ],
)
def test_work_stops_at_the_budget(endless):
    text = """fn fib(n) = if n < 2 then n else fib(n - 1) + fib(n - 2)
    system S { unit u { fails at 1; repaired after lognormal(mean = 1, sd = 1) } }"""
    with pytest.raises(relang.RelangError, match="the time limit of"):
        relang.loads(text, limits=relang.Limits(seconds=0.3)).evaluate(endless)
