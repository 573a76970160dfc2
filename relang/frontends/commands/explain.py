"""`relang explain`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from relang.compiler.systems.system import System
from relang.display.explanation import explanation
from relang.errors import RelangError
from relang.frontends.commands.common import add_model_arguments, at_work, opened, report
from relang.runtime.program import Program
from relang.runtime.results import guarded
from relang.semantics.modules import Definition
from relang.syntax.sources import source_from_text

_SYSTEM_KINDS = ("system", "discrete_system", "queue", "network")


def add_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("systems", metavar="SYSTEM", nargs="*", help="by default, all of them")


def run(options: Namespace) -> int:
    with at_work(options) as work:
        program = opened(options.file, options.set)
        diagnostics = list(program.diagnostics)
        asked = [program.expression(source_from_text("<system>", text)) for text in options.systems]
        texts = []
        for definition in asked or _candidates(program):
            try:
                with guarded(definition.span):
                    value = program.value_of(definition)
                    if isinstance(value, System):
                        texts.append(explanation(definition.name, value))
                    elif asked:
                        raise RelangError("systems.not_system", name=definition.name)
            except RelangError as error:
                diagnostics += error.diagnostics
    print("\n\n".join(texts) or "The model has no system to explain.")
    return report(diagnostics + work.warnings)


def _candidates(program: Program) -> list[Definition]:
    """Blocks, and names for a call, which may make one from a pattern."""
    return [
        definition
        for definition in program.module.definitions
        if definition.kind in _SYSTEM_KINDS
        or (
            definition.kind == "let"
            and definition.body
            and definition.body.kind == "call"
            and _calls_block(definition)
        )
    ]


def _calls_block(definition: Definition) -> bool:
    assert definition.body is not None
    callee = definition.module.function(definition.body.children[0].text)
    return callee is not None and callee.kind in (*_SYSTEM_KINDS, "fn")
