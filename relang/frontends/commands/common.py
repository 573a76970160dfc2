"""What the commands that open a model share: its options, loading it, and reporting."""

from __future__ import annotations

import gc
import math
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import cache
from itertools import groupby
from pathlib import Path

from relang.display.pictures import FORMATS
from relang.errors import Diagnostic, RelangError, Source, nearest
from relang.formats.files import FileAccess
from relang.frontends.cli import DONE, FAILED, UsageError
from relang.frontends.progress import ProgressBar
from relang.frontends.settings import written_value
from relang.runtime.audit import audit_evaluated, in_text_order
from relang.runtime.loading import Loader, model_source
from relang.runtime.program import Program
from relang.runtime.results import Finding, finding_of, outputs
from relang.semantics.modules import Definition
from relang.syntax.sources import source_from_bytes
from relang.work import Limits, Work, Workers, current_work, working

STANDARD_INPUT = "-"
_MOST_ALIKE = 5
_LIMITS = [limit.name for limit in fields(Limits)]


def add_model_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the model, or `-` for standard input")
    add_set_argument(parser)
    add_limit_argument(parser)


def add_set_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        type=_assignment,
        action="append",
        default=[],
        help='give a parameter a number, a quantity such as "8 h", or text',
    )


def add_output_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", type=Path, help="write tables and plots there")
    parser.add_argument("--pictures", choices=FORMATS, default="svg", help="the format of plots")


def add_limit_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--limit",
        metavar="NAME=VALUE",
        type=_limit,
        action="append",
        default=[],
        help=f"change a limit: {', '.join(_LIMITS)}",
    )


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise ArgumentTypeError(f"`{text}` is not NAME=VALUE")
    return name.strip(), value


def _limit(text: str) -> tuple[str, float]:
    name, value = _assignment(text)
    if name not in _LIMITS:
        raise ArgumentTypeError(f"there is no limit `{name}`; they are {', '.join(_LIMITS)}")
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise ArgumentTypeError(f"the limit `{name}` needs a positive number, not `{value}`")
    if name != "seconds" and not number.is_integer():
        raise ArgumentTypeError(f"the limit `{name}` needs a whole number, not `{value}`")
    return name, number if name == "seconds" else int(number)


def add_worker_arguments(parser: ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--jobs", metavar="N", type=_jobs, help="spread long work over N cores")
    choice.add_argument("--cluster", metavar="ADDRESS", help="spread it over a Dask cluster")


def _jobs(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 1024:
        raise ArgumentTypeError(f"it needs a whole number from 1 to 1024, not `{text}`")
    return int(text)


@contextmanager
def at_work(options: Namespace) -> Iterator[Work]:
    """Under the limits and with the workers that the options grant."""
    bar = ProgressBar(sys.stderr) if sys.stderr.isatty() else None
    workers = _workers(options)
    try:
        with working(Work(Limits(**dict(options.limit)), progress=bar, workers=workers)) as work:
            yield work
    finally:
        if bar:
            bar.clear()
        if workers:
            workers.close()


def _workers(options: Namespace) -> Workers | None:
    if getattr(options, "cluster", None):
        from relang.frontends.workers.cluster import Cluster

        return Cluster(options.cluster)
    if (getattr(options, "jobs", None) or 1) > 1:
        from relang.frontends.workers.cores import Cores

        return Cores(options.jobs)
    return None


def models_in(path: Path) -> list[Path]:
    models = sorted(path.rglob("*.rel")) if path.is_dir() else [path]
    if not models:
        raise UsageError("files.no_models", name=str(path))
    return models


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """For work that keeps most of what it makes, which Python would search for cycles in vain."""
    usual = gc.get_threshold()
    gc.set_threshold(3_000_000)
    try:
        yield
    finally:
        # Together these make every object old, so that the next collection passes them by.
        gc.freeze()
        gc.unfreeze()
        gc.set_threshold(*usual)


def opened(
    file: str, settings: Iterable[tuple[str, str]] = (), files: FileAccess | None = None
) -> Program:
    """The model in a file, which on the command line may read whatever its user may."""
    path, files = Path(file), files or FileAccess(is_confined=False)
    files.opened.add(path.resolve())
    source = _piped_source() if file == STANDARD_INPUT else model_source(path)
    with seldom_collecting():
        module = Loader(files).module(source, path.absolute().parent)
    program = Program(module, files)
    try:
        values = {name: written_value(program, name, text) for name, text in settings}
        program = Program(module, files, values)
    except RelangError as error:
        raise UsageError.of(error.diagnostics) from None
    return program


@cache
def _piped_source() -> Source:
    """Kept, since it can be read only once and `relang verify` opens a model many times."""
    most = current_work().limits.source_bytes + 1
    return source_from_bytes("<input>", sys.stdin.buffer.read(most) if sys.stdin else b"")


def chosen_results(program: Program, only: list[str] | None) -> dict[str, Definition]:
    """The results that `--only` names, or all."""
    available = outputs(program)
    if only is None:
        return available
    names = [n.strip() for text in only for n in ([text] if text in available else text.split(","))]
    for name in names:
        if name not in available:
            raise UsageError("names.result", name=name, near=nearest(name, available))
    return {name: definition for name, definition in available.items() if name in names}


def findings_of(program: Program, only: list[str] | None) -> list[Finding]:
    """The chosen results. Warns, too, of what is idle in the systems that they used."""
    chosen = chosen_results(program, only)
    findings = [finding_of(program, definition, name) for name, definition in chosen.items()]
    audit_evaluated(program)
    return findings


def report(diagnostics: Iterable[Diagnostic]) -> int:
    """Print them, and return the exit status that they call for."""
    diagnostics = in_text_order(list(diagnostics))
    for (_, span, severity), run in groupby(diagnostics, lambda d: (d.code, d.span, d.severity)):
        alike = list(run)
        if len(alike) > _MOST_ALIKE + 1:
            facts = {"count": len(alike) - _MOST_ALIKE}
            alike[_MOST_ALIKE:] = [Diagnostic("results.more_alike", span, facts, severity)]
        print(*alike, sep="\n", file=sys.stderr)
    return FAILED if any(d.severity == "error" for d in diagnostics) else DONE
