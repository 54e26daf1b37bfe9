"""Captures, books and orders as HTML for a notebook."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest

from b3pcap.market.books import Book
from b3pcap.records import Record
from b3pcap.report.books import KINDS, entry_cells
from b3pcap.report.markup import render
from b3pcap.report.orders import TIMELINE_HEADINGS, timeline_head, timeline_rows

_MOST_ROWS = 40


def capture_html(names: Sequence[str], info: Record | None, remarks: Sequence[str]) -> str:
    """`info` is that of `b3pcap info`, or None for a capture that was left unread."""
    return render("capture.html", names=names, info=info, remarks=remarks, most=_MOST_ROWS)


def book_html(book: Book) -> str:
    pairs = list(zip_longest(book.bids[:_MOST_ROWS], book.offers[:_MOST_ROWS]))
    shown = [entry for pair in pairs for entry in pair if entry]
    by_order = any(entry.order_id is not None for entry in shown)
    return render(
        "book.html",
        book=book,
        kind=KINDS.get(book.kind),
        label="order" if by_order else "orders",
        rows=[[entry_cells(entry, by_order) for entry in pair] for pair in pairs],
        largest=max([1, *(entry.size or 0 for entry in shown)]),
        most=_MOST_ROWS,
    )


def order_html(order: Record, events: Iterable[Record]) -> str:
    title, *facts = timeline_head(order)
    rows = list(timeline_rows(events))
    return render("order.html", title=title, facts=facts, headings=TIMELINE_HEADINGS, rows=rows, most=_MOST_ROWS)
