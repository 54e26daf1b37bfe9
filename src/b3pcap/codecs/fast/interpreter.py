# cython: wraparound=False
"""Runs a program over FAST messages, and writes their values into columns."""

from enum import IntEnum, auto

from b3pcap.codecs.fast.model import Kind, Operator
from b3pcap.codecs.fast.program import LENGTH_BITS, MESSAGE_COLUMN, PARENT_COLUMN, Word

try:
    import cython
except ImportError:
    from b3pcap import no_cython as cython

MAX_NESTED_MESSAGES = 8


class Failure(IntEnum):
    NONE = 0
    TRUNCATED = auto()
    LEFT_OVER = auto()
    NO_TEMPLATE_ID = auto()
    UNKNOWN_TEMPLATE = auto()
    RANGE = auto()
    NO_VALUE = auto()
    SUBTRACTION = auto()
    EXPANSION = auto()
    NESTING = auto()
    HEAP_FULL = auto()  # no fault of the message: the batch is run again


# The same numbers, as C integers.
_TRUNCATED, _LEFT_OVER, _NO_TEMPLATE_ID, _UNKNOWN_TEMPLATE, _RANGE = map(int, list(Failure)[1:6])
_NO_VALUE, _SUBTRACTION, _EXPANSION, _NESTING, _HEAP_FULL = map(int, list(Failure)[6:])
_UINT32, _INT32, _UINT64, _INT64, _DECIMAL, _ASCII, _UNICODE, _BYTES, _SPLIT, _SEQUENCE, _GROUP = map(
    int, list(Kind)[:-1]
)
_NONE, _CONSTANT, _DEFAULT, _COPY, _INCREMENT, _DELTA, _TAIL = map(int, Operator)
_KIND, _OPERATOR, _OPTIONAL, _COLUMN, _END, _SLOT, _HAS_INITIAL, _INITIAL, _EXPONENT, _TABLE, _HAS_MAP = map(int, Word)
_LENGTH_BITS, _LENGTH_MASK, _MAX_NESTED = LENGTH_BITS, (1 << LENGTH_BITS) - 1, MAX_NESTED_MESSAGES
_MESSAGE_COLUMN, _PARENT_COLUMN = MESSAGE_COLUMN, PARENT_COLUMN
_DIFFERENCE = -1  # a kind of integer: signed, and of 65 bits
_SIGN, _MAX_UINT32, _MAX_INT32 = -(1 << 63), (1 << 32) - 1, (1 << 31) - 1
_BASE, _CAPACITY, _WIDTH, _ROWS = range(4)  # of a table
_STAMP, _ASSIGNED, _VALUE, _VALUE_EXPONENT = range(4)  # of a dictionary entry, which is undefined if its stamp is old


def _sum(left: int, right: int) -> int:
    """Wraps round in 64 bits."""
    if not cython.compiled:
        return (left + right - _SIGN) % (1 << 64) + _SIGN
    return left + right


