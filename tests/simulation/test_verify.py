from dataclasses import replace

import pytest

from relang.engines.markov.solver import MarkovSolver
from relang.errors import Undefined
from relang.frontends.cli import main

PAIR = """
param lam = 0.1
system Pair {
  states both, one, none
  both -> one at 2 * lam
  one -> none at lam
  one -> both at 1
  none -> one at 1
  up when not none
}
"""
ERLANG = """
system Pair {
  states both, one, none
  clock repair = erlang(shape = 2, mean = 1)
  both -> one at 0.2
  one -> none at 0.1
  one -> both after repair
  none -> one after repair
  up when not none
}
"""


@pytest.fixture
def verify(tmp_path, capsys):
    def run(text, *options):
        (tmp_path / "model.rel").write_text(text)
        status = main(["verify", str(tmp_path / "model.rel"), *options])
        return status, capsys.readouterr().out

    return run


def test_a_chain_is_checked_by_simulation(verify):
    shown = (
        "show r = Pair.reliability(30), Pair.distribution(2), Pair.time_to(one).cdf(3), two = 1 + 1"
    )
    status, printed = verify(PAIR + shown)
    assert status == 0
    assert printed.startswith("r: agrees\n")
    assert "(simulation)" in printed.split("\n")[2]
    assert "two: not checked: there is no second method for it" in printed
    assert printed.endswith("3 agreed, 0 disagreed, 1 not checked\n")


def test_an_exact_engine_is_preferred_to_simulation(verify):
    status, printed = verify(ERLANG + "show Pair.availability, Pair.mttf")
    assert (status, printed.count("agrees"), printed.count("Markov renewal")) == (0, 2, 2)


def test_a_search_is_checked_near_its_end(verify):
    status, printed = verify(PAIR + "show x = root(Pair.reliability(3) - 0.5 over lam in 0.1..5)")
    assert status == 0
    assert "x: agrees (4 of the " in printed


def test_a_wrong_engine_is_caught(verify, monkeypatch):
    right = MarkovSolver.long_run

    def wrong(self, reward):
        answer = right(self, reward)
        return replace(answer, value=1.05 * answer.value)

    monkeypatch.setattr(MarkovSolver, "long_run", wrong)
    status, printed = verify(PAIR + "show a = Pair.availability, b = 2", "--only", "a")
    assert status == 1
    assert printed.startswith("a: DISAGREES: markov gives 0.0172")
    assert printed.endswith("0 agreed, 1 disagreed, 0 not checked\n")


def test_an_answer_disagrees_with_no_answer(verify, monkeypatch):
    def refuse(self, reward):
        raise Undefined("values.not_a_number")

    monkeypatch.setattr(MarkovSolver, "long_run", refuse)
    status, printed = verify(PAIR + "show a = Pair.probability(one)")
    assert status == 1
    assert "only the markov method finds no answer" in printed


def test_what_only_simulation_can_do_is_checked_with_another_seed(verify):
    worn = """
    system Worn {
      unit pump[2] { fails after weibull(shape = 2, scale = 3), repaired after uniform(0, 2) }
      up when pump.working >= 2
    }
    show Worn.availability(4)
    """
    status, printed = verify(worn)
    assert status == 0
    assert "(simulation with another seed)" in printed


def test_a_failed_result_fails_the_command(verify):
    status, printed = verify("show x = 1 h + 1")
    assert (status, printed) == (1, "x: FAILED\n0 agreed, 0 disagreed, 0 not checked, 1 failed\n")
