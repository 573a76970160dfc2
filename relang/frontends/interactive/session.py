"""A model whose definitions can be added and replaced, keeping the results that still hold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from relang.errors import Diagnostic, RelangError, Source
from relang.formats.files import FileAccess
from relang.frontends.settings import written_value
from relang.runtime.audit import audit_evaluated, in_text_order
from relang.runtime.expectations import verify_expectation
from relang.runtime.loading import Loader
from relang.runtime.program import Program
from relang.runtime.results import Finding, finding_of, outputs
from relang.semantics.dependencies import own_references
from relang.semantics.modules import OUTPUT_KINDS, VALUE_KINDS, Definition, Module
from relang.values.objects import Value
from relang.work import current_work


class Session:
    """Each entry is a `Module` with its own text and folder, and all share their definitions."""

    def __init__(self) -> None:
        self.host: dict[str, Value] = {}
        self.module = Module(Source("<session>", ""), Path.cwd())
        self.program = Program(self.module, FileAccess(is_confined=False), host=self.host)
        self.entries: list[Module] = []
        self.settings: dict[Definition, str] = {}
        self._shown: set[Definition] = set()
        self._outdated: set[Definition] = set()
        self._warned: set[str] = set()

    def define(self, source: Source, folder: Path) -> list[Definition]:
        """Take in statements, or else raise their errors and change nothing."""
        entry = Loader(self.program.files).module(source, folder)
        added, used = list(entry.definitions), entry.with_all_used()
        before = self.program.dependencies
        with self._all_or_nothing():
            replaced = self.module.take_over(entry)
            affected = [*(d for old in replaced for d in before.dependents(old))]
            self._revise()
            self._check(added, replaced, {module.source for module in used})
        self.entries.append(entry)
        self._outdate(
            [*affected, *self._dependents(self.module.definitions if used[1:] else added)]
        )
        return added

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        module = self.module
        uses, definitions = list(module.uses), list(module.definitions)
        values, functions = dict(module.values), dict(module.functions)
        try:
            yield
        except BaseException:
            module.uses[:], module.definitions[:] = uses, definitions
            for names, earlier in ((module.values, values), (module.functions, functions)):
                names.clear()
                names.update(earlier)
            self._revise()
            raise

    def _check(
        self, added: list[Definition], replaced: list[Definition], sources: set[Source]
    ) -> None:
        """A new name may read one that is yet to come, since definitions come in any order."""
        found = [d for d in self.program.diagnostics if d.span and d.span.source in sources]
        names = {definition.name for definition in replaced}
        early = [
            fault
            for definition in added
            if definition.name and definition.name not in names and definition.kind != "show"
            for fault in definition.errors
            if fault.code == "names.unknown"
        ]
        if errors := [d for d in found if d.severity == "error" and d not in early]:
            raise RelangError.of(errors)
        for definition in (d for d in added if d.name in names and _reads_itself(d)):
            raise RelangError("session.reads_itself", definition.span, name=definition.name)
        current_work().warnings.extend(
            replace(d, code="session.not_yet", severity="warning") if d in early else d
            for d in found
            if d.code != "names.unused"
        )

    def _revise(self) -> None:
        self.program.revise()
        _ = self.program.diagnostics  # marks the definitions that must not be evaluated

    def _dependents(self, definitions: Iterable[Definition]) -> set[Definition]:
        return {d for each in definitions for d in self.program.dependencies.dependents(each)}

    def _outdate(self, definitions: Iterable[Definition]) -> None:
        stale = set(definitions)
        self.program.forget(stale)
        self._outdated |= stale & self._shown

    def set(self, name: str, text: str) -> None:
        """Give a parameter a value, written as for `--set`."""
        parameter = self.program.parameter(name)
        self.program.set(name, written_value(self.program, name, text))
        self.settings[parameter] = text
        self._outdate(self._dependents([parameter]))

    def lend(self, name: str, value: Value) -> None:
        """Give a name that the model does not define a value from Python."""
        self.host[name] = value
        self._revise()
        definitions = self.module.definitions
        readers = (d for d in definitions if any(r.node.text == name for r in own_references(d)))
        self._outdate(self._dependents(readers))

    def evaluate(self, source: Source) -> Finding:
        self.module.folder = Path.cwd()
        self._revise()
        definition = self.program.expression(source)
        try:
            return finding_of(self.program, definition, definition.name)
        finally:
            self.program.forget([definition])

    def outdated(self) -> list[Definition]:
        """The results that were shown by name, and that a change has since overtaken."""
        return [d for d in self.module.values.values() if d in self._outdated]

    def findings(self, definitions: Iterable[Definition]) -> Iterator[Finding]:
        """Those of the definitions that are results, and a verdict on each `expect`."""
        self._revise()
        names = {definition: name for name, definition in outputs(self.program).items()}
        for definition in definitions:
            if definition.kind in OUTPUT_KINDS:
                yield finding_of(self.program, definition, names.get(definition, definition.name))
                self._shown.add(definition)
                self._outdated.discard(definition)
            elif not definition.name:
                yield self._verdict(definition)

    def _verdict(self, expectation: Definition) -> Finding:
        name = expectation.statement.written
        try:
            verify_expectation(self.program, expectation)
        except RelangError as fault:
            return Finding(name, "expect", "failed", reason=fault.message, fault=fault)
        return Finding(name, "expect", "ok", True, True)

    def warnings(self) -> list[Diagnostic]:
        """Those of the work under way. One about an idle part of a system is given just once."""
        warnings = current_work().warnings
        own = len(warnings)
        audit_evaluated(self.program)
        fresh = [warning for warning in warnings[own:] if str(warning) not in self._warned]
        self._warned.update(map(str, fresh))
        return in_text_order(warnings[:own] + fresh)


def _reads_itself(definition: Definition) -> bool:
    """As in `let n = n + 1`, which could only replace a good value by an error."""
    if definition.kind not in VALUE_KINDS or definition.is_callable:
        return False
    references = own_references(definition)
    is_varied = any(reference.role == "varied" for reference in references)
    read = (r.node.text for r in references if r.role == "value" and not r.place.callees)
    return not is_varied and definition.name in read
