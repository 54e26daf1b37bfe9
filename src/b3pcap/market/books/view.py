"""A book as its readers see it."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from b3pcap.market.books.ladder import Ladder
from b3pcap.protocols.market_events import ABSENT, BookKind


class Entry(NamedTuple):
    """An order, or a price level."""

    price: Decimal | None  # none for an order at the auction's or the closing price
    size: int | None
    order_id: int | None
    orders: int | None  # in a level


@dataclass(frozen=True, slots=True)
class Book:
    symbol: str | None
    security_id: int
    protocol: str | None  # none for an instrument that no feed has given a book yet
    kind: BookKind
    stale: bool  # nothing proves that it is right
    bids: list[Entry]  # best first
    offers: list[Entry]

    @property
    def name(self) -> str:
        return self.symbol or str(self.security_id)


def entries(ladder: Ladder, depth: int | None) -> list[Entry]:
    return [
        Entry(None if price == ABSENT else Decimal(f"{price}e-8"), *(None if n == ABSENT else n for n in numbers))
        for price, *numbers in ladder.entries()[:depth]
    ]
