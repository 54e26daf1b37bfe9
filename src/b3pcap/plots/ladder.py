"""The depth ladder."""

from collections import Counter
from decimal import Decimal

from matplotlib.figure import Figure

from b3pcap.errors import InputError
from b3pcap.market.books.view import Book, Entry
from b3pcap.plots.canvas import BID, OFFER, canvas, legend


def sizes_by_price(entries: list[Entry]) -> Counter[Decimal | None]:
    """Best first."""
    sizes: Counter[Decimal | None] = Counter()
    for entry in entries:
        sizes[entry.price] += entry.size or 0
    return sizes


def depth_ladder(book: Book, levels: int = 10) -> Figure:
    """The size at each of the best prices of a book from `Capture.book`: bids to the left, offers to the right."""
    if levels < 1:
        raise InputError(f"the levels must be 1 or more, not {levels}")
    bids, offers = (dict(list(sizes_by_price(side).items())[:levels]) for side in (book.bids, book.offers))
    prices = sorted(price for price in bids | offers if price is not None)
    places = max([2, *(-int(price.normalize().as_tuple().exponent) for price in prices)])
    rows = [None] * (None in offers) + [*prices] + [None] * (None in bids)
    notes = " (stale: it may be wrong)" * book.stale + " (empty)" * (not rows)
    figure, (axes,) = canvas(f"{book.name}: depth{notes}", height=2 + 0.2 * min(len(rows), 100))
    for name, sizes, sign, colour, unpriced in (
        ("bids", bids, -1, BID, len(rows) - 1),
        ("offers", offers, 1, OFFER, 0),
    ):
        if sizes:
            at = [unpriced if price is None else rows.index(price) for price in sizes]
            bars = axes.barh(at, [sign * size for size in sizes.values()], color=colour, label=name)
            axes.bar_label(bars, [f"{size:,}" for size in sizes.values()], padding=3)
    reach = 1.15 * max([1, *bids.values(), *offers.values()])
    axes.set(xlim=(-reach, reach), xticks=[], ylabel="price")
    axes.set_yticks(range(len(rows)), ["no price" if price is None else f"{price:.{places}f}" for price in rows])
    axes.spines["bottom"].set_visible(False)
    axes.grid(axis="y", alpha=0.25)
    axes.set_axisbelow(True)
    legend(figure)
    return figure
