"""Generated and mutated input gives a result or a RelangError, never another exception.

RELANG_FUZZ=n multiplies the number of cases, and moves on to other seeds.
"""

import os
import random
import re
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

import relang
from relang.runtime.library import Library
from relang.runtime.lookup import member_names
from relang.syntax.tables import tables

ROOT = Path(__file__).parents[2]
EFFORT = int(os.environ.get("RELANG_FUZZ", "1"))
LIMITS = relang.Limits(seconds=0.3, states=2000, items=100_000, steps=2000, recursion=100)
NAMES = ["a", "b", "n", "S", "u", "sum", "exponential", "up", "mean", "rate", "size"]
TOKENS = {
    "<NAME>": NAMES,
    "<NUMBER>": ["0", "1", "2", "3", "0.5", "1e-9", "1e18"],
    "<TEXT>": ['"a"', '""'],
    "<UNIT>": ["h", "km", "degC", "FIT"],
    "<_NL>": ["\n"],
}
VALUES = """0;1;-1;2.5;1e308;inf;0/0;true;"a";"";2 h;3 per h;20 degC
[];[1];[1, 2];[1 h, 2];[[1, 2], [3, 4]];["a", "b"];[true];[[]];0..3;0..inf;1 h .. 2 h
{a = 1};(x => x);sqrt;weibull;exponential(rate = 1);T;S;B"""
SETTING = """
let T = table(time = [1, 2, 4, 7], failed = [1, 1, 0, 1])
system S { unit u[2] { need 1; fails at 1; repaired at 2 }; earn 1 }
structure B { part p[2] = exponential(rate = 1); works when p[1] or p[2] }
queue Q { arrivals at 1; servers 1 at 2 }
"""
OWNERS = [
    "T",
    "S",
    "S.distribution",
    "B",
    "Q",
    "weibull(shape = 2, scale = 1)",
    "fit(exponential, T)",
]


def cases(count, name):
    return (random.Random(f"{name} {EFFORT} {number}") for number in range(count * EFFORT))


def faults_of(text, folder=None):
    """What went wrong other than by a RelangError, whose wording must work too."""
    try:
        try:
            model = relang.loads(text, folder=folder, limits=LIMITS)
        except relang.RelangError as error:
            return [] if str(error) else [text]
        for name in list(model)[:4]:
            try:
                repr(model[name])
            except relang.RelangError as error:
                str(error)
    except Exception as error:
        return [f"{type(error).__name__}: {error}\n{text[-1500:]}"]
    return []


def assert_none(faults):
    assert not faults, "\n\n".join(faults[:60])


@cache
def productions():
    """The rules of each symbol, with the least height of a tree from each."""
    heights, rules = defaultdict(lambda: 99), defaultdict(list)

    def height(rule):
        return 1 + max((heights[s] for s in rule.symbols if s.startswith("@")), default=0)

    for _ in range(30):
        for rule in tables().rules:
            heights[rule.origin] = min(heights[rule.origin], height(rule))
    for rule in tables().rules:
        rules[rule.origin].append((height(rule), rule.symbols))
    return rules


def generated(symbol, chance, depth=0):
    if not symbol.startswith("@"):
        return chance.choice(TOKENS.get(symbol, [symbol]))
    rules = productions()[symbol]
    if chance.random() < min(0.05 + depth / 12, 0.88) or depth > 40:
        rules = [rule for rule in rules if rule[0] == min(rules)[0]]
    return " ".join(generated(s, chance, depth + 1) for s in chance.choice(rules)[1])


def test_programs_from_the_grammar():
    faults = []
    for chance in cases(250, "grammar"):
        statement = generated("@_statement", chance)
        name = re.match(r"(?:discrete )?\w+ (\w+)|", statement)[1]
        defined = "".join(
            f"param {other} = {k}\n" for k, other in enumerate("abn", 1) if other != name
        )
        faults += faults_of(f"{defined}{statement}\nshow {name or 1}")
    assert_none(faults)


def mutated(text, chance):
    pieces = re.findall(r"\w+(?:\.\d+)?|\s+|.", text, re.DOTALL)
    places = [k for k, piece in enumerate(pieces) if not piece.isspace()]
    for _ in range(chance.choice([1, 1, 2, 4])):
        here, there = chance.choice(places), chance.choice(places)
        odd = chance.choice(
            ["", "0", "-1", "1e308", "inf", "nan", '"', "\n", "[]", "1 h", "é", ",", "\0"]
        )
        like = chance.choice([p for p in pieces if p[:1].isdigit() == pieces[here][:1].isdigit()])
        pieces[here] = chance.choice([odd, odd, like, like, pieces[there], pieces[here] * 2])
    return "".join(pieces)


