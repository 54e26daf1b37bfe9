# cython: wraparound=False, initializedcheck=False, cdivision=True
"""Turns the tokens of one column into numbers or text. A hot loop.

A column comes as `cells`: one token a row, 0 where the field is absent. Token t is data[spans[2t]:spans[2t + 1]].
"""

from enum import IntEnum

try:
    import cython
except ImportError:
    from b3pcap import no_cython as cython


class Syntax(IntEnum):
    INTEGER = 0  # also with a fraction of zeros
    DECIMAL = 1  # two words a value: a decimal128 with 8 places
    BOOLEAN = 2
    TIMESTAMP = 3  # nanoseconds since 1970
    DATE = 4  # days since 1970
    TIME = 5  # nanoseconds since midnight
    CODE = 6  # up to 8 ASCII bytes, lowest first


# C variables when compiled, so that they can be read without the GIL.
_INTEGER, _DECIMAL, _BOOLEAN, _TIMESTAMP, _DATE, _TIME, _CODE = map(int, Syntax)
_BAD = -(2**62)
_TENTH_OF_MAX = (2**63 - 1) // 10
_WORD = 2**32
_SECOND = 10**9


class _Reader:
    """Holds the buffers, which are costly to pass from call to call. A malformed value reads as _BAD."""

    def __init__(self, data: memoryview, out: memoryview) -> None:
        self.data = data
        self.out = out

    def digits(self, start: int, end: int) -> int:
        value = 0
        for at in range(start, end):
            digit = self.data[at] - 48
            if not 0 <= digit <= 9 or (value >= _TENTH_OF_MAX and (value > _TENTH_OF_MAX or digit > 7)):
                return _BAD
            value = value * 10 + digit
        return value

    def fraction(self, start: int, end: int, places: int) -> int:
        """The digits after a point, scaled to `places`. Further ones must be zeros, for nothing is rounded."""
        while end > start and self.data[end - 1] == 48:
            end -= 1
        value = self.digits(start, end)
        if value < 0 or end - start > places:
            return _BAD
        for _ in range(places - (end - start)):
            value *= 10
        return value

    def number(self, start: int, end: int, places: int, row: int) -> int:
        """Writes an integer, or with `places` a decimal. Returns whether the text is one."""
        sign = 1
        if self.data[start] == 45:
            sign, start = -1, start + 1
        point = start
        while point < end and self.data[point] != 46:
            point += 1
        whole = self.digits(start, point)
        part = self.fraction(min(point + 1, end), end, places)
        if whole < 0 or part < 0 or (point == start and end - point < 2):
            return False
        if places == 0:
            self.out[row] = sign * whole
            return True
        # whole * 10**8 + part in 128 bits, by halves so that nothing overflows
        low = sign * ((whole & (_WORD - 1)) * 100_000_000 + part)
        high = sign * (whole >> 32) * 100_000_000 + (low >> 32)
        self.out[2 * row] = (((high & (_WORD - 1)) ^ (_WORD >> 1)) - (_WORD >> 1)) * _WORD + (low & (_WORD - 1))
        self.out[2 * row + 1] = high >> 32
        return True

    def date(self, start: int) -> int:
        year = self.digits(start, start + 4)
        month = self.digits(start + 4, start + 6)
        day = self.digits(start + 6, start + 8)
        if year < 1 or not 1 <= month <= 12 or day < 1:
            return _BAD
        if month == 2:
            longest = 29 if year % 4 == 0 and (year % 100 != 0 or year % 400 == 0) else 28
        else:
            longest = 30 + (month + month // 8) % 2
        if day > longest:
            return _BAD
        if month < 3:  # with years that start in March, the leap day comes last
            year, month = year - 1, month + 12
        return year * 365 + year // 4 - year // 100 + year // 400 + (153 * (month - 3) + 2) // 5 + day - 719_469

    def time(self, start: int, end: int) -> int:
        """hh:mm:ss with any fraction, or hhmmssSSS."""
        if end - start >= 8 and self.data[start + 2] == 58 and self.data[start + 5] == 58:
            if end - start > 8 and (self.data[start + 8] != 46 or end - start == 9):
                return _BAD
            step, part = 3, self.fraction(min(start + 9, end), end, 9)
        elif end - start == 9:
            step, part = 2, self.fraction(start + 6, end, 9)
        else:
            return _BAD
        hour = self.digits(start, start + 2)
        minute = self.digits(start + step, start + step + 2)
        second = self.digits(start + 2 * step, start + 2 * step + 2)
        if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60 and part >= 0):
            return _BAD
        return (hour * 3600 + minute * 60 + second) * _SECOND + part

    def timestamp(self, start: int, end: int) -> int:
        if end - start < 17 or self.data[start + 8] != 45:
            return _BAD
        days, nanoseconds = self.date(start), self.time(start + 9, end)
        if nanoseconds < 0 or not -106_750 < days < 106_750:  # what 64 bits of nanoseconds hold
            return _BAD
        return days * 86_400 * _SECOND + nanoseconds

    def code(self, start: int, end: int) -> int:
        value = 0
        for at in range(end - 1, start - 1, -1):
            if end - start > 8 or not 0 < self.data[at] < 128:
                return _BAD
            value = value * 256 + self.data[at]
        return value


