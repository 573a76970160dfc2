"""A model and its results as one HTML page, which runs nothing and fetches nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from relang.display.html import (
    Html,
    grid,
    image_html,
    is_single,
    joined,
    latex_of,
    picture_html,
    provenance,
    singles_html,
    tag,
    value_html,
)
from relang.display.text import finding_lines, value_lines
from relang.errors import Diagnostic
from relang.runtime.plots.pictures import Picture
from relang.runtime.results import Finding
from relang.values.lists import described

MARK = '<meta name="generator" content="relang">'

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONGEST_VALUE = 80


@dataclass(frozen=True)
class Parameter:
    finding: Finding
    doc: str
    is_set: bool


@dataclass(frozen=True)
class Report:
    """`listings` has each file, highlighted, and `pictures` those that no plot asks for."""

    title: str
    introduction: str
    parameters: Sequence[Parameter]
    findings: Sequence[Finding]
    pictures: dict[str, Picture]
    diagnostics: Sequence[Diagnostic]
    listings: dict[str, Html]
    colophon: str


def report_html(report: Report) -> str:
    answered = [finding for finding in report.findings if not is_single(finding)]
    sections = {
        "Problems": [tag("pre", str(d), class_=d.severity) for d in report.diagnostics],
        "Results": _results(report.findings),
        "Tables": [_detail(finding) for finding in answered if finding.kind == "table"],
        "Plots": [_plot(finding) for finding in answered if finding.kind == "plot"],
        "Parameters": _parameters(report.parameters),
        "Diagrams and fits": [
            _figure(picture_html(p, name)) for name, p in report.pictures.items()
        ],
        "Model": [joined([tag("h3", name), text]) for name, text in report.listings.items()],
    }
    present = {title: parts for title, parts in sections.items() if parts}
    body = [
        tag("h1", report.title),
        *(tag("p", paragraph) for paragraph in report.introduction.split("\n\n") if paragraph),
        tag("nav", *(tag("a", title, href=f"#{_anchor(title)}") for title in present)),
        *(tag("section", tag("h2", t), *parts, id=_anchor(t)) for t, parts in present.items()),
        tag("footer", report.colophon),
    ]
    page = tag("html", tag("head", *_head(report.title)), tag("body", *body), lang="en")
    return f"<!doctype html>\n{page}\n"


def _anchor(title: str) -> str:
    return title.split()[0].lower()


def _head(title: str) -> Iterator[Html]:
    yield tag("meta", charset="utf-8")
    yield Html(MARK)
    yield tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"})
    yield Html('<meta name="viewport" content="width=device-width, initial-scale=1">')
    yield Html('<link rel="icon" href="data:,">')
    yield tag("title", title)
    yield tag("style", Html(Path(__file__).with_name("report.css").read_text("utf-8")))


def _results(findings: Sequence[Finding]) -> list[Html]:
    singles = [f for f in findings if is_single(f)]
    others = [f for f in findings if f.kind == "show" and not is_single(f)]
    return [*[_scrolling(singles_html(singles))] * bool(singles), *map(_detail, others)]


def _scrolling(content: Html) -> Html:
    return tag("div", content, class_="scrolling")


def _detail(finding: Finding) -> Html:
    heading = tag("h3", finding.name, " ", tag("small", provenance(finding)))
    if not latex_of(finding.value):
        return joined([heading, _scrolling(value_html(finding.shown))])
    text = tag("pre", "\n".join(value_lines(finding.shown)))
    return joined([heading, *_typeset(latex_of(finding.value)), text])


def _typeset(latex: str) -> list[Html]:
    from relang.display.pictures.rendering import formula_image

    svg = formula_image(latex)
    return [_figure(image_html(svg, latex))] if svg else []


def _plot(finding: Finding) -> Html:
    caption = tag("figcaption", tag("b", finding.name), " ", provenance(finding))
    return _figure(picture_html(finding.value, finding.name), caption)


def _figure(*parts: Html) -> Html:
    return tag("figure", *parts)


def _parameters(parameters: Sequence[Parameter]) -> list[Html]:
    rows: Iterable[list[str]] = (
        [each.finding.name, _setting(each), each.doc] for each in parameters
    )
    headings = ["parameter", "value", "meaning"][: 2 + any(each.doc for each in parameters)]
    table = grid(headings, (row[: len(headings)] for row in rows), range(3))
    return [_scrolling(table)] * bool(parameters)


def _setting(parameter: Parameter) -> Html:
    finding = parameter.finding
    text = finding_lines(finding)[0] if is_single(finding) else ""
    text = "not set" if finding.status == "failed" else text
    text = text if 0 < len(text) <= _LONGEST_VALUE else described(finding.value)
    return joined([text, *[tag("small", " (set for this report)")] * parameter.is_set])