class Interpreter:
    """Cell `base + column * capacity + row` holds a table's value. A table that is full only counts its rows.

    A reader gives whether there was a value, and leaves it in `value`. After a failure, what is read means nothing.
    """

    def __init__(
        self, code: memoryview, ids: memoryview, starts: memoryview, dictionary: memoryview, heap: memoryview
    ) -> None:
        self.code = code
        self.ids = ids
        self.starts = starts
        self.dictionary = dictionary
        self.heap = heap
        self.heap_used = 0
        self.template_id = -1
        self.stamp = 1
        self.overflowed = False
        self.failure = self.culprit = self.message = self.at = self.end = self.value = self.exponent = 0
        self.map_at = self.map_end = self.map_bit = self.depth = self.rows_left = self.text_left = 0

    def write_to(self, tables: memoryview, cells: memoryview, present: memoryview) -> None:
        self.tables = tables
        self.cells = cells
        self.present = present

    def run(self, data: memoryview, offsets: memoryview, lengths: memoryview, carry: bool, out: memoryview) -> bool:
        """Gives each message in `out` its template's index, or minus its failure and the culprit. False: heap full."""
        self.data = data
        count = len(offsets)
        with cython.nogil:
            for message in range(count):
                if not carry:
                    self.stamp += 1
                    self.template_id = -1
                self.message, self.failure, self.culprit, self.depth = message, 0, -1, 0
                self.at, self.end = offsets[message], offsets[message] + lengths[message]
                # Constants and copies take no bytes, so a few bytes could otherwise fill the memory.
                self.rows_left, self.text_left = 256 + 2 * lengths[message], 4096 + 64 * lengths[message]
                template = self._message()
                if self.at != self.end:
                    self._fail(_LEFT_OVER)
                if self.failure == _HEAP_FULL:
                    break
                if self.failure and not self.overflowed:
                    self._take_back()
                out[0, message] = -self.failure if self.failure else template
                out[1, message] = self.template_id if self.failure == _UNKNOWN_TEMPLATE else self.culprit
        return self.failure != _HEAP_FULL

    def _fail(self, failure: int) -> int:
        if not self.failure:
            self.failure = failure
        return 0

    def _take_back(self) -> int:
        for table in range(len(self.tables)):
            while self.tables[table, _ROWS]:
                cell = self.tables[table, _BASE] + self.tables[table, _ROWS] - 1
                if self.cells[cell + _MESSAGE_COLUMN * self.tables[table, _CAPACITY]] != self.message:
                    break
                for column in range(self.tables[table, _WIDTH]):
                    self.present[cell + column * self.tables[table, _CAPACITY]] = 0
                self.tables[table, _ROWS] -= 1
        return 0

    def _message(self) -> int:
        """Leaves the table and the row that it took in `value`."""
        self._map()
        if self._bit() and self._integer(_UINT32, False):
            self.template_id = self.value
        if self.template_id < 0:
            return self._fail(_NO_TEMPLATE_ID)
        low, high = 0, len(self.ids) - 1
        while low < high:
            middle = (low + high) >> 1
            if self.ids[middle] < self.template_id:
                low = middle + 1
            else:
                high = middle
        if self.failure or self.ids[low] != self.template_id:
            return self._fail(_UNKNOWN_TEMPLATE)
        start = self.starts[1 if self.depth else 0, low]
        table = self.code[start, _TABLE]
        row = self._new_row(table, 0)
        self._fields(start + 1, self.code[start, _END], table, row)
        self.value = table << 32 | row
        return low

    def _new_row(self, table: int, parent: int) -> int:
        row, capacity = self.tables[table, _ROWS], self.tables[table, _CAPACITY]
        self.tables[table, _ROWS] = row + 1
        self.rows_left -= 1
        if self.rows_left < 0:
            self._fail(_EXPANSION)
        if row < capacity:
            self.cells[self.tables[table, _BASE] + _MESSAGE_COLUMN * capacity + row] = self.message
            self.cells[self.tables[table, _BASE] + _PARENT_COLUMN * capacity + row] = parent
        else:
            self.overflowed = True
        return row

    def _fields(self, step: int, end: int, table: int, row: int) -> int:
        capacity, first = self.tables[table, _CAPACITY], self.tables[table, _BASE] + row
        while step < end and not self.failure:
            kind = self.code[step, _KIND]
            if kind < _SPLIT:
                found = self._scalar(step, kind)
            elif kind == _SPLIT:
                found = self._scalar(step + 1, _INT32)
                if found:
                    exponent = self.value
                    self._scalar(step + 2, _INT64)
                    self.exponent = exponent
            else:
                found = self._compound(step, kind, table, row)
            if found:
                cell = first + self.code[step, _COLUMN] * capacity
                if kind in (_DECIMAL, _SPLIT):
                    if not -63 <= self.exponent <= 63:
                        self._fail(_RANGE)
                    if row < capacity:
                        self.cells[cell + capacity] = self.exponent
                elif _ASCII <= kind <= _BYTES:
                    self.text_left -= self.value & _LENGTH_MASK
                    if self.text_left < 0:
                        self._fail(_EXPANSION)
                if row < capacity:
                    self.cells[cell] = self.value
                    self.present[cell] = 1
            if self.failure and self.culprit < 0:
                self.culprit = step
            step = self.code[step, _END]
        return 0

    def _compound(self, step: int, kind: int, table: int, row: int) -> int:
        count = 1
        if kind == _SEQUENCE:
            if not self._scalar(step + 1, _UINT32):
                return 0
            count = self.value
        elif kind == _GROUP and self.code[step, _OPTIONAL] and not self._bit():
            return 0
        map_at, map_end, map_bit = self.map_at, self.map_end, self.map_bit
        if kind in (_SEQUENCE, _GROUP):
            inner = self.code[step, _TABLE]
            left = count
            while left and not self.failure:
                left -= 1
                if self.code[step, _HAS_MAP]:
                    self._map()
                if kind == _GROUP:
                    self._fields(step + 1, self.code[step, _END], table, row)
                else:
                    self._fields(step + 2, self.code[step, _END], inner, self._new_row(inner, row))
            self.value = count
        elif self.depth == _MAX_NESTED:
            self._fail(_NESTING)
        else:
            self.depth += 1
            self._message()
            self.depth -= 1
        self.map_at, self.map_end, self.map_bit = map_at, map_end, map_bit
        return 1

    def _scalar(self, step: int, kind: int) -> int:
        operator, optional = self.code[step, _OPERATOR], self.code[step, _OPTIONAL] != 0
        if operator == _NONE:
            return self._plain(kind, optional)
        if operator == _DEFAULT:
            return self._plain(kind, optional) if self._bit() else self._initial(step)
        if operator == _CONSTANT:
            return self._initial(step) if not optional or self._bit() else 0
        slot = self.code[step, _SLOT]
        if operator == _DELTA:
            if not self._delta(step, kind, optional):
                return 0
            found = 1
        elif self._bit():
            found = self._plain(kind, optional)
            if found and operator == _TAIL:
                tail = self.value
                self._previous(step)
                self._join(self.value, 0, max(0, (self.value & _LENGTH_MASK) - (tail & _LENGTH_MASK)), tail, False)
        else:
            found = self._previous(step)
            if not found and not optional:
                return self._fail(_NO_VALUE)
            if found and operator == _INCREMENT and self.dictionary[slot, _STAMP] == self.stamp:
                self.value = _sum(self.value, 1)
                if kind == _UINT32 and self.value > _MAX_UINT32:
                    self.value = 0
                elif kind == _INT32 and self.value > _MAX_INT32:
                    self.value = -_MAX_INT32 - 1
        if not self.failure:
            self.dictionary[slot, _STAMP] = self.stamp
            self.dictionary[slot, _ASSIGNED] = found
            self.dictionary[slot, _VALUE] = self.value if found else 0
            self.dictionary[slot, _VALUE_EXPONENT] = self.exponent
        return found

    def _initial(self, step: int) -> int:
        if not self.code[step, _HAS_INITIAL]:
            return 0
        self.value, self.exponent = self.code[step, _INITIAL], self.code[step, _EXPONENT]
        return 1

    def _previous(self, step: int) -> int:
        """Whether the field has a previous value. With none, `value` is still the base of a delta or a tail."""
        slot = self.code[step, _SLOT]
        defined = self.dictionary[slot, _STAMP] == self.stamp
        if defined and self.dictionary[slot, _ASSIGNED]:
            self.value, self.exponent = self.dictionary[slot, _VALUE], self.dictionary[slot, _VALUE_EXPONENT]
            return 1
        self.value, self.exponent = self.code[step, _INITIAL], self.code[step, _EXPONENT]
        return 0 if defined else self.code[step, _HAS_INITIAL]

    def _delta(self, step: int, kind: int, optional: bool) -> int:
        if not self._integer(_DIFFERENCE if kind in (_UINT64, _INT64) else _INT64, optional):
            return 0
        first = self.value
        if kind >= _DECIMAL:
            if kind == _DECIMAL:
                self._integer(_DIFFERENCE, False)
            else:
                self._plain(kind, False)
        second = self.value
        if not self._previous(step) and self.dictionary[self.code[step, _SLOT], _STAMP] == self.stamp:
            return self._fail(_NO_VALUE)
        if kind <= _DECIMAL:
            self.value = _sum(self.value, second)
            if kind == _DECIMAL:
                self.exponent = _sum(self.exponent, first)
            return self._in_range(kind)
        cut = first if first >= 0 else -(first + 1)
        if cut > self.value & _LENGTH_MASK:
            return self._fail(_SUBTRACTION)
        return self._join(self.value, cut if first < 0 else 0, (self.value & _LENGTH_MASK) - cut, second, first < 0)

    def _join(self, base: int, skipped: int, kept: int, added: int, in_front: bool) -> int:
        start, length = self.heap_used, added & _LENGTH_MASK
        if self.failure or start + kept + length > len(self.heap):
            return self._fail(_HEAP_FULL)
        if kept + length > _LENGTH_MASK:
            return self._fail(_EXPANSION)
        for index in range(kept):
            self.heap[start + (length if in_front else 0) + index] = self.heap[(base >> _LENGTH_BITS) + skipped + index]
        for index in range(length):
            self.heap[start + (0 if in_front else kept) + index] = self.heap[(added >> _LENGTH_BITS) + index]
        self.heap_used += kept + length
        self.value = start << _LENGTH_BITS | kept + length
        return 1

    def _plain(self, kind: int, nullable: bool) -> int:
        if nullable and self.at < self.end and self.data[self.at] == 0x80:
            self.at += 1
            return 0
        if kind < _DECIMAL:
            return self._integer(kind, nullable)
        if kind > _DECIMAL:
            return self._text(kind, nullable)
        if not self._integer(_INT32, nullable):
            return 0
        self.exponent = self.value
        return self._integer(_INT64, False)

    def _text(self, kind: int, nullable: bool) -> int:
        if kind == _ASCII:
            start, mask = self.at, 0x7F
            if not self._past_stop_bit():
                return 0
            # Leading zeros tell null, the empty string and a NUL apart.
            for _ in range(2 if nullable else 1):
                if start < self.at and not self.data[start] & 0x7F:
                    start += 1
        else:
            if not self._integer(_UINT32, nullable):
                return 0
            if self.value > self.end - self.at:
                return self._fail(_TRUNCATED)
            start, mask = self.at, 0xFF
            self.at += self.value
        length, used = self.at - start, self.heap_used
        if length > _LENGTH_MASK:
            return self._fail(_EXPANSION)
        if used + length > len(self.heap):
            return self._fail(_HEAP_FULL)
        for index in range(length):
            self.heap[used + index] = self.data[start + index] & mask
        self.value = used << _LENGTH_BITS | length
        self.heap_used = used + length
        return 1

    def _integer(self, kind: int, nullable: bool) -> int:
        start = self.at
        if not self._past_stop_bit():
            return 0
        if self.at - start > 10:
            return self._fail(_RANGE)
        has_sign = kind not in (_UINT32, _UINT64)
        value = self.data[start] & 0x7F
        if has_sign and value & 0x40:
            value -= 0x80
        # Ten bytes hold more than 64 bits, so then the number is `top` times 2**63, plus `value`.
        top = 0
        if self.at - start == 10:
            top, value = value, 0
        for index in range(start + 1, self.at):
            value = value * 0x80 + (self.data[index] & 0x7F)
        if nullable and top >= 0 and value >= 0:
            if value:
                value -= 1
            elif top:
                top, value = top - 1, -(_SIGN + 1)
            else:
                return 0
        if top:
            if not (
                (top == 1 and kind == _UINT64) or (top == -1 and has_sign) or (kind == _DIFFERENCE and -2 <= top <= 1)
            ):
                return self._fail(_RANGE)
            value += _SIGN if top & 1 else 0
        self.value = value
        return self._in_range(kind)

    def _in_range(self, kind: int) -> int:
        if kind == _UINT32 and not 0 <= self.value <= _MAX_UINT32:
            return self._fail(_RANGE)
        if kind == _INT32 and not -_MAX_INT32 - 1 <= self.value <= _MAX_INT32:
            return self._fail(_RANGE)
        return 1

    def _past_stop_bit(self) -> int:
        at = self.at
        while at < self.end:
            at += 1
            if self.data[at - 1] & 0x80:
                self.at = at
                return 1
        return self._fail(_TRUNCATED)

    def _map(self) -> int:
        self.map_at, self.map_bit = self.at, 0x40
        self._past_stop_bit()
        self.map_end = self.at
        return 0

    def _bit(self) -> int:
        if self.map_at == self.map_end:
            return 0
        bit = self.data[self.map_at] & self.map_bit
        self.map_bit >>= 1
        if not self.map_bit:
            self.map_at, self.map_bit = self.map_at + 1, 0x40
        return bit
