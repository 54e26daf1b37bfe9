# cython: wraparound=False, initializedcheck=False, cdivision=True
"""Hot loop: one side of a book. Positions count from 1, the best."""

from array import array

import numpy as np

from b3pcap.protocols import market_events

try:
    import cython
except ImportError:
    from b3pcap import no_cython as cython

ABSENT = market_events.ABSENT
PRICE, SIZE, ORDER_ID, COUNT = range(4)
WIDTH = 4  # spelt out in the two moves, where it must be a constant to the C compiler
PRICELESS = (1 << 63) - 1  # outranks every price

_NO_CELLS, _ONE_CELL = array("q"), array("q", [0])


def _move_up(cells: "array[int]", start: int, end: int) -> None:
    """By one entry. The ends are checked once, so that the compiler can make one block move of the loop."""
    if start < 0 or end + 4 > len(cells):
        raise IndexError("a position is outside the book")
    with cython.boundscheck(False):
        while end > start:
            end -= 1
            cells[end + 4] = cells[end]


def _move_down(cells: "array[int]", start: int, end: int) -> None:
    if start < 4 or end > len(cells):
        raise IndexError("a position is outside the book")
    with cython.boundscheck(False):
        for at in range(start, end):
            cells[at - 4] = cells[at]


class Ladder:
    """The best entry lies last in memory, since most changes are near it and move only what follows them."""

    def __init__(self, is_bid: bool) -> None:
        self.is_bid = is_bid
        self.length = 0
        self.cells = _NO_CELLS

    def get(self, position: int, field: int) -> int:
        return self.cells[(self.length - position) * WIDTH + field]

    def put(self, position: int, price: int, size: int, order_id: int, count: int) -> None:
        at = (self.length - position) * WIDTH
        self.cells[at + PRICE] = price
        self.cells[at + SIZE] = size
        self.cells[at + ORDER_ID] = order_id
        self.cells[at + COUNT] = count

    def insert(self, position: int, price: int, size: int, order_id: int, count: int) -> None:
        end = self.length * WIDTH
        if end == len(self.cells):
            self._take(self, 2 * end + 8 * WIDTH)
        _move_up(self.cells, end - (position - 1) * WIDTH, end)
        self.length += 1
        self.put(position, price, size, order_id, count)

    def _take(self, source: "Ladder", room: int) -> None:
        """Moves to new cells, which start with the entries of `source`."""
        cells = _ONE_CELL * room
        for at in range(source.length * WIDTH):
            cells[at] = source.cells[at]
        self.cells, self.length = cells, source.length

    def remove(self, position: int) -> None:
        _move_down(self.cells, (self.length - position + 1) * WIDTH, self.length * WIDTH)
        self.length -= 1

    def trim(self, depth: int) -> None:
        while 0 < depth < self.length:
            self.remove(self.length)

    def merit(self, price: int) -> int:
        if price == ABSENT:
            return PRICELESS
        return price if self.is_bid else -price

    def rank(self, price: int, order_id: int) -> int:
        """The position that belongs to this entry: priceless first, then by price, then by rising id."""
        merit = self.merit(price)
        low, high = 1, self.length + 1
        while low < high:
            middle = (low + high) >> 1
            other = self.merit(self.get(middle, PRICE))
            if other > merit or (other == merit and order_id != ABSENT and self.get(middle, ORDER_ID) < order_id):
                low = middle + 1
            else:
                high = middle
        return low

    def holds(self, position: int, price: int, order_id: int) -> bool:
        """Whether the order, or with no id the level, is at this position."""
        if position > self.length:
            return False
        if order_id == ABSENT:
            return self.get(position, PRICE) == price
        return self.get(position, ORDER_ID) == order_id

    def find(self, price: int, order_id: int) -> int:
        """The entry's position, or 0."""
        position = self.rank(price, order_id)
        if self.holds(position, price, order_id):
            return position
        for position in range(1, self.length + 1):  # the feed may leave the price out
            if self.holds(position, price, order_id):
                return position
        return 0

    def touch(self) -> int:
        """Reads the cells that a search starts with, to bring them into the processor's cache."""
        last = self.length * WIDTH - 1
        if last < 0:
            return 0
        return self.cells[last] ^ self.cells[last >> 1] ^ self.cells[last >> 2] ^ self.cells[last - (last >> 2)]

    def best_price(self) -> int:
        for position in range(1, self.length + 1):
            if self.get(position, PRICE) != ABSENT:
                return self.get(position, PRICE)
        return ABSENT

    def copy(self) -> "Ladder":
        twin = Ladder(self.is_bid)
        if self.length:
            twin._take(self, (self.length + 2) * WIDTH)
        return twin

    def same_as(self, other: "Ladder") -> bool:
        """Ids and counts matter only where both sides have them."""
        if self.length != other.length:
            return False
        for at in range(self.length * WIDTH):
            mine, theirs = self.cells[at], other.cells[at]
            if mine != theirs and (at % WIDTH <= SIZE or (mine != ABSENT and theirs != ABSENT)):
                return False
        return True

    def entries(self, depth: int | None = None) -> list[list[int]]:
        """Price, size, order id and count of each entry, best first."""
        if not self.length:
            return []
        rows: list[list[int]] = np.asarray(self.cells)[: self.length * WIDTH].reshape(-1, WIDTH)[::-1][:depth].tolist()
        return rows
