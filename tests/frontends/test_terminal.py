"""The REPL and `--watch` in real processes, the REPL through a pseudo-terminal."""

import re
import signal
import subprocess

import pytest

pexpect = pytest.importorskip("pexpect")
pytestmark = pytest.mark.skipif(not hasattr(pexpect, "spawn"), reason="needs a pseudo-terminal")

MODEL = """\
param lam = 0.01
system Pair {
  unit pump[2] { need 1; fails at lam; repaired at 0.5 }
}
show mttf = Pair.mttf
"""
READY = "\x1b[?2004h"  # a prompt turns on bracketed paste once it listens


class Terminal:
    def __init__(self, launch, folder, *arguments):
        (python, *command), environment = launch
        environment = environment | {"PROMPT_TOOLKIT_NO_CPR": "1"}
        self.child = pexpect.spawn(
            python, [*command, *arguments], 60, env=environment, cwd=folder, encoding="utf-8"
        )
        self.child.expect_exact(READY)

    def enter(self, keys):
        """What is on the screen by the next prompt, without its control codes."""
        self.child.send(keys)
        self.child.expect_exact(READY)
        return re.sub(r"\x1b\[[\d;?]*\w", "", self.child.before)

    def leave(self):
        self.child.sendeof()
        self.child.expect(pexpect.EOF)
        self.child.close()
        return self.child.exitstatus


@pytest.fixture
def start(launch, tmp_path):
    terminals = []
    yield lambda *given: terminals.append(Terminal(launch, tmp_path, *given)) or terminals[-1]
    for terminal in terminals:
        terminal.child.close(force=True)


def test_a_session_at_the_keyboard(start, tmp_path):
    terminal = start()
    terminal.enter("param lam = 0.01\r")
    assert re.search(r"\x1b\[0;35mparam", terminal.child.before)
    terminal.enter("system Pair {\runit pump[2] { need 1; fails at lam; repaired at 0.5 }\r}\r")
    assert "mttf = 2650 " in terminal.enter("show mttf = Pair.mttf\r")
    assert "mttf = 700 " in terminal.enter("param lam = 0.02\r")
    assert "did you mean `mttf`?" in terminal.enter("Pair.mtf\r")

    terminal.child.send("Pair.unav\t")
    terminal.child.expect_exact("ailability")
    assert "Pair.unavailability = 0.00147929" in terminal.enter("\r")
    terminal.child.send(":expl\t")
    terminal.child.expect_exact("ain")
    assert "# States: 3" in terminal.enter(" Pair\r")

    terminal.enter("let half = Pair.\x03")
    terminal.child.send("sum(sum(j * k for j in 1..100000) for k in 1..100000)\r")
    terminal.child.expect_exact("\x1b[?2004l")
    terminal.child.expect([pexpect.TIMEOUT], timeout=1.5)
    assert "interrupted" in terminal.enter("\x03")
    assert "never closed" in terminal.enter("system Open {\r\r\r")
    assert "2 * mttf = 1400 " in terminal.enter("2 * mttf\r")
    terminal.enter(":save pair.rel\r")
    assert terminal.leave() == 0
    assert (tmp_path / "pair.rel").read_text() == MODEL.replace("0.01", "0.02")


def test_starting_with_a_model_and_the_history_of_an_earlier_session(start, tmp_path):
    (tmp_path / "pair.rel").write_text(MODEL)
    first = start("-i", "pair.rel")
    assert "Pair.mttf = 2650 " in first.enter("Pair.mttf\r")
    assert first.leave() == 0
    second = start("-i", "pair.rel", "--set", "lam=0.02")
    second.child.expect_exact("rel>")
    second.child.expect([pexpect.TIMEOUT], timeout=0.5)
    second.child.send("\x1b[A")
    second.child.expect_exact("mttf")
    assert "Pair.mttf = 700 " in second.enter("\r")


def test_watching_runs_again_when_the_model_or_its_data_are_saved(launch, tmp_path):
    (python, *command), environment = launch
    model, data = tmp_path / "total.rel", tmp_path / "hours.csv"
    model.write_text('show total = sum(read("hours.csv").hours)')
    arguments = [*command, "run", "total.rel", "--watch"]
    child = pexpect.spawn(python, arguments, 60, env=environment, cwd=tmp_path, encoding="utf-8")
    try:
        child.expect("cannot read hours.csv")
        for path, text, expected in [
            (data, "hours\n1\n2\n", "total = 3"),
            (model, "show total = (1", "never closed"),
            (model, 'show total = 10 * sum(read("hours.csv").hours)', "total = 30"),
        ]:
            child.expect("waiting for a change")
            path.write_text(text)
            child.expect(expected)
        child.kill(signal.SIGINT)
        child.expect(pexpect.EOF)
    finally:
        child.close(force=True)
    assert "Traceback" not in child.before


@pytest.mark.parametrize("arguments", [["run", "-"], [], ["verify", "-"]])
def test_a_model_from_a_pipe(launch, arguments):
    command, environment = launch
    done = subprocess.run(
        [*command, *arguments], input=MODEL, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search("mttf( = 2650|: agrees)", done.stdout)
