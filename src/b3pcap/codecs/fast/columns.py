"""The values that the interpreter wrote, as NumPy and Arrow columns."""

import json
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from b3pcap.arrays import decimals, from_numpy, strings, validity
from b3pcap.codecs.fast.model import DECIMALS, TEXTS, Kind
from b3pcap.codecs.fast.program import LENGTH_BITS, MESSAGE_COLUMN, PARENT_COLUMN, Column, Program, Table
from b3pcap.codecs.sbe.walk import copy_text
from b3pcap.text import as_utf8

Int64s = NDArray[np.int64]
Flags = NDArray[np.bool_]
Convert = Callable[["Rows", Column], pa.Array | None]  # gives a column of its own making, at any depth

PLACES = 8
DECIMAL = pa.decimal128(38, PLACES)

_INTEGERS = {Kind.UINT32: np.uint32, Kind.INT32: np.int32, Kind.UINT64: np.uint64, Kind.INT64: np.int64}
_POWERS = 10 ** np.arange(19, dtype=np.int64)
_LARGEST = np.iinfo(np.int64).max // _POWERS


class Cells:
    """One batch's storage. The pages of a column that gets no value are never touched."""

    def __init__(self, program: Program, widths: Int64s, capacities: Int64s, heap_size: int) -> None:
        self.program = program
        sizes = widths * capacities
        self.tables = np.stack([np.cumsum(sizes) - sizes, capacities, widths, np.zeros_like(sizes)], axis=1)
        self.row_counts = self.tables[:, 3]
        self.values = np.zeros(sizes.sum(), np.int64)
        self.present = np.zeros(sizes.sum(), np.uint8)
        self.heap = np.empty(heap_size, np.uint8)
        self.by_parent: dict[Table, tuple[Int64s, Int64s]] = {}


