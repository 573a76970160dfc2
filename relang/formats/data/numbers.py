"""Numbers as people write them: with either decimal mark, grouped digits, and units."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from relang.formats.data.sheet import Cell, Unreadable, is_gap
from relang.values.objects import Value
from relang.values.operations import Array
from relang.values.units import PLAIN, UNITS, Unit, quantity, with_unit

_PARTS = re.compile(
    r"([-+]?) ?([$€£¥₹]?) ?([-+]?)([.,]?[0-9](?:[0-9.,' ]*[0-9.])?)([eE][-+]?[0-9]+)? ?(\D*)"
)
_DIGITS = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}([{group}' ])([0-9]{{2,3}}\2)*[0-9]{{3}})([{mark}][0-9]*)?"
    )
    for mark, group in (".,", ",.")
}
_CLOCK = re.compile(r"([0-9]+):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")
_SIGNS = str.maketrans("−–’", "--'")
_UNIT_WORDS = {"hr": "h", "hrs": "h", "sec": "s", "secs": "s", "mins": "min", "yrs": "yr"}
_UNIT_WORDS |= {"wk": "week", "mo": "month", "°c": "degC", "deg c": "degC", "celsius": "degC"}
_UNIT_WORDS |= {name.lower(): name for name in UNITS if name not in ("m", "MW", "MWh", "K")}


def unit_named(text: str) -> Unit | None:
    """The unit that a header or cell means by `h`, `Hours`, `°C`, `1/yr` or `km per h`."""
    text = unicodedata.normalize("NFKC", text).strip().removesuffix(".").removeprefix("in ")
    if ratio := re.fullmatch(r"(\w*) ?(?:/|\bper ) ?(\w+)", text):
        above = PLAIN if ratio[1] in ("", "1", "failures") else unit_named(ratio[1])
        below = unit_named(ratio[2])
        return above / below if above and below else None
    return UNITS.get(text) or UNITS.get(_UNIT_WORDS.get(text.lower(), ""))


class _Written(NamedTuple):
    """The amount under each decimal mark that gives one, and the unit or sign that goes with it."""

    amounts: dict[str, float]
    suffix: str


def _written(cell: Cell) -> _Written | None:
    if isinstance(cell, float):
        return _Written(dict.fromkeys(".,", cell), "")
    text = unicodedata.normalize("NFKC", cell) if not re.search("[²³¹⁰-⁹]", cell) else cell
    text = text.translate(_SIGNS)
    if endless := re.fullmatch(r"([-+]?)(inf|infinity|∞)", text, re.IGNORECASE):
        return _Written(dict.fromkeys(".,", float(f"{endless[1]}inf")), "")
    if clock := _CLOCK.fullmatch(text):
        hours = float(clock[1]) + int(clock[2]) / 60 + float(clock[3]) / 3600
        return _Written(dict.fromkeys(".,", hours), "h")
    parts = _PARTS.fullmatch(text) if len(text) < 100 else None
    if not parts or (parts[1] and parts[3]) or (parts[2] and parts[6]):
        return None
    sign, digits, exponent = parts[1] + parts[3], parts[4], parts[5] or ""
    amounts = {
        mark: float(sign + re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + exponent)
        for mark, pattern in _DIGITS.items()
        if pattern.fullmatch(digits) and not (exponent and re.search(f"[^0-9{mark}]", digits))
    }
    suffix = parts[2] + parts[6]
    is_known = suffix in ("", *"%$€£¥₹") or (suffix not in ("D", "S") and unit_named(suffix))
    return _Written(amounts, suffix) if amounts and is_known else None


def is_number(cell: Cell) -> bool:
    return _written(cell) is not None


def marks_shown(cells: Iterable[Cell]) -> dict[str, Cell]:
    """The decimal marks that some cell proves, as `12,5` does and `1,234` does not."""
    shown: dict[str, Cell] = {}
    for cell in cells:
        if (written := _written(cell)) and len(written.amounts) == 1:
            shown.setdefault(next(iter(written.amounts)), cell)
    return shown


def plain_numbers(cells: Sequence[Cell]) -> Array | None:
    """The quick way, for a column of bare numbers with decimal points."""
    if re.search(r"[^-+0-9.eE]", "".join(map(str, cells))):
        return None
    try:
        return np.array([math.nan if cell == "" else float(cell) for cell in cells])
    except ValueError:
        return None


def numbers(cells: Sequence[Cell], mark: str | None, unit: Unit) -> Value:
    """The column of `cells`, which is in `unit` where they name none. `mark` is None if unknown."""
    amounts: dict[Cell, float] = {}
    suffixes: dict[str, Cell] = {}
    for cell in dict.fromkeys(cells):
        written = None if is_gap(cell) else _written(cell)
        if written is None:
            if not is_gap(cell):
                raise Unreadable("reading.not_a_number", cell)
            amounts[cell] = math.nan
            continue
        amounts[cell] = _amount(cell, written, mark) / (100 if written.suffix == "%" else 1)
        own = unit_named(written.suffix) or unit
        amounts[cell] = getattr(found := quantity(amounts[cell], own), "magnitude", found)
        if math.isfinite(amounts[cell]):
            suffixes.setdefault(written.suffix, cell)
    return with_unit(np.array([amounts[cell] for cell in cells]), _shared_unit(suffixes, unit))


def _amount(cell: Cell, written: _Written, mark: str | None) -> float:
    if mark is None:
        if len(set(written.amounts.values())) > 1:
            raise Unreadable("reading.which_decimal", cell)
        return next(iter(written.amounts.values()))
    if mark not in written.amounts:
        raise Unreadable("reading.other_decimal", cell, mark=mark)
    return written.amounts[mark]


def _shared_unit(suffixes: dict[str, Cell], stated: Unit) -> Unit:
    """The column's unit, once its header and all its cells are seen to be of one kind."""
    units = {suffix: unit_named(suffix) if suffix else stated for suffix in suffixes}
    kinds = {suffix: unit.dimension if unit else suffix for suffix, unit in units.items()}
    first = next(iter(suffixes), "")
    for suffix, kind in kinds.items():
        if stated.powers and kind != stated.dimension:
            raise Unreadable("reading.mixed_units", suffixes[suffix], other=stated.name)
        if kind != kinds[first]:
            raise Unreadable("reading.mixed_units", suffixes[suffix], other=str(suffixes[first]))
    return stated if stated.powers else units.get(first) or PLAIN
