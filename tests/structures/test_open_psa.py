"""Open-PSA files, in and out."""

import json
import math
from pathlib import Path

import pytest

import relang

A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
TIME = "<system-mission-time/>"
LOAD = 'load_open_psa("tree.xml")'
ARALIA = "baobab3 das9205 das9209 das9601 edf9203 edf9206 edfpa14b isp9605 jbd9601"


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def event(name, expression):
    return f'<define-basic-event name="{name}">{expression}</define-basic-event>'


EVENTS = event("a", floats(0.1)) + event("b", floats(0.2)) + event("c", floats(0.3))


def tree(formula, rest=EVENTS):
    gate = f'<define-gate name="top"><label>The top</label>{formula}</define-gate>'
    return f'<opsa-mef><define-fault-tree name="t">{gate}\n{rest}</define-fault-tree></opsa-mef>'


@pytest.fixture
def loaded(value, tmp_path):
    def member_of(text, member="failure_probability"):
        (tmp_path / "tree.xml").write_bytes(text.encode() if isinstance(text, str) else text)
        return value(f"{LOAD}.{member}")

    return member_of


@pytest.mark.parametrize("name", ARALIA.split())
def test_the_aralia_trees(reference, name):
    folder = reference / "fault-trees"
    expected = json.loads((folder / "expected.json").read_text())[f"{name}.xml"]
    model = relang.loads(f'let T = load_open_psa("{name}.xml")', folder=folder)
    assert float(model.evaluate("T.failure_probability")) == close(expected["probability"])
    assert float(model.evaluate("T.cut_set_count")) == expected["minimal_cut_sets"]
    orders = model.evaluate("T.cut_set_orders").value
    found = {f"{order:g}": n for order, n in zip(orders["order"], orders["count"], strict=True)}
    assert found == expected["cut_sets_by_order"]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (f"<nand>{A}{B}</nand>", 0.98),
        (f"<nor>{A}{B}</nor>", 0.72),
        (f"<xor>{A}{B}{C}</xor>", (1 - 0.8 * 0.6 * 0.4) / 2),
        (f"<iff>{A}{B}</iff>", 0.74),
        (f"<iff>{A}{B}{C}</iff>", (1 - 0.8 * 0.6 * 0.4) / 2),
        (f"<imply>{A}{B}</imply>", 0.92),
        (f'<atleast min="2">{A}{B}{C}</atleast>', 0.098),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', 1 - 0.504 - 0.006),
        ('<and><not><event name="a"/></not><constant value="true"/></and>', 0.9),
        (f'<or>{A}<house-event name="off"/></or>', 0.1),
        (f"<and>{A}<not>{A}</not></and>", 0),
    ],
)
def test_connectives(loaded, formula, expected):
    assert loaded(tree(formula, EVENTS + '<define-house-event name="off"/>')) == close(expected)


EXPRESSIONS = [
    (f"<exponential>{floats(0.01)}{TIME}</exponential>", -math.expm1(-1)),
    (f"<Weibull>{floats(50, 2, 75)}{TIME}</Weibull>", -math.expm1(-0.25)),
    (f"<GLM>{floats(0.5, 0.001, 0.009)}{TIME}</GLM>", 0.1 + 0.4 * math.exp(-1)),
    (f"<periodic-test>{floats(0.01, 30, 20)}{TIME}</periodic-test>", -math.expm1(-0.2)),
    (f"<periodic-test>{floats(0.01, 1, 500, 500)}{TIME}</periodic-test>", -math.expm1(-1)),
    (f"<sub>{floats(1)}<exp><mul>{floats(-0.01)}{TIME}</mul></exp></sub>", -math.expm1(-1)),
    (f"<lognormal-deviate>{floats(0.01, 3, 0.95)}</lognormal-deviate>", 0.01),
    (
        f"<histogram>{floats(0)}<bin>{floats(1, 0.1)}</bin><bin>{floats(4, 0.5)}</bin></histogram>",
        0.4,
    ),
    (f"<switch><case><lt>{TIME}{floats(200)}</lt>{floats(0.3)}</case>{floats(1)}</switch>", 0.3),
]


@pytest.mark.parametrize(("expression", "expected"), EXPRESSIONS)
def test_expressions_are_read_and_written(loaded, relang_command, expression, expected):
    at_100 = "failure_probability(100 h)"
    assert loaded(tree(A, event("a", expression)), at_100) == close(expected)
    Path("model.rel").write_text(f"let T = {LOAD}")
    assert loaded(
        relang_command("export", "model.rel", "T", "--to", "open-psa")[1], at_100
    ) == close(expected)


