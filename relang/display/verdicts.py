"""What `relang verify` found, as text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from relang.display.text import finding_lines
from relang.runtime.results import Finding
from relang.runtime.verification import Verdict

_HEADINGS = {
    "agrees": "agrees",
    "disagrees": "DISAGREES",
    "unchecked": "not checked",
    "failed": "FAILED",
}


def verdict_text(verdict: Verdict) -> str:
    heading = f"{verdict.first.name}: {_HEADINGS[verdict.outcome]}"
    rows = _row(verdict.first) + (_row(verdict.second) if verdict.second else [])
    if verdict.checked and len(rows) < 2:
        share = "all" if verdict.checked == verdict.asked else f"{verdict.checked} of the"
        behind = f"{share} {verdict.asked} solutions" if verdict.asked > 1 else "the solution"
        heading += f" ({behind} behind it, by {verdict.methods})"
    if verdict.reason:
        heading += f": {verdict.reason}"
    width = max((len(value) for value, _ in rows), default=0)
    lines = [f"  {value.ljust(width)}  {method}".rstrip() for value, method in rows]
    return "\n".join([heading, *lines] if verdict.checked else [heading])


def _row(finding: Finding) -> list[tuple[str, str]]:
    """The value and its method, if they fit on a line."""
    lines = finding_lines(finding)
    is_shown = len(lines) == 1 and finding.status != "failed"
    return [(lines[0], f"({finding.method})" if finding.method else "")] if is_shown else []


def tally_text(verdicts: Sequence[Verdict]) -> str:
    counts: Counter[str] = Counter(verdict.outcome for verdict in verdicts)
    words = {"agrees": "agreed", "disagrees": "disagreed", "unchecked": "not checked"}
    words |= {"failed": "failed"} if counts["failed"] else {}
    return ", ".join(f"{counts[outcome]} {word}" for outcome, word in words.items())
