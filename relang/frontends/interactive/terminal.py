"""Entries as they are typed, with highlighting, completion and history."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import PygmentsLexer
from prompt_toolkit.styles import Style

from relang.errors import Source
from relang.frontends.highlighting import RelangLexer
from relang.frontends.interactive.assistance import words_after
from relang.frontends.interactive.entries import is_unfinished, open_brackets
from relang.frontends.interactive.repl import COMMANDS, Repl
from relang.syntax.sources import source_from_text

_PROMPT, _CONTINUATION, _INDENT = "rel> ", "...  ", "  "
# The terminal's own colours, which suit its background whatever that is.
_STYLE = {
    "prompt": "ansiblue bold",
    "prompt-continuation": "ansiblue",
    "pygments.keyword": "ansimagenta nobold",
    "pygments.keyword.type": "ansicyan",
    "pygments.literal.number": "ansicyan",
    "pygments.literal.string": "ansigreen",
    "pygments.name.builtin": "ansiblue",
    "pygments.name.class": "bold",
    "pygments.name.function": "bold",
    "pygments.comment": "ansibrightblack",
}


def typed_entries(repl: Repl) -> Iterator[Source]:
    """Until Ctrl-D. Ctrl-C drops just the entry that is being typed."""
    prompts: PromptSession[str] = PromptSession(
        [("class:prompt", _PROMPT)],
        multiline=True,
        prompt_continuation=_CONTINUATION,
        lexer=PygmentsLexer(RelangLexer),
        style=Style.from_dict(_STYLE),
        include_default_pygments_style=False,
        completer=_Completer(repl),
        complete_while_typing=False,
        history=_history(),
        auto_suggest=AutoSuggestFromHistory(),
        key_bindings=_keys(),
    )
    for number in count(1):
        try:
            yield source_from_text(f"<input {number}>", prompts.prompt())
        except KeyboardInterrupt:
            continue
        except EOFError:
            return


def _history() -> History:
    try:
        base = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
        path = (Path(base) if base else Path.home() / ".local" / "state") / "relang" / "history"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(mode=0o600)
        path.open("ab").close()
    except (OSError, RuntimeError):
        return InMemoryHistory()
    return FileHistory(path)


def _keys() -> KeyBindings:
    keys = KeyBindings()

    @keys.add("enter")
    def _(event: KeyPressEvent) -> None:
        """Ends a whole entry. Two empty lines end any entry, so that its error is seen."""
        buffer = event.current_buffer
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
            return
        document = buffer.document
        is_inside = "\n" in document.text_after_cursor.rstrip()
        is_given_up = document.line_count > 2 and not "".join(document.lines[-2:]).strip()
        if is_given_up or not (is_inside or is_unfinished(buffer.text)):
            buffer.validate_and_handle()
        else:
            buffer.insert_text("\n" + _INDENT * max(1, open_brackets(document.text_before_cursor)))

    @keys.add("}")
    def _(event: KeyPressEvent) -> None:
        before = event.current_buffer.document.current_line_before_cursor
        if before.isspace():
            event.current_buffer.delete_before_cursor(min(len(before), len(_INDENT)))
        event.current_buffer.insert_text("}")

    return keys


class _Completer(Completer):
    def __init__(self, repl: Repl) -> None:
        self._repl = repl

    def get_completions(self, document: Document, event: CompleteEvent) -> Iterable[Completion]:
        text = document.text_before_cursor
        if text.startswith(":"):
            word, space, text = text[1:].partition(" ")
            if not space:
                named = ((name, each) for name, each in COMMANDS.items() if name.startswith(word))
                return [Completion(n, -len(word), display_meta=each.purpose) for n, each in named]
            if word in ("load", "save"):
                return PathCompleter(expanduser=True).get_completions(Document(text), event)
        begun, words = words_after(self._repl.session, text)
        return [
            Completion(each.word, -len(begun), display_meta=each.doc.partition("\n")[0][:70])
            for each in words
        ]
