"""Decodes a batch of whole FAST messages into columns."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from b3pcap.codecs.fast.columns import Cells, Int64s, Rows
from b3pcap.codecs.fast.interpreter import MAX_NESTED_MESSAGES, Failure, Interpreter
from b3pcap.codecs.fast.model import TEXTS, Template
from b3pcap.codecs.fast.program import LENGTH_BITS, Program

_REASONS = {
    Failure.TRUNCATED: "ends too soon",
    Failure.LEFT_OVER: "has bytes after its last field",
    Failure.NO_TEMPLATE_ID: "names no template",
    Failure.RANGE: "has a number out of range",
    Failure.NO_VALUE: "leaves out a value that has no previous one",
    Failure.SUBTRACTION: "cuts more from a text than it has",
    Failure.EXPANSION: "grows past the limit for a message of its size",
    Failure.NESTING: f"nests messages past the limit of {MAX_NESTED_MESSAGES}",
}
_STAMP, _VALUE = 0, 2  # of a dictionary entry


class Decoded:
    """`template` has each message's index in the decoder's `templates`, and is negative for one that failed."""

    def __init__(self, cells: Cells, outcome: Int64s) -> None:
        self.template: Int64s = outcome[0]
        self._culprit = outcome[1]
        self._cells = cells

    def by_template(self) -> Iterator[tuple[Template, Rows]]:
        program = self._cells.program
        for template, table in zip(program.templates, program.roots, strict=True):
            if len(rows := Rows(self._cells, table)):
                yield template, rows

    def failures(self) -> Iterator[tuple[int, str, str]]:
        """The index, a short cause and the reason of each message that gave no row."""
        for index in np.flatnonzero(self.template < 0).tolist():
            failure, culprit = Failure(-self.template[index]), self._culprit[index]
            if failure == Failure.UNKNOWN_TEMPLATE:
                yield index, "unknown-template", f"FAST template {culprit} is not known: give it with --templates"
            else:
                where = f", at {self._cells.program.fields[culprit].name}" if culprit >= 0 else ""
                yield index, "fast", f"a FAST message {_REASONS[failure]}{where}"


class FastDecoder:
    """Empties the dictionary before each message, or with `carry` only on `reset()`."""

    def __init__(self, templates: Iterable[Template], carry: bool = False) -> None:
        self._program = Program(templates)
        self.templates = self._program.templates
        self._carry = carry
        self._widths = np.array([table.width for table in self._program.tables], np.int64)
        self._rows_per_message = np.zeros(len(self._widths))
        self.reset()

    def reset(self) -> None:
        self._dictionary = np.zeros((len(self._program.slots), 4), np.int64)
        self._heap = bytes(self._program.heap)
        self._template_id = -1

    def decode(self, data: NDArray[np.uint8], offsets: NDArray[np.integer], lengths: NDArray[np.integer]) -> Decoded:
        """A message must fill its length exactly."""
        program, count = self._program, len(offsets)
        spans: list[Any] = [np.ascontiguousarray(each, np.int64) for each in (offsets, lengths)]
        outcome = np.empty((2, count), np.int64)
        # Room is guessed from the last batch. If that is too little, the run at least counts what is needed.
        capacities = (self._rows_per_message * count * 1.25).astype(np.int64) + 16
        heap_size = len(self._heap) + int(spans[1].sum())
        while True:
            cells = Cells(program, self._widths, capacities, heap_size)
            cells.heap[: len(self._heap)] = np.frombuffer(self._heap, np.uint8)
            dictionary = self._dictionary.copy()
            machine = Interpreter(
                *(each.data for each in (program.code, program.ids, program.starts, dictionary, cells.heap))
            )
            machine.heap_used, machine.template_id = len(self._heap), self._template_id
            machine.write_to(cells.tables.data, cells.values.data, cells.present.data)
            if not machine.run(data.data, spans[0].data, spans[1].data, self._carry, outcome.data):
                heap_size = heap_size * 4 + 4096
            elif not machine.overflowed:
                break
            capacities = np.maximum(capacities, cells.row_counts)
        if count > 16:
            self._rows_per_message = cells.row_counts / count
        if self._carry:
            self._remember(dictionary, cells.heap, machine.template_id)
        return Decoded(cells, outcome)

    def _remember(self, dictionary: Int64s, heap: NDArray[np.uint8], template_id: int) -> None:
        kept = bytearray(self._program.heap)
        for (_, kind), slot in self._program.slots.items():
            if kind in TEXTS and dictionary[slot, _STAMP]:
                start, length = divmod(int(dictionary[slot, _VALUE]), 1 << LENGTH_BITS)
                dictionary[slot, _VALUE] = len(kept) << LENGTH_BITS | length
                kept += heap[start : start + length].tobytes()
        self._dictionary, self._heap, self._template_id = dictionary, bytes(kept), template_id
