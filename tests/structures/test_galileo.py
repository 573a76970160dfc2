"""Galileo files, against mean lives that can be worked out by hand."""

import pytest

import relang

EVENTS = {"A": "lambda=1", "B": "lambda=2", "C": "lambda=3"}


@pytest.fixture
def loaded(value, tmp_path):
    def member_of(gates, member=").mttf", **events):
        named = {name: text for name, text in (EVENTS | events).items() if name in gates.split()}
        lines = ['toplevel "T"', *gates.split(" ; "), *(f'"{x}" {y}' for x, y in named.items())]
        (tmp_path / "tree.dft").write_text("/* a\ntree */" + "; // so\r\n".join(lines) + ";")
        return value(f'load_galileo("tree.dft"{member}')

    return member_of


@pytest.mark.parametrize(
    ("gates", "events", "mean"),
    [
        ("T and A B", {}, 1 + 1 / 2 - 1 / 3),
        ("T 2of3 A B C", {}, 1 / 3 + 1 / 4 + 1 / 5 - 2 / 6),
        ("T csp A B C", {}, 1 + 1 / 2 + 1 / 3),
        ("T hsp A B", {}, 1 + 1 / 2 - 1 / 3),
        ("T wsp A B", {"B": "lambda = 2 dorm=0.5 cov=1"}, 1 + 0.5 / 2),
        ("T csp A G ; G or B C", {}, 1 + 1 / 5),
        ("T or G H ; G csp A C ; H csp B C", {}, 1 / 3 + 1 / 3 / 5 + 2 / 3 / 4),
        ("T or G C ; G csp A B", {}, (1 - 1 / 4 * 2 / 5) / 3),
        ("T and A B F ; F fdep C A B", {}, 1 / 4 + 1 / 5 - 1 / 6),
        ("T or A ; F pdep=0.5 C A", {}, 1 / 4 + 3 / 4 / 2),
        ("T and A B ; F pdep=0.5 C A B", {}, (7 / 6 + 1 / 4 + 1 / 5 - 1 / 6) / 2),
        ("T and A B ; S seq A B", {}, 1.5),
        ("T csp A B", {"A": "prob=0.25", "B": "lambda=2"}, float("inf")),
        ("T csp A B", {"B": "lambda=2 phases=3"}, 2.5),
        ("T and A B", {"A": "lambda=0.001 repair=0.1", "B": "lambda=0.001 repair=0.1"}, 51500),
    ],
)
def test_mean_lives(loaded, gates, events, mean):
    assert loaded(gates, **events) == pytest.approx(mean, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("gates", "chance"),
    [
        ("T pand A B", 1 / 3),
        ("T pand A B C", 1 / 6 * 2 / 5),
        ("T por A B C", 1 / 6),
        ("T pand A B ; F fdep C B A", 4 / 6),
    ],
)
def test_priority_gates_fail_only_in_order(loaded, gates, chance):
    assert loaded(gates, ").unreliability(100)") == pytest.approx(chance, rel=1e-9, abs=0)


def test_rates_can_be_given_a_unit(loaded):
    assert loaded("T csp A B", ", time_unit = 1 yr).mttf in h") == pytest.approx(1.5 * 8760)


def test_independent_modules_are_solved_apart(loaded):
    gates = "T and G H C ; G csp A D ; H pand B E"
    assert sorted(loaded(gates, ").parts", D="lambda=1", E="lambda=1")) == ["C", "G", "H"]


@pytest.mark.parametrize(
    ("gates", "events", "message"),
    [
        ("T mutex A B", {}, "the gate `mutex` is not supported"),
        ("T pand-excl A B", {}, "the gate `pand-excl` is not supported"),
        ("T or A", {"A": "lambda=1 cov=0.9"}, "`cov=0.9` is not supported"),
        ("T or A", {"A": "shape=2 rate=1"}, "`shape=2` is not supported"),
        ("T or A", {"A": "lambda=-1"}, "must be a number from 0 up"),
        ("T or A", {"A": "dorm=1"}, "needs either"),
        ("T csp A B", {"A": "lambda=1 repair=2"}, "`repair` under a dynamic gate"),
        ("T wsp A B", {}, "how fast it fails while it waits"),
        ("T 2of3 A B", {}, "cannot have these 2 inputs"),
        ("T or A X", {}, "tree.dft:3:8: error: `X` is not defined"),
        ("T or A G ; G or T", {}, "loop"),
        ("T fdep A B", {}, "no failure to give"),
    ],
)
def test_refusals(loaded, gates, events, message):
    with pytest.raises(relang.RelangError, match=message):
        loaded(gates, **events)
