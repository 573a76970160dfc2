"""Each wrong program gives exactly the messages in the .txt beside it.

After a deliberate change of wording, run with RELANG_REWRITE=1 and read the difference.
"""

import os
from pathlib import Path

import pytest

WRONG = Path(__file__).parent / "wrong"


@pytest.mark.parametrize("path", sorted(WRONG.glob("*.rel")), ids=lambda path: path.stem)
def test_messages(path, relang_command, monkeypatch):
    monkeypatch.chdir(WRONG)
    status, _, messages = relang_command("run", path.name)
    if os.environ.get("RELANG_REWRITE"):
        path.with_suffix(".txt").write_text(messages, "utf-8")
    assert messages == path.with_suffix(".txt").read_text("utf-8")
    assert status == int(": error: " in messages)
