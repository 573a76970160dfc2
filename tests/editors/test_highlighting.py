import json
import os
import re
import runpy
import shutil
import subprocess
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest
from pygments.token import Error, Keyword, Name

import relang
from relang.frontends.highlighting import RelangLexer

ROOT = Path(__file__).resolve().parents[2]
SUPPORT = ROOT / "editor-support"
MODELS = sorted([*ROOT.glob("examples/**/*.rel"), *ROOT.glob("stdlib/*.rel")])
KEYWORDS = runpy.run_path(str(SUPPORT / "keywords.py"))
SAMPLE = """\
param priority = 2 per h  # how often
system S {
  states up, down
  up -> down at 3 * priority
}
"""


def run(*command, **options):
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, **options)


def npm_install(folder, *packages):
    npm = shutil.which("npm") or pytest.skip("node is not installed")
    try:
        run(npm, "install", "--prefix", folder, "--no-audit", "--no-fund", *packages, cwd=folder)
    except subprocess.CalledProcessError as error:
        pytest.skip(f"npm cannot install: {error.stderr[-200:]}")


@pytest.mark.parametrize("file", KEYWORDS["FILES"])
def test_keyword_lists_are_those_of_the_grammar(file):
    assert (SUPPORT / file).read_text("utf-8") == KEYWORDS["updated"](file), "run `make keywords`"


def test_pygments_finds_no_error_in_any_model():
    for path in MODELS:
        text = path.read_text("utf-8")
        tokens = list(RelangLexer().get_tokens_unprocessed(text))
        assert "".join(word for _, _, word in tokens) == text
        assert [word for _, kind, word in tokens if kind is Error] == [], path


def test_pygments_tells_a_keyword_from_a_name_of_its_spelling():
    kinds = {word: kind for kind, word in RelangLexer().get_tokens(SAMPLE + "event e at $")}
    assert [kinds[word] for word in ("up", "priority", "states", "event", "h", "$")] == [
        *(Name, Name, Keyword, Keyword, Keyword.Type, Error)
    ]


def test_the_lexer_has_an_entry_point():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    target = project["entry-points"]["pygments.lexers"]["relang"]
    assert EntryPoint("relang", target, "pygments.lexers").load() is RelangLexer


def test_textmate_finds_no_error_in_any_model(tmp_path):
    npm_install(tmp_path, "vscode-textmate@9", "vscode-oniguruma@2")
    (tmp_path / "sample.rel").write_text(SAMPLE + "$")
    script = Path(__file__).with_name("tokenise.js")
    grammar = SUPPORT / "vscode" / "syntaxes" / "relang.tmLanguage.json"
    environment = {**os.environ, "NODE_PATH": str(tmp_path / "node_modules")}
    printed = run("node", script, grammar, tmp_path / "sample.rel", *MODELS, env=environment)
    sample, *models = json.loads(printed.stdout)
    for path, tokens in zip(MODELS, models, strict=True):
        assert [text for text, scope in tokens if scope.startswith(("invalid", "source"))] == [], (
            path
        )
    scopes = {text: scope.split(".")[0] for text, scope in sample}
    assert [
        scopes[word] for word in ("param", "h", "at", "up", "priority", "# how often", "$")
    ] == [*("storage", "keyword", "keyword", "variable", "variable", "comment", "invalid")]


def test_the_extension_has_the_files_that_it_names():
    folder = SUPPORT / "vscode"
    named = re.findall(r'"\./(.*?)"', (folder / "package.json").read_text("utf-8"))
    assert [(folder / name).is_file() for name in named] == [True] * 4


def test_every_snippet_is_a_model():
    snippets = json.loads((SUPPORT / "vscode" / "snippets" / "relang.json").read_text("utf-8"))
    for snippet in snippets.values():
        text = re.sub(r"\$\{\d+:([^}]*)\}", r"\1", "\n".join(snippet["body"]))
        assert relang.loads(text).warnings == []


def test_vim_colours_a_model(tmp_path):
    vim = shutil.which("vim") or pytest.skip("Vim is not installed")
    (tmp_path / "sample.rel").write_text(SAMPLE)
    places = [[1, 1], [1, 7], [1, 18], [1, 24], [1, 30], [4, 3], [4, 14], [4, 22]]
    groups = f"map({places}, 'synIDattr(synID(v:val[0], v:val[1], 1), \"name\")')"
    start = ["--cmd", f"set runtimepath+={SUPPORT / 'vim'}", "--cmd", "syntax on"]
    report = ["-c", f"call writefile({groups}, 'groups')", "-c", "quit"]
    run(vim, "-Nes", "-u", "NONE", "-i", "NONE", *start, *report, "sample.rel", cwd=tmp_path)
    assert (tmp_path / "groups").read_text().replace("relang", "").split() == [
        *("Declaring", "Declared", "Number", "Unit", "Comment", "Name", "Keyword", "Name")
    ]
