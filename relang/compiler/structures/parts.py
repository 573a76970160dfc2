"""Values of the language as the parts of a structure."""

from __future__ import annotations

from relang.compiler.laws.value import LawValue
from relang.compiler.structures.value import Structure
from relang.compiler.systems.system import System
from relang.engines.structure.assemblies import Assembly
from relang.engines.structure.logic import logic_of
from relang.engines.structure.parts import Dynamics, Fixed, Part, Unrepaired
from relang.engines.structure.solved_parts import Restored
from relang.engines.structure.trees import FaultTree
from relang.errors import RelangError
from relang.values.lists import brief
from relang.values.measured import Measured
from relang.values.objects import Value
from relang.values.terms import Term, as_number
from relang.values.units import Unit


class PartMaker:
    """Makes the parts of one structure, which must measure time alike.

    A number is the probability that a part works.
    """

    def __init__(self) -> None:
        self.unit: Unit | None = None
        self._first_timed = ""
        self._made: dict[int, tuple[Value, Part]] = {}

    def part(self, value: Value, name: str) -> Part:
        """Copies of one value share a `Part`, so that it is solved once."""
        if id(value) not in self._made:
            part, unit = self._part(value, name)
            self._check_unit(unit, name)
            self._made[id(value)] = value, part
        return self._made[id(value)][1]

    def fixed(self, stated: Value, opposite: Value) -> Fixed:
        return Fixed(failed=opposite, working=stated)

    def _part(self, value: Value, name: str) -> tuple[Part, Unit | None]:
        if isinstance(value, Term):
            return self.fixed(as_number(value), 1 - value), None
        if isinstance(value, float | bool):
            if not 0 <= value <= 1:
                raise RelangError("structures.probability", part=name, found=brief(value))
            known = value.complement if isinstance(value, Measured) else None
            return self.fixed(float(value), 1.0 - value if known is None else known), None
        if isinstance(value, LawValue):
            return Unrepaired(value.law), value.unit
        if isinstance(value, Structure):
            assembly = value.assembly
            is_one_part = assembly.logic.source == _ONE_PART
            return assembly.parts[0] if is_one_part else assembly, value.unit
        if isinstance(value, System):
            if value.process.is_discrete:
                raise RelangError("structures.discrete_part", part=name)
            return Restored(Dynamics(value.process, ~value.up), value.analysis.ask), value.time_unit
        raise RelangError("structures.not_a_part", part=name, found=brief(value))

    def _check_unit(self, unit: Unit | None, name: str) -> None:
        if unit is None:
            return
        if self.unit is None:
            self.unit, self._first_timed = unit, name
        elif unit.dimension != self.unit.dimension:
            raise RelangError(
                "structures.mixed_units",
                part=name,
                found=unit.described,
                other=self._first_timed,
                wanted=self.unit.described,
            )


class EventMaker(PartMaker):
    """In a fault tree, a number is the probability that a part has failed."""

    def fixed(self, stated: Value, opposite: Value) -> Fixed:
        return Fixed(failed=stated, working=opposite)


_ONE_PART = FaultTree(1, (), 0)


def alone(name: str, part: Part, unit: Unit) -> Structure:
    """The structure that consists of one part."""
    return Structure(name, Assembly(logic_of(_ONE_PART), [part], [name]), unit)
