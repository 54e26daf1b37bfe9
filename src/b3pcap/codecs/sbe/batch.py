"""Many SBE messages in one buffer, of any mix of templates, and their raw values by field name."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from b3pcap.arrays import validity
from b3pcap.codecs.sbe.model import DTYPES, ROOT, Group, Slot, Template
from b3pcap.codecs.sbe.walk import copy_text, locate_sections
from b3pcap.text import as_utf8

Bytes = NDArray[np.uint8]
Int64s = NDArray[np.int64]
Flags = NDArray[np.bool_]

START, COUNT, SIZE = range(3)  # the last axis of Sections.spans


class Sections(NamedTuple):
    spans: Int64s  # [message, section]: START, COUNT and entry SIZE, or zeros where the message lacks the section
    end: Int64s  # where each message's last section ends; -1 if one runs past the message


class Numbers(NamedTuple):
    values: Int64s  # 0 where not valid; a uint64 keeps its bits
    valid: Flags


class Batch:
    """Message `i` has the template `templates[layout[i]]`, and `lengths[i]` bytes from its root block at `offsets[i]`.

    `block_lengths` are those of the message headers. A field past the end of its block is null.
    """

    def __init__(
        self,
        templates: Sequence[Template],
        layout: NDArray[np.integer[Any]],
        data: Bytes,
        offsets: NDArray[np.integer[Any]],
        lengths: NDArray[np.integer[Any]],
        block_lengths: NDArray[np.integer[Any]] | int,
    ) -> None:
        self.templates = templates
        self.layout = np.ascontiguousarray(layout, np.int64)
        self.data = data
        self.offsets = np.ascontiguousarray(offsets, np.int64)
        self.lengths = np.clip(len(data) - self.offsets, 0, lengths)
        self.block_lengths = np.minimum(self.lengths, block_lengths)

    def __len__(self) -> int:
        return len(self.offsets)

    def take(self, rows: Int64s) -> "Batch":
        columns = self.offsets[rows], self.lengths[rows], self.block_lengths[rows]
        return Batch(self.templates, self.layout[rows], self.data, *columns)

    @cached_property
    def sections(self) -> Sections:
        most = max([1, *(len(template.sections) for template in self.templates)])
        widths = np.zeros((len(self.templates), most, 2), np.int64)
        for layout, template in enumerate(self.templates):
            for index, section in enumerate(template.sections):
                widths[layout, index] = (
                    (DTYPES[section.size_primitive].itemsize, DTYPES[section.count_primitive].itemsize)
                    if isinstance(section, Group)
                    else (0, section.type.size)
                )
        spans = np.zeros((len(self), most, 3), np.int64)
        at, end = self.offsets + self.block_lengths, self.offsets + self.lengths
        locate_sections(self.data.data, at.data, end.data, self.layout.data, widths.data, spans.data)
        return Sections(spans, at)

    def numbers(self, *paths: str, entry: Int64s | int = 0) -> Numbers:
        """For each message, the wire value of the first of these fields that it has and that is not null.

        Of a field in a group, it is the value in the given entry.
        """
        values, valid = np.zeros(len(self), np.int64), np.zeros(len(self), np.bool_)
        for path in reversed(paths):
            for (_, field), rows, at in self._find(path, entry):
                if not field.type.is_numeric:
                    continue
                if field.constant is not None:
                    found = np.full(len(rows), field.constant, DTYPES[field.type.primitive])
                else:
                    found = gather(self.data, at, field.type.primitive)
                present = slice(None) if field.null is None else found != field.null
                holders = rows[present]
                values[holders], valid[holders] = found[present], True
        return Numbers(values, valid)

    def texts(self, *paths: str) -> pa.Array:
        """For each message, the first of these text fields that it has, up to any NUL."""
        start, length = np.zeros((2, len(self)), np.int64)
        for path in reversed(paths):
            for (section, field), rows, at in self._find(path, 0):
                if field.type.kind == "data":
                    start[rows], length[rows] = at, self.sections.spans[rows, section, COUNT]
                elif field.type.kind == "text" and field.constant is None:
                    start[rows], length[rows] = at, field.type.size
        return text_column(self.data, start, length, padded=True)

    def _find(self, path: str, entry: Int64s | int) -> list[tuple[Slot, Int64s, Int64s]]:
        """Each form that the field takes, with the messages that hold it so, and its position in them."""
        forms: dict[tuple[object, ...], tuple[Slot, Int64s]] = {}
        for layout, template in enumerate(self.templates):
            if slot := template.slots.get(path):
                kind = slot.field.type
                key = slot.section, kind.kind, kind.primitive, kind.length, slot.field.null, slot.field.constant
                if key not in forms:
                    forms[key] = slot, np.full(len(self.templates), -1)
                forms[key][1][layout] = slot.field.offset
        found = []
        for slot, offsets in forms.values():
            rows = (offsets >= 0).take(self.layout).nonzero()[0]
            offset = offsets.take(self.layout.take(rows))
            end = offset + (slot.field.end - slot.field.offset)
            if slot.section == ROOT:
                start, fits = self.offsets.take(rows), end <= self.block_lengths.take(rows)
            else:
                start, count, size = self.sections.spans[rows, slot.section].T
                index = entry if isinstance(entry, int) else entry[rows]
                fits = count > 0 if slot.field.type.kind == "data" else (index < count) & (end <= size)
                start = start + index * size
            found.append((slot, rows[fits], (start + offset)[fits]))
        return found


def gather(data: Bytes, positions: Int64s, primitive: str) -> NDArray[Any]:
    """The value at each position, aligned or not."""
    dtype = DTYPES[primitive]
    if len(positions) == 0:
        return np.empty(0, dtype)
    return np.ndarray((len(data) - dtype.itemsize + 1,), dtype, data, strides=(1,))[positions]


def text_column(data: Bytes, start: Int64s, length: Int64s, padded: bool) -> pa.Array:
    """Stretches of the buffer as strings. An empty one is null."""
    offsets, packed = np.zeros(len(start) + 1, np.int32), np.empty(length.sum(), np.uint8)
    start, length = np.ascontiguousarray(start), np.ascontiguousarray(length)
    copy_text(data.data, start.data, length.data, padded, offsets[1:].data, packed.data)
    return packed_strings(offsets, packed[: offsets[-1]], offsets[1:] > offsets[:-1])


def packed_strings(offsets: NDArray[np.int32], packed: Bytes, valid: Flags | None) -> pa.Array:
    """A string column from any bytes: a value that is not UTF-8 is read as Latin-1."""
    buffers = [validity(valid), pa.py_buffer(offsets), pa.py_buffer(packed)]
    column = pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)
    if packed.max(initial=0) < 0x80:
        return column
    try:
        column.validate(full=True)
    except pa.ArrowInvalid:
        values = [as_utf8(value or b"") for value in column.view(pa.binary()).to_pylist()]
        buffers[1:] = pa.py_buffer(np.cumsum([0, *map(len, values)], dtype=np.int32)), pa.py_buffer(b"".join(values))
        return pa.Array.from_buffers(pa.string(), len(column), buffers)
    return column
