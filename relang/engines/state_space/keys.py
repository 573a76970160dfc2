"""States packed into whole-number keys, and a table that numbers them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relang.engines.process import State, Variable
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import Term

_WORD_BITS = 63
_LARGEST_EXACT = 2**52
_ROWS_IN_CACHE = 1 << 15
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Field:
    """The bits of a key that hold one variable, as its excess over `low`."""

    variable: Variable
    low: int
    high: int
    word: int
    shift: int
    mask: int

    def excess(self, keys: Array) -> Array:
        return (keys[self.word] >> self.shift) & self.mask

    def read(self, keys: Array) -> Array:
        return np.add(self.excess(keys), self.low, dtype=float)

    def write(self, keys: Array, values: Array) -> None:
        keys[self.word] &= ~(self.mask << self.shift)
        keys[self.word] |= (values.astype(np.int64) - self.low) << self.shift


class Packing:
    """Keys have the shape (words, states), and sort as the states' tuples of values do."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.fields: dict[str, Field] = {}
        word, free = 0, _WORD_BITS
        for variable in variables:
            low = max(variable.low, -_LARGEST_EXACT)
            high = _LARGEST_EXACT if variable.high is None else min(variable.high, _LARGEST_EXACT)
            bits = (high - low).bit_length()
            if bits > free:
                word, free = word + 1, _WORD_BITS
            free -= bits
            self.fields[variable.name] = Field(variable, low, high, word, free, (1 << bits) - 1)
        self.words = word + 1

    def pack(self, values: Array) -> Array:
        """The keys of states given as (variables, states)."""
        keys = np.zeros((self.words, values.shape[1]), dtype=np.int64)
        for field, column in zip(self.fields.values(), values, strict=True):
            field.write(keys, column)
        return keys

    def unpack(self, keys: Array) -> Array:
        return np.array([field.excess(keys) + field.low for field in self.fields.values()])


class Rows(Mapping[str, Array]):
    """Some states, as a column of floats for each variable. A column is unpacked when read."""

    def __init__(self, packing: Packing, keys: Array) -> None:
        self.packing, self.packed = packing, keys
        self.count: int = keys.shape[1]
        self._columns: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._columns:
            self._columns[name] = self.packing.fields[name].read(self.packed)
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.packing.fields)

    def __len__(self) -> int:
        return len(self.packing.fields)

    def take(self, rows: Array) -> Rows:
        return Rows(self.packing, self.packed.take(rows, axis=1))

    def state(self, row: int) -> State:
        key = self.packed[:, row]
        return tuple(int(field.read(key)) for field in self.packing.fields.values())

    def evaluate(self, term: Term) -> Array:
        """`term` in every row."""
        if self.count <= _ROWS_IN_CACHE or term.is_constant:
            return evaluate(term, self, self.count)
        starts = range(0, self.count, _ROWS_IN_CACHE)
        blocks = (Rows(self.packing, self.packed[:, k : k + _ROWS_IN_CACHE]) for k in starts)
        return np.concatenate([block.evaluate(term) for block in blocks])


class KeyIndex:
    """Numbers keys as they are added: a hash table that is probed a whole array at a time."""

    def __init__(self, words: int) -> None:
        self.count = 0
        self._keys = np.empty((words, 256), dtype=np.int64)
        self._table = np.full(1024, -1, dtype=np.int32)

    @property
    def keys(self) -> Array:
        return self._keys[:, : self.count]

    def add(self, keys: Array) -> Array:
        """The number of each key. Those not seen before get the next numbers."""
        self._reserve(self.count + keys.shape[1])
        slots = self._slots(keys)
        numbers = self._claim(slots, keys)
        pending = np.flatnonzero(self._differ(numbers, keys))
        slots, stride = slots[pending], 0
        while len(pending):
            stride += 1
            slots = (slots + stride) & (len(self._table) - 1)
            sought = keys.take(pending, axis=1)
            numbers[pending] = found = self._claim(slots, sought)
            missed = self._differ(found, sought)
            pending, slots = pending[missed], slots[missed]
        return numbers

    def find(self, keys: Array) -> Array:
        """The number of each key, or -1."""
        slots, pending, stride = self._slots(keys), np.arange(keys.shape[1]), 0
        numbers = np.empty(len(pending), dtype=np.int32)
        while len(pending):
            numbers[pending] = found = self._table.take(slots)
            missed = (found >= 0) & self._differ(found, keys.take(pending, axis=1))
            stride += 1
            pending, slots = pending[missed], (slots[missed] + stride) & (len(self._table) - 1)
        return numbers

    def _slots(self, keys: Array) -> Array:
        mixed = np.zeros(keys.shape[1], dtype=np.uint64)
        for word in keys:
            mixed ^= word.view(np.uint64)
            mixed ^= mixed >> 31
            mixed *= _GOLDEN_RATIO
        return (mixed >> (65 - len(self._table).bit_length())).view(np.int64)

    def _differ(self, numbers: Array, keys: Array) -> Array:
        differ = self._keys[0].take(numbers) != keys[0]
        for stored, word in zip(self._keys[1:], keys[1:], strict=True):
            differ |= stored.take(numbers) != word
        return differ

    def _claim(self, slots: Array, keys: Array) -> Array:
        """The numbers in `slots`, once each empty one has gone to one of the keys that want it."""
        found = self._table.take(slots)
        claimants = np.flatnonzero(found < 0)
        if len(claimants):
            wanted = slots[claimants]
            self._table[wanted] = claimants
            winners = claimants[self._table[wanted] == claimants]
            start, self.count = self.count, self.count + len(winners)
            self._table[slots[winners]] = np.arange(start, self.count)
            self._keys[:, start : self.count] = keys.take(winners, axis=1)
            found[claimants] = self._table[wanted]
        return found

    def _reserve(self, count: int) -> None:
        if count > self._keys.shape[1]:
            keys = np.empty((len(self._keys), 2 * count), dtype=np.int64)
            keys[:, : self.count] = self.keys
            self._keys = keys
        if 3 * count > len(self._table):
            self._table = np.full(1 << (6 * count).bit_length(), -1, dtype=np.int32)
            self._rehash()

    def _rehash(self) -> None:
        slots, pending, stride = self._slots(self.keys), np.arange(self.count, dtype=np.int32), 0
        while len(pending):
            empty = self._table.take(slots) < 0
            self._table[slots[empty]] = pending[empty]
            missed = self._table.take(slots) != pending
            stride += 1
            pending, slots = pending[missed], (slots[missed] + stride) & (len(self._table) - 1)
