import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from relang.errors import Source
from relang.frontends.cli import main
from relang.syntax.formatting import formatted
from relang.syntax.lexer import tokenize
from relang.syntax.parser import parse

ROOT = Path(__file__).resolve().parents[2]
MODELS = sorted([*ROOT.glob("examples/**/*.rel"), *ROOT.glob("stdlib/*.rel")])


def laid_out(text):
    return formatted(Source("model", text))


def meaning(text):
    source = Source("model", text)
    comments = [token.text.rstrip() for token in tokenize(source) if token.kind == "COMMENT"]
    return repr(parse(source).statements), comments


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("let x=-f ( a,b=2 ) [ 1 ]+3 ^ - 2", "let x = -f(a, b = 2)[1] + 3^-2"),
        ("let x = 3*a/b + 3 *a - 1/ 800h", "let x = 3*a/b + 3 * a - 1 / 800 h"),
        ("table x over x in 0..3,y in 0h ..5 h", "table x over x in 0..3, y in 0 h .. 5 h"),
        ("param n : int=1;show(n)", "param n: int = 1; show (n)"),
        ("let r={ a=1 }#why", "let r = {a = 1}  #why"),
        (
            "let r={let y=1;if(y>0)then y else-y}",
            "let r = { let y = 1; if (y > 0) then y else -y }",
        ),
        ("\n\nlet a = 1\n\n\n\n  # b\n  let b = a ≤ 2   ", "let a = 1\n\n# b\nlet b = a ≤ 2"),
        ("let a   = 1\nlet bcd = 2\n\nlet e    = 3", "let a   = 1\nlet bcd = 2\n\nlet e = 3"),
        ("let a = 1\n+ 2\nlet b = [\n1,\n]", "let a = 1\n  + 2\nlet b = [\n  1,\n]"),
        ("let b = f(1,\n          2)", "let b = f(1,\n          2)"),
        (
            "system S{\nvar m in{a,b}\n\t\tevent e at 1\nwhen m==a{\nm=b\n# done\n}\n    }",
            "system S {\n  var m in {a, b}\n  event e at 1\n    when m == a {\n    m = b\n"
            "    # done\n  }\n}",
        ),
    ],
)
def test_layout(written, expected):
    assert laid_out(written) == f"{expected}\n"


def test_an_empty_model_stays_empty():
    assert laid_out(" \n") == ""


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_meaning_and_comments_are_kept_and_once_is_enough(path):
    text, chance = path.read_text("utf-8"), random.Random(1)
    quoted = r'("[^"\n]*"|#.*)| +'
    spoilt = re.sub(quoted, lambda match: match[1] or " " * chance.choice([1, 1, 2, 5]), text)
    for written in (text, spoilt):
        once = laid_out(written)
        assert meaning(once) == meaning(text)
        assert laid_out(once) == once


def test_files_are_rewritten_and_a_wrong_one_is_left_alone(tmp_path, capsys):
    good, wrong = tmp_path / "good.rel", tmp_path / "wrong.rel"
    good.write_bytes(b"let x=1\r\n")
    good.chmod(0o640)
    wrong.write_text("let x=")
    assert main(["fmt", "--check", str(good)]) == 1
    assert good.read_bytes() == b"let x=1\r\n"
    assert main(["fmt", str(tmp_path)]) == 1
    assert (good.read_bytes(), wrong.read_text()) == (b"let x = 1\r\n", "let x=")
    assert sys.platform == "win32" or good.stat().st_mode & 0o777 == 0o640
    assert "wrong.rel:1:7: error" in capsys.readouterr().err
    assert main(["fmt", "--check", str(good)]) == 0


def test_a_dash_is_standard_input():
    command = [sys.executable, "-m", "relang", "fmt", "-"]
    done = subprocess.run(
        command, input="let λ=1".encode(), capture_output=True, cwd=ROOT, check=True
    )
    assert done.stdout.decode() == "let λ = 1\n"