class Rows:
    """The messages of one template, or the entries of one sequence, in the order in which they came."""

    def __init__(self, cells: Cells, table: Table) -> None:
        self.table = table
        self._cells = cells
        self._base, self._capacity, _, self._count = cells.tables[table.index].tolist()

    def __len__(self) -> int:
        return int(self._count)

    def _span(self, index: int) -> slice:
        start = self._base + index * self._capacity
        return slice(start, start + self._count)

    @property
    def message(self) -> Int64s:
        """The index in the batch of each row's message."""
        return self._cells.values[self._span(MESSAGE_COLUMN)]

    @property
    def parent(self) -> Int64s:
        return self._cells.values[self._span(PARENT_COLUMN)]

    def entries(self, column: Column) -> "Rows":
        assert column.entries
        return Rows(self._cells, column.entries)

    def present(self, column: Column) -> Flags:
        return self._cells.present[self._span(column.index)].view(np.bool_)

    def integers(self, column: Column) -> Int64s:
        """Also a sequence's lengths, or a decimal's mantissas. What is absent may hold anything."""
        return self._cells.values[self._span(column.index)]

    def exponents(self, column: Column) -> Int64s:
        return self._cells.values[self._span(column.index + 1)]

    def spans(self, column: Column) -> tuple[NDArray[np.uint8], Int64s, Int64s]:
        """The bytes that hold a text, and its start and length in each row."""
        packed = self.integers(column) * self.present(column)
        return self._cells.heap, packed >> LENGTH_BITS, packed & (1 << LENGTH_BITS) - 1

    def scaled(self, column: Column, places: int = PLACES) -> tuple[Int64s, Flags]:
        """A decimal in units of its last place, and where that is present and exact."""
        mantissas, shifts = self.integers(column), self.exponents(column) + places
        powers = np.clip(shifts, 0, 18)
        largest = _LARGEST[powers]
        values = mantissas * _POWERS[powers]
        exact = (mantissas <= largest) & (mantissas >= -largest) & (shifts == powers)
        if (finer := np.flatnonzero((shifts < 0) & (shifts >= -18))).size:
            values[finer], remainders = np.divmod(mantissas[finer], _POWERS[-shifts[finer]])
            exact[finer] = remainders == 0
        return values, (exact | (mantissas == 0)) & self.present(column)

    def offsets(self, column: Column) -> NDArray[np.int32]:
        """Where each row's entries of a sequence begin."""
        offsets = np.zeros(len(self) + 1, np.int32)
        np.cumsum(self.integers(column) * self.present(column), out=offsets[1:])
        return offsets

    def arrays(self, columns: Iterable[Column] | None = None, convert: Convert | None = None) -> dict[str, pa.Array]:
        """Every field by name. A name that comes again gets a number."""
        named = _named(self.table.columns if columns is None else columns)
        return {name: self.array(column, convert) for name, column in named.items()}

    def array(self, column: Column, convert: Convert | None = None) -> pa.Array:
        if convert and (converted := convert(self, column)) is not None:
            return converted
        kind, present = column.field.kind, self.present(column)
        if kind in _INTEGERS:
            if not present.any():
                return pa.nulls(len(self), pa.from_numpy_dtype(_INTEGERS[kind]))
            return from_numpy(self.integers(column).astype(_INTEGERS[kind]), valid=present)
        if kind in DECIMALS:
            return self._decimals(column) if present.any() else pa.nulls(len(self), DECIMAL)
        if kind in TEXTS:
            return self._texts(column)
        if kind == Kind.GROUP:
            return _struct(self.arrays(column.members, convert), len(self), present)
        if kind == Kind.SEQUENCE:
            entries = self.entries(column)
            return self.lists(column, _struct(entries.arrays(None, convert), len(entries), None))
        # Any template can stand here, so no one Arrow type fits.
        nested = (self.value(column, row) for row in range(len(self)))
        return strings([None if each is None else json.dumps(each, default=_spelt) for each in nested])

    def lists(self, column: Column, entries: pa.Array) -> pa.Array:
        """A value for each entry of a sequence, as a list for each row."""
        buffers = [validity(self.present(column)), pa.py_buffer(self.offsets(column))]
        return pa.Array.from_buffers(pa.list_(entries.type), len(self), buffers, children=[entries])

    def _decimals(self, column: Column) -> pa.Array:
        """As text if some value has more digits than the decimal type, since none may be rounded."""
        (values, exact), present = self.scaled(column), self.present(column)
        if (exact == present).all():
            return decimals(values, DECIMAL, present)
        numbers = (self.value(column, row) for row in range(len(self)))
        texts = strings([None if number is None else f"{number:f}" for number in numbers])
        powers = self.exponents(column)[present & ~exact]
        large = (powers >= -PLACES) & (powers <= 11)  # with a mantissa's 19 digits, that fills the type
        return texts.cast(DECIMAL) if large.all() else texts

    def _texts(self, column: Column) -> pa.Array:
        kind, present = column.field.kind, self.present(column)
        arrow_type = pa.binary() if kind == Kind.BYTES else pa.string()
        if not present.any():
            return pa.nulls(len(self), arrow_type)
        heap, starts, lengths = self.spans(column)
        offsets, text = np.zeros(len(self) + 1, np.int32), np.empty(lengths.sum(), np.uint8)
        copy_text(heap.data, starts.data, lengths.data, False, offsets[1:].data, text.data)
        buffers = [validity(present), pa.py_buffer(offsets), pa.py_buffer(text)]
        array = pa.Array.from_buffers(arrow_type, len(self), buffers)
        if kind == Kind.UNICODE:
            try:
                array.validate(full=True)
            except pa.ArrowInvalid:
                return strings([self.value(column, row) for row in range(len(self))])
        return array

    def record(self, row: int, columns: Iterable[Column] | None = None) -> dict[str, Any]:
        """One row's fields as Python values, without those that are absent. This is slow."""
        named = _named(self.table.columns if columns is None else columns)
        return {name: value for name, column in named.items() if (value := self.value(column, row)) is not None}

    def value(self, column: Column, row: int) -> Any:
        if not self.present(column)[row]:
            return None
        kind, value = column.field.kind, int(self.integers(column)[row])
        if kind in _INTEGERS:
            return value % (1 << 64) if kind == Kind.UINT64 else value
        if kind in DECIMALS:
            return Decimal(f"{value}e{self.exponents(column)[row]}")
        if kind in TEXTS:
            start, length = divmod(value, 1 << LENGTH_BITS)
            text = self._cells.heap[start : start + length].tobytes()
            return text if kind == Kind.BYTES else as_utf8(text).decode()
        if kind == Kind.GROUP:
            return self.record(row, column.members)
        if kind == Kind.SEQUENCE:
            entries = self.entries(column)
            order, parents = entries._by_parent
            first = parents.searchsorted(row)
            return [entries.record(entry) for entry in order[first : first + value].tolist()]
        return Rows(self._cells, self._cells.program.tables[value >> 32]).record(value & 0xFFFFFFFF)

    @property
    def _by_parent(self) -> tuple[Int64s, Int64s]:
        """A message within a message of its own template puts its entries amid those of the outer one."""
        known = self._cells.by_parent
        if self.table not in known:
            order = np.argsort(self.parent, kind="stable")
            known[self.table] = order, self.parent[order]
        return known[self.table]


def _named(columns: Iterable[Column]) -> dict[str, Column]:
    named: dict[str, Column] = {}
    for column in columns:
        name = column.field.name
        named[f"{name}_{len(named) + 1}" if name in named else name] = column
    return named


def _struct(members: dict[str, pa.Array], length: int, present: Flags | None) -> pa.Array:
    kind = pa.struct([(name, array.type) for name, array in members.items()])
    return pa.Array.from_buffers(kind, length, [validity(present)], children=list(members.values()))


def _spelt(value: bytes | Decimal) -> str:
    return value.hex() if isinstance(value, bytes) else f"{value:f}"
