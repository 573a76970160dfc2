"""The codes that the source raises and the entries that word them must match."""

import ast
import re
import string
import tomllib
from pathlib import Path

import relang

PACKAGE = Path(relang.__file__).parent
MESSAGES = {
    f"{path.stem}.{name}": entry
    for path in (PACKAGE / "messages").glob("*.toml")
    for name, entry in tomllib.loads(path.read_text("utf-8")).items()
}
SOURCES = {path: path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
RAISERS = {"RelangError", "Undefined", "NotApplicable", "LimitExceeded", "UsageError", "warn"}


def raised():
    for path, text in SOURCES.items():
        for call in ast.walk(ast.parse(text)):
            is_raiser = isinstance(call, ast.Call) and getattr(call.func, "id", "") in RAISERS
            code = getattr(call.args[0], "value", None) if is_raiser and call.args else None
            if isinstance(code, str) and " " not in code:  # IPython has a UsageError too
                yield f"{path.name}:{call.lineno}", code, call.keywords


def facts_needed(code):
    parts = (part for text in MESSAGES[code].values() for part in string.Formatter().parse(text))
    return {re.split(r"[.\[]", name)[0] for _, name, _, _ in parts if name}


def test_every_code_is_worded_and_is_given_its_facts():
    faults = []
    for place, code, keywords in raised():
        given = {keyword.arg for keyword in keywords}
        if code not in MESSAGES or (None not in given and not facts_needed(code) <= given):
            faults.append(f"{place} {code}")
    assert faults == []


def test_every_entry_is_used():
    words = set(re.findall(r'[".](\w+)"', "".join(SOURCES.values())))
    assert [code for code in MESSAGES if code.split(".")[1] not in words] == []
