"""The links of a graph or network, from a table or from a list of pairs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from relang.errors import LimitExceeded, RelangError, nearest
from relang.values.lists import brief, described, is_list, items_of
from relang.values.objects import Deferred, Record, Value
from relang.values.tables import Table

Name = str | float

_USUAL_ENDS = (
    ("from", "to"),
    ("from_node", "to_node"),
    ("source", "target"),
    ("src", "dst"),
    ("tail", "head"),
    ("node_a", "node_b"),
    ("a", "b"),
    ("u", "v"),
)


def name_text(name: Name) -> str:
    return name if isinstance(name, str) else f"{name:.15g}"


def checked_name(value: Value, what: str) -> Name:
    """Plain text or a plain number, which can be the key of a mapping."""
    if isinstance(value, str) and value:
        return "".join(value)
    if isinstance(value, float) and value == value:
        return float(value)
    raise RelangError("graphs.not_a_name", what=what, found=brief(value))


class Links:
    """`value_columns` are those in which a table may hold each link's value without being told."""

    def __init__(self, source: Value, ends: Deferred | None, value_columns: Sequence[str]) -> None:
        self.table = source if isinstance(source, Table) else _table_of(source, value_columns[0])
        if not self.table.rows:
            raise RelangError("graphs.no_links")
        columns = self.table.scope()
        self.value_column = next((name for name in value_columns if name in columns), None)
        tails, heads = self._given_ends(ends) if ends else self._usual_ends()
        self._named: dict[str, Name] = {}
        self.ends = [
            (self._end(tail, row), self._end(head, row))
            for row, (tail, head) in enumerate(zip(tails, heads, strict=True))
        ]
        self.nodes = list(self._named.values())

    def node(self, value: Value) -> Name:
        name = checked_name(value, "a node")
        if self._key(name) not in self._named:
            near = nearest(name_text(name), map(name_text, self.nodes))
            raise RelangError("graphs.no_node", node=brief(name), near=near)
        return self._named[self._key(name)]

    def values(self, expression: Deferred | None) -> Sequence[Value] | None:
        """A value for each link: from the columns as a whole if they allow it, or row by row."""
        table = self.table
        if expression is None:
            return items_of(table.field(self.value_column)) if self.value_column else None
        try:
            value = expression.value(table.scope())
        except LimitExceeded:
            raise
        except RelangError:
            return [expression.value(_RowScope(row, table)) for row in table.iter_rows()]
        values = items_of(value) if is_list(value) else [value] * table.rows
        if len(values) != table.rows:
            raise RelangError("graphs.count", expression.span, found=len(values), links=table.rows)
        return values

    def _end(self, value: Value, row: int) -> Name:
        name = checked_name(value, f"each end of the link in {self.table.place(row)}")
        return self._named.setdefault(self._key(name), name)

    def _key(self, name: Name) -> str:
        """One column of a file may hold 7 as a number and another as text, or differ in case."""
        return name_text(name).casefold() if self.table.origin else name_text(name)

    def _given_ends(self, ends: Deferred) -> list[Sequence[Value]]:
        pair = ends.value(self.table.scope())
        columns = [items_of(x) for x in items_of(pair) if is_list(x)] if is_list(pair) else []
        if [len(column) for column in columns] != [self.table.rows] * 2 or len(items_of(pair)) > 2:
            raise RelangError("graphs.ends", ends.span)
        return columns

    def _usual_ends(self) -> list[Sequence[Value]]:
        columns = self.table.scope()
        others = tuple(name for name in columns if name.casefold() != self.value_column)
        for names in (*_USUAL_ENDS, others):
            if len(names) == 2 and all(name in columns for name in names):
                return [items_of(columns[name]) for name in names]
        raise RelangError("graphs.which_ends", columns=", ".join(columns))


def _table_of(links: Value, value_column: str) -> Table:
    rows = [items_of(x) if is_list(x) else () for x in items_of(links)] if is_list(links) else [()]
    if {len(row) for row in rows} not in ({2}, {3}, set()):
        raise RelangError("graphs.not_links", found=described(links))
    return Table(dict(zip(("from", "to", value_column), zip(*rows, strict=True), strict=False)))


class _RowScope(Mapping[str, Value]):
    def __init__(self, row: Record, table: Table) -> None:
        self._row, self._columns = row, table.scope()

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Value:
        if name not in self:
            raise KeyError(name)
        return self._row.field(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)
