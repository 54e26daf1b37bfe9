"""Books by order, by price and top of book, from the market rows of any feed."""

from b3pcap.market.books.books import Books
from b3pcap.market.books.feed import Mismatch
from b3pcap.market.books.view import Book, Entry

__all__ = ["Book", "Books", "Entry", "Mismatch"]
