# cython: wraparound=False, initializedcheck=False, cdivision=True
"""Hot loop: one side of a book. Positions count from 1, the best."""

import numpy as np

from b3pcap.protocols import market_events

ABSENT = market_events.ABSENT
PRICE, SIZE, ORDER_ID, COUNT = range(4)
WIDTH = 4
PRICELESS = (1 << 63) - 1  # outranks every price

_NO_CELLS = np.empty(0, np.int64).data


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
            grown = np.empty(2 * end + 8 * WIDTH, np.int64)
            grown[:end] = self.cells
            self.cells = grown.data
        for at in range(end - 1, end - 1 - (position - 1) * WIDTH, -1):
            self.cells[at + WIDTH] = self.cells[at]
        self.length += 1
        self.put(position, price, size, order_id, count)

    def remove(self, position: int) -> None:
        for at in range((self.length - position) * WIDTH, (self.length - 1) * WIDTH):
            self.cells[at] = self.cells[at + WIDTH]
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

    def best_price(self) -> int:
        for position in range(1, self.length + 1):
            if self.get(position, PRICE) != ABSENT:
                return self.get(position, PRICE)
        return ABSENT

    def copy(self) -> "Ladder":
        twin = Ladder(self.is_bid)
        twin.cells = np.array(self.cells[: self.length * WIDTH], np.int64).data
        twin.length = self.length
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

    def entries(self) -> list[list[int]]:
        """Price, size, order id and count of each entry, best first."""
        rows: list[list[int]] = np.asarray(self.cells)[: self.length * WIDTH].reshape(-1, WIDTH)[::-1].tolist()
        return rows
