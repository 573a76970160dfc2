"""Writes the grammar's word lists into the editors' files: `make keywords`."""

import re
from pathlib import Path

from relang.syntax.lexer import RESERVED
from relang.syntax.tables import tables
from relang.values.units import UNITS

HOME = Path(__file__).parent

# For each file, the pattern whose group is the list called {name}, and what parts its words.
FILES = {
    "vscode/syntaxes/relang.tmLanguage.json": (r"\(\?#{name}\)\(([^)]*)\)", "|"),
    "vim/syntax/relang.vim": (r"let s:{name} = '([^']*)'", r"\|"),
    "emacs/relang-mode.el": (r'\(defconst relang--{name} "([^"]*)"', " "),
}


def word_lists() -> dict[str, set[str]]:
    keywords, constants = set(tables().keywords), {"true", "false"}
    declaring = {
        word
        for rule in tables().rules
        for word, following in zip(rule.symbols, rule.symbols[1:], strict=False)
        if following == "@declared"
    }
    return {
        "reserved": set(RESERVED) - constants,
        "declaring": (declaring & keywords) - RESERVED,
        "keywords": keywords - RESERVED,
        "units": set(UNITS),
    }


def updated(file: str) -> str:
    text, (pattern, separator) = (HOME / file).read_text("utf-8"), FILES[file]
    for name, words in word_lists().items():
        [match] = re.finditer(pattern.format(name=name), text)
        text = text[: match.start(1)] + separator.join(sorted(words)) + text[match.end(1) :]
    return text


if __name__ == "__main__":
    for file in FILES:
        (HOME / file).write_text(updated(file), "utf-8", newline="\n")
