# cython: wraparound=False, initializedcheck=False, cdivision=True
"""Hot loop: one side of a book. Positions count from 1, the best."""

from array import array

from b3pcap.protocols import market_events

try:
    import cython
except ImportError:
    from b3pcap import no_cython as cython

ABSENT = market_events.ABSENT
PRICE, SIZE, ORDER_ID, COUNT = range(4)
WIDTH = 4
PRICELESS = (1 << 63) - 1  # outranks every price

_NO_CELLS, _ONE_CELL = array("q"), array("q", [0])


class Ladder:
    """The first `room` cells say where each entry is, the best last, and then where the free ones are.

    A change thus moves one cell, not a whole entry, for each that is better; and most changes are near the best.
    """

    def __init__(self, is_bid: bool) -> None:
        self.is_bid = is_bid
        self.length = self.room = 0
        self.cells = _NO_CELLS

    def get(self, position: int, field: int) -> int:
        return self.cells[self.cells[self.length - position] + field]

    def put(self, position: int, price: int, size: int, order_id: int, count: int) -> None:
        at = self.cells[self.length - position]
        self.cells[at + PRICE] = price
        self.cells[at + SIZE] = size
        self.cells[at + ORDER_ID] = order_id
        self.cells[at + COUNT] = count

    def insert(self, position: int, price: int, size: int, order_id: int, count: int) -> None:
        if self.length == self.room:
            with cython.gil:
                self._take(self, 2 * self.room + 8)
        at, place = self.length, self.length - position + 1
        free = self.cells[at]
        if not 0 <= place <= at:
            raise IndexError("a position is outside the book")
        with cython.boundscheck(False):  # with its ends checked, the compiler makes one block move of the loop
            while at > place:
                self.cells[at] = self.cells[at - 1]
                at -= 1
        self.cells[place] = free
        self.length += 1
        self.put(position, price, size, order_id, count)

    def _take(self, source: "Ladder", room: int) -> None:
        """Moves to new cells, which start with the entries of `source`."""
        cells = _ONE_CELL * (room * (1 + WIDTH))
        for place in range(room):
            cells[place] = room + place * WIDTH
            for field in range(WIDTH if place < source.length else 0):
                cells[cells[place] + field] = source.get(source.length - place, field)
        self.cells, self.length, self.room = cells, source.length, room

    def remove(self, position: int) -> None:
        place, last = self.length - position, self.length - 1
        if not 0 <= place <= last < len(self.cells):
            raise IndexError("a position is outside the book")
        free = self.cells[place]
        with cython.boundscheck(False):
            for at in range(place, last):
                self.cells[at] = self.cells[at + 1]
        self.cells[last] = free
        self.length = last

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
        if not self.length:
            return 0
        first, last = self.room, self.room + self.length * WIDTH - 1
        return self.cells[self.length - 1] ^ self.cells[first] ^ self.cells[(first + last) >> 1] ^ self.cells[last]

    def best_price(self) -> int:
        for position in range(1, self.length + 1):
            if self.get(position, PRICE) != ABSENT:
                return self.get(position, PRICE)
        return ABSENT

    def copy(self) -> "Ladder":
        twin = Ladder(self.is_bid)
        if self.length:
            twin._take(self, self.length + 2)
        return twin

    def same_as(self, other: "Ladder") -> bool:
        """Ids and counts matter only where both sides have them."""
        if self.length != other.length:
            return False
        for position in range(1, self.length + 1):
            for field in range(WIDTH):
                mine, theirs = self.get(position, field), other.get(position, field)
                if mine != theirs and (field <= SIZE or (mine != ABSENT and theirs != ABSENT)):
                    return False
        return True

    def entries(self, depth: int | None = None) -> list[tuple[int, int, int, int]]:
        """Price, size, order id and count of each entry, best first."""
        found = []
        for at in range(1, 1 + (self.length if depth is None else min(depth, self.length))):
            found.append((self.get(at, PRICE), self.get(at, SIZE), self.get(at, ORDER_ID), self.get(at, COUNT)))
        return found
