"""`relang export`. That Storm reads the PRISM text alike is checked in benchmarks/exchange.py."""

import io
from pathlib import Path

import networkx as nx
import pytest
from scipy.io import mmread

MODEL = """
param lam = 0.5
system Pair {
  var rate in 0..2 = 0
  event fail at (2 - rate) * lam { rate += 1 }
  event mend at 3 when rate > 0  { rate -= 1 }
  up when rate < 2
  pay 10 on mend
}
system Cleared {
  states a, b, c
  a -> b at 2
  b -> c immediately
  c -> a at 3
}
system Slow { states a, b; a -> b at 1; b -> a after lognormal(mu = 0, sigma = 1) }
structure Tree { part x[3] = 0.1; let most = atleast(2, x); part y = 0.2; fails when most or y }
let links = graph([["say \\"a\\"", "b", 2]])
"""


@pytest.fixture
def export(relang_command):
    Path("model.rel").write_text(MODEL)
    return lambda name, *options: relang_command("export", "model.rel", name, "--to", *options)


def test_prism_has_a_command_for_each_event(export):
    lines = [line.strip() for line in export("Pair", "prism", "--set", "lam=0.25")[1].splitlines()]
    assert "rate_1 : [0..2] init 0;" in lines
    assert "[mend] (rate_1 > 0) -> 3 : (rate_1' = (rate_1 - 1));" in lines
    assert 'label "up" = (rate_1 < 2);' in lines
    assert "(rate_1 > 0) : (-30);" in lines
    assert any("* 0.25)" in line for line in lines)


def test_prism_is_given_no_range_of_one_value(export):
    Path("model.rel").write_text("system S { var x in 0..0 = 0; states a, b; a -> b at 1 }")
    assert "x : [0..1] init 0;" in export("S", "prism")[1]


def test_prism_lists_the_states_where_events_are_immediate(export):
    assert "[] (state = 0) -> 2 : (state' = 2);" in export("Cleared", "prism")[1]


def test_the_generator_is_read_back(export):
    assert export("Pair", "mtx", "--output", "q.mtx")[:2] == (0, "")
    assert mmread("q.mtx").toarray().tolist() == [[-1, 1, 0], [3, -3.5, 0.5], [0, 3, -3]]


def test_graphml_is_read_back(export):
    states = nx.read_graphml(io.StringIO(export("Pair", "graphml")[1]))
    assert [data["up"] for data in states.nodes.values()] == [True, True, False]
    assert sorted(rate for _, _, rate in states.edges(data="rate")) == [0.5, 1, 3, 3]
    tree = nx.read_graphml(io.StringIO(export("Tree", "graphml")[1]))
    assert "most\n2 of 3" in dict(tree.nodes(data="label")).values()


def test_dot_quotes_names(export):
    assert '  0 [label="say \\"a\\""];' in export("links", "dot")[1].splitlines()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Slow", "prism"), "does not have a constant rate"),
        (("Tree", "prism"), "random initial state"),
        (("Pair", "open-psa"), "a system cannot be exported to Open-PSA"),
        (("lam", "dot"), "a number cannot be exported"),
        (("Pear", "dot"), "did you mean `Pair`"),
        (("Pair", "dot", "--output", "model.rel"), "model.rel"),
    ],
)
def test_refusals(export, arguments, message):
    status, printed, errors = export(*arguments)
    assert (status, printed, message in errors) == (1, "", True)