@pytest.mark.parametrize(("expression", "expected"), EXPRESSIONS[:4])
def test_built_ins_inside_arithmetic(loaded, expression, expected):
    text = tree(A, event("a", f"<mul>{floats(0.5)}{expression}</mul>"))
    assert loaded(text, "failure_probability(100 h)") == close(expected / 2)


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", [0.1], [0.9, 0, 0.1]),
        ("MGL", [0.1, 0.3], [0.9, 0.035, 0.03]),
        ("alpha-factor", [0.8, 0.15, 0.05], [0.64, 0.12, 0.12]),
        ("phi-factor", [0.8, 0.15, 0.05], [0.8, 0.15, 0.05]),
    ],
)
def test_common_cause_groups(loaded, model, factors, shares):
    listed = "".join(f"<factor>{floats(factor)}</factor>" for factor in factors)
    group = f"""<define-CCF-group name="g" model="{model}"><members>{A}{B}{C}</members>
        <distribution>{floats(0.1)}</distribution><factors>{listed}</factors></define-CCF-group>"""
    one, two, three = (1 - 0.1 * share for share in shares)
    assert loaded(tree(f"<or>{A}{B}{C}</or>", group)) == close(1 - one**3 * two**3 * three)


def test_private_names_and_parameters(loaded):
    inner = f'<define-parameter name="p">{floats(0.5)}</define-parameter>'
    inner += event("a", '<parameter name="p"/>') + f'<define-gate name="g">{A}</define-gate>'
    rest = f'{EVENTS}<define-component name="pump" role="private">{inner}</define-component>'
    assert loaded(tree(f'<and>{A}<gate name="pump.g"/></and>', rest)) == close(0.05)


def test_cut_sets_need_no_probabilities(loaded):
    assert loaded(tree(f"<or>{A}{B}</or>", ""), "cut_sets")["parts"] == [["a"], ["b"]]


def test_a_long_chain_of_gates(loaded):
    gates = "".join(
        f'<define-gate name="g{n}"><{kind}><gate name="g{n + 1}"/>{leaf}</{kind}></define-gate>'
        for n, (kind, leaf) in enumerate([("or", A), ("and", B)] * 1500)
    )
    last = f'<define-gate name="g3000">{C}</define-gate>'
    assert loaded(tree('<gate name="g0"/>', EVENTS + gates + last)) == close(1 - 0.9 * 0.94)


@pytest.mark.parametrize("encoding", ["UTF-16", "ISO-8859-1", "UTF-8"])
def test_encodings_and_an_unread_dtd(loaded, encoding):
    head = f'<?xml version="1.0" encoding="{encoding}"?><!DOCTYPE opsa-mef SYSTEM "absent.dtd">'
    assert loaded((head + tree(A)).replace('"a"', '"é"').encode(encoding), "parts") == ["é"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE x [<!ENTITY p "0.1">]>' + tree(A, event("a", floats("&p;"))), "entity"),
        ('<!DOCTYPE x [<!ENTITY p SYSTEM "other.txt">]>' + tree(A, "&p;"), "entity"),
        ('<!DOCTYPE x SYSTEM "x.dtd">' + tree(A, event("a", floats("0.&p;1"))), "entity"),
        (tree(A)[:-5], "not well-formed"),
        ("<html/>", "starts with `<opsa-mef>`"),
        ('<opsa-mef><define-event-tree name="e"/></opsa-mef>', "`<define-event-tree>` here"),
        (tree(f"<inhibit>{A}{B}</inhibit>"), "`<inhibit>` here is not supported"),
        (tree(f'<and negated="true">{A}{B}</and>'), "attribute `negated`"),
        (tree(A, event("a", '<extern-function name="f"/>')), "`<extern-function>`"),
        (tree(A, f'<define-parameter name="p" unit="fit">{floats(1)}</define-parameter>'), "`fit`"),
        (tree(A, event("a", floats(1.5))), "tree.xml:2:30: error: .* between 0 and 1"),
        (tree(A, event("a", floats("0,5"))), "must be a number"),
        (tree('<gate name="top"/>'), "loop: top -> top"),
        (tree('<gate name="tip"/>'), "`tip` is not defined"),
        (tree('<gate name="a"/>'), "used as a gate"),
        (tree(f'<atleast min="3">{A}{B}</atleast>'), "at most 2"),
        (tree(A, ""), "`a` has no probability"),
        (tree(A, f'{EVENTS}<define-gate name="other">{B}</define-gate>'), "2 top gates"),
    ],
)
def test_refusals(loaded, text, message):
    with pytest.raises(relang.RelangError, match=message):
        loaded(text)


def test_a_structure_survives_the_round_trip(value, loaded, relang_command):
    model = """
    structure Pair { part a, b = exponential(mean = 2 yr); works when a or b }
    structure S {
      part x[3] = weibull(shape = 2, scale = 1 yr)
      part pair = Pair
      part é = 0.99
      common cause 0.1 among x
      works when é and (atleast(2, x) or pair)
    }"""
    Path("model.rel").write_text(model, "utf-8")
    text = relang_command("export", "model.rel", "S", "--to", "open-psa")[1]
    assert loaded(text, "mttf") == close(value("S.mttf in h", model))
