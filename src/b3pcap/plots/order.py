"""One order's timeline."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from b3pcap.api.order import Order
from b3pcap.plots.canvas import ALARM, BID, INK, OURS, Clock, canvas, floats, legend, times

_WORKING = ("open", "partly_filled")


def fills_of(events: pa.Table) -> pa.Table:
    return events.filter((pc.field("kind") == "fill") & pc.field("copy_of").is_null() & ~pc.field("leg"))


def resting_spans(events: pa.Table, end: int) -> list[tuple[float, int, int]]:
    """The price, start and end of each stretch for which B3 reported an order as working at one price."""
    reports = events.filter(~pc.field("from_customer") & pc.field("copy_of").is_null() & pc.field("order").is_valid())
    columns = (reports[name].to_pylist() for name in ("order", "kind", "state", "price"))
    spans: list[tuple[float, int, int]] = []
    working: dict[int, tuple[float, int]] = {}
    for time, order, kind, state, price in zip(times(reports).tolist(), *columns, strict=True):
        priced = price is not None and (order not in working or kind in ("replaced", "restated"))
        if order in working and (priced or state not in _WORKING):
            spans.append((*working.pop(order), time))
        if priced and state in _WORKING:
            working[order] = float(price), time
    return spans + [(price, since, max(since, end)) for price, since in working.values()]


def order_timeline(order: Order) -> Figure:
    """The messages of an order from `Capture.order`, its quantities, and the size ahead of it if the feed shows it."""
    events, queue = order.events.filter(pc.field("copy_of").is_null()), order.queue_positions
    moments = np.concatenate([times(events), times(queue)])
    clock = Clock(int(moments.min()), int(moments.max()))
    price = order.price and f"at {order.price.normalize():f}"
    terms = " ".join(str(word) for word in (order.side, order.qty, order.symbol, price) if word)
    title = f"Order {order.request_id or order.order_id}: {terms}, {order.state.replace('_', ' ')}"
    figure, panels = canvas(title, 3 if len(queue) else 2, height=6 if len(queue) else 4.5)
    _draw_messages(panels[0], clock, events)
    _draw_quantities(panels[1], clock, events.filter(~pc.field("from_customer") & ~pc.field("leg")))
    if len(queue):
        x, ahead = clock.x(times(queue)), floats(queue, "size_ahead")
        panels[2].step(x, ahead, ".-", where="post", color=INK)
        if (stale := floats(queue, "stale") > 0).any():
            panels[2].plot(x[stale], ahead[stale], "X", color=ALARM, label="stale book")
        panels[2].update_datalim([(x[0], 0)])
        panels[2].set_ylabel("size ahead in the queue")
    clock.label(panels[-1], margin=0.08)
    legend(figure)
    return figure


def _draw_messages(axes: Axes, clock: Clock, events: pa.Table) -> None:
    """One row for each kind, so that messages microseconds apart do not hide one another."""
    kinds = events["kind"].to_pylist()
    rows = list(dict.fromkeys(kinds))
    x, y = clock.x(times(events)), np.array([rows.index(kind) for kind in kinds])
    ours = floats(events, "from_customer") > 0
    for sent, name, colour in ((ours, "from us", OURS), (~ours, "from B3", INK)):
        if sent.any():
            axes.scatter(x[sent], y[sent], color=colour, edgecolors=INK, label=name, zorder=3)
    axes.set_yticks(range(len(rows)), [kind.replace("_", " ") for kind in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(axis="y", alpha=0.25)


def _draw_quantities(axes: Axes, clock: Clock, reports: pa.Table) -> None:
    # Binary EntryPoint gives neither quantity on an acceptance, and no LeavesQty on a cancel.
    kinds = np.array(reports["kind"].to_pylist(), object)
    accepted, ended = kinds == "accepted", np.isin(kinds, ["cancelled", "expired"])
    for column, implied, name, colour in (
        ("leaves", np.select([accepted, ended], [floats(reports, "qty"), 0], np.nan), "open", BID),
        ("cum", np.where(accepted, 0, np.nan), "filled", "#e08214"),
    ):
        sizes = floats(reports, column)
        sizes = np.where(np.isnan(sizes), implied, sizes)
        if (known := ~np.isnan(sizes)).any():
            x = clock.x(np.append(times(reports)[known], 2 * clock.end - clock.start))  # on past the right edge
            y = np.append(sizes[known], sizes[known][-1])
            axes.step(x, y, "--" if column == "cum" else "-", where="post", color=colour, label=name)
    axes.set_ylabel("quantity")