def locate(data: memoryview, spans: memoryview, cells: memoryview, located: memoryview) -> int:
    """Copies each row's span to `located`, and reads its first byte. The sum returned only keeps those reads alive.

    A column's tokens lie far apart. In a loop this short the cache misses overlap, and the next loop has none.
    """
    with cython.nogil:
        for row in range(len(cells)):
            located[2 * row] = spans[2 * cells[row]]
            located[2 * row + 1] = spans[2 * cells[row] + 1]
        total = 0
        for row in range(len(cells)):
            if located[2 * row] < len(data):
                total += data[located[2 * row]]
    return total


def parse(syntax: int, data: memoryview, bounds: memoryview, step: int, out: memoryview, ok: memoryview) -> None:
    """Fills `out`, and sets `ok` for each row whose token parses. Its start and end are at `step` times the row."""
    reader = _Reader(data, out)
    with cython.nogil:
        for row in range(len(ok)):
            start, end = bounds[step * row], bounds[step * row + 1]
            if start == end:
                continue
            if syntax <= _DECIMAL:
                ok[row] = reader.number(start, end, 8 if syntax == _DECIMAL else 0, row)
                continue
            value = _BAD
            if syntax == _TIMESTAMP:
                value = reader.timestamp(start, end)
            elif syntax == _CODE:
                value = reader.code(start, end)
            elif syntax == _TIME:
                value = reader.time(start, end)
            elif syntax == _DATE and end - start == 8:
                value = reader.date(start)
            elif syntax == _BOOLEAN and end - start == 1 and (data[start] == 89 or data[start] == 78):
                value = 1 if data[start] == 89 else 0
            if value != _BAD:
                out[row] = value
                ok[row] = 1


def measure(located: memoryview, offsets: memoryview) -> None:
    """Fills Arrow's offsets for the tokens laid end to end."""
    with cython.nogil:
        total = 0
        for row in range(len(offsets) - 1):
            total += located[2 * row + 1] - located[2 * row]
            offsets[row + 1] = total


def gather(data: memoryview, located: memoryview, out: memoryview) -> None:
    """Lays the tokens end to end."""
    with cython.nogil:
        size = 0
        for row in range(len(located) // 2):
            for at in range(located[2 * row], located[2 * row + 1]):
                out[size] = data[at]
                size += 1


def spell(
    data: memoryview,
    tags: memoryview,
    spans: memoryview,
    firsts: memoryview,
    lasts: memoryview,
    out: memoryview,
    offsets: memoryview,
) -> None:
    """Writes each message as tag=value joined by SOH, with `|` for a SOH inside a value."""
    with cython.nogil:
        size = 0
        for row in range(len(firsts)):
            for token in range(firsts[row], lasts[row]):
                if token > firsts[row]:
                    out[size] = 1
                    size += 1
                tag = tags[token]
                while tag > 0:
                    tag //= 10
                    size += 1
                tag, at = tags[token], size
                while tag > 0:
                    at -= 1
                    out[at] = 48 + tag % 10
                    tag //= 10
                out[size] = 61
                size += 1
                for at in range(spans[2 * token], spans[2 * token + 1]):
                    out[size] = 124 if data[at] == 1 else data[at]
                    size += 1
            offsets[row + 1] = size