def test_mutated_examples():
    paths, faults = sorted((ROOT / "examples").rglob("*.rel")), []
    for chance in cases(80, "examples"):
        path = chance.choice(paths)
        faults += faults_of(
            mutated(re.sub("#.*", "", path.read_text("utf-8")), chance), path.parent
        )
    assert_none(faults)


def test_every_function_and_member_on_odd_arguments():
    model, values, faults = relang.loads(SETTING), re.split("[;\n]", VALUES), []
    callees = sorted(Library({}).names())
    for owner in OWNERS:
        callees += [
            f"{owner}.{name}" for name in member_names(model.evaluate(owner)._finding.value)
        ]
    for chance in cases(900, "calls"):
        arguments = ", ".join(chance.choices(values, k=chance.choice([1, 1, 2, 2, 3])))
        call = f"{chance.choice(callees)}({arguments})"
        faults += [fault.replace(SETTING, "") for fault in faults_of(f"{SETTING}show {call}")]
    assert_none(faults)


def test_every_operator_on_odd_operands():
    values, faults = re.split("[;\n]", VALUES), []
    forms = [f"(%s) {op} (%s)" for op in ["+", "-", "*", "/", "^", "<", "==", "and", "xor", ".."]]
    forms += ["(%s)[%s]", "if %s then %s else 1", "[%s, %s] in h", "[x for x in (%s) if (%s)]"]
    for chance in cases(400, "operators"):
        text = chance.choice(forms) % tuple(chance.choices(values, k=2))
        faults += [fault.replace(SETTING, "") for fault in faults_of(f"{SETTING}show {text}")]
    assert_none(faults)


OPEN_PSA = """<?xml version="1.0"?><opsa-mef><define-fault-tree name="T">
<define-gate name="top"><or><gate name="g"/><basic-event name="a"/></or></define-gate>
<define-gate name="g"><atleast min="2"><basic-event name="a"/><event name="b"/>
<not><event name="c"/></not>
</atleast></define-gate></define-fault-tree><model-data>
<define-parameter name="p"><mul><float value="0.1"/><int value="2"/></mul></define-parameter>
<define-basic-event name="a"><float value="0.01"/></define-basic-event>
<define-basic-event name="b"><parameter name="p"/></define-basic-event>
<define-house-event name="c"><constant value="true"/></define-house-event>
</model-data></opsa-mef>"""
GALILEO = """toplevel "top";\n"top" or "s" "p" "v";\n"s" wsp "a" "b";\n"p" pand "c" "d";
"v" 2of3 "a" "c" "e";
"f" fdep "e" "d";\n"a" lambda=0.1 dorm=0.5;\n"b" lambda=0.2 dorm=0.5;
"c" lambda=1;\n"d" lambda=2;\n"e" prob=0.1;"""
DATA = 'Pumps\n\nunit;time (h);status;start\nP1;1,5;"Failed";2024-01-31\nP2;30;running;2024-02-15\n'


@pytest.mark.parametrize(
    ("name", "text", "shown"),
    [
        ("t.xml", OPEN_PSA, 'load_open_psa("t.xml").failure_probability'),
        ("t.dft", GALILEO, 'load_galileo("t.dft").unreliability(1)'),
        ("d.csv", DATA, 'read("d.csv")'),
    ],
)
def test_mutated_files(name, text, shown, tmp_path):
    (tmp_path / name).write_text(text)
    assert relang.loads("", folder=tmp_path).evaluate(shown).status == "ok"
    faults = []
    for chance in cases(150, name):
        content = mutated(text, chance)
        (tmp_path / name).write_bytes(
            content.encode(chance.choice(["utf-8", "utf-8", "utf-16", "cp1252"]))
        )
        faults += [f"{fault}\n{content}" for fault in faults_of(f"show {shown}", tmp_path)]
    assert_none(faults)


def test_damaged_workbooks(tmp_path):
    import io
    import zipfile

    import openpyxl

    book, saved, faults = openpyxl.Workbook(), io.BytesIO(), []
    for row in (["time", "status"], [1.5, "failed"], [3, "running"]):
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        parts = {
            name: archive.read(name).decode() for name in archive.namelist() if "theme" not in name
        }
    for chance in cases(60, "workbook"):
        damaged = chance.choice(list(parts))
        with zipfile.ZipFile(tmp_path / "d.xlsx", "w") as archive:
            for name, text in parts.items():
                archive.writestr(name, mutated(text, chance) if name == damaged else text)
        faults += faults_of('show read("d.xlsx")', tmp_path)
    assert_none(faults)
