"""A book that draws itself, which the market layer cannot, as it knows nothing of reports."""

from dataclasses import fields
from typing import Self

from b3pcap.market import books


class Book(books.Book):
    """An instrument's bids and offers, best first. If it is `stale`, the capture does not prove it."""

    __slots__ = ()

    @classmethod
    def of(cls, book: books.Book) -> Self:
        return cls(*(getattr(book, field.name) for field in fields(book)))

    def __repr__(self) -> str:
        from b3pcap.report.books import ladder_lines

        return "\n".join(ladder_lines([self]))

    def _repr_html_(self) -> str:
        from b3pcap.report.notebook import book_html

        return book_html(self)
