"""Shows order lifecycles: a line for each, or one order's timeline."""

from collections.abc import Iterable, Iterator
from itertools import chain

from b3pcap.records import Record
from b3pcap.report.columns import aligned, cell, price
from b3pcap.times import clock, stamp

TIMELINE_HEADINGS = ("time", "frame", "from", "seq", "event", "ClOrdID", "state", "details")
_HEADINGS = ("time", "frame", "ClOrdID", "OrderID", "instrument", "side", "type", "validity")
_AMOUNTS = ("qty", "price", "filled", "average", "leaves")


def for_json(record: Record) -> Record:
    """Times are named for their unit, as in the other commands."""
    return {f"{name}_ns" if name.endswith("time") else name: value for name, value in record.items()}


def _instrument(record: Record) -> object:
    return record["symbol"] or record["security_id"]


def order_lines(orders: Iterable[Record]) -> Iterator[str]:
    rows = (
        [
            *(clock(order["first_time"]), order["first_frame"], order["request_id"], order["order_id"]),
            *(_instrument(order), order["side"], order["ord_type"], order["tif"], order["qty"], price(order["price"])),
            *(order["filled"], price(order["average_price"]), order["leaves"], order["state"]),
        ]
        for order in orders
    )
    if first := next(rows, None):
        yield from aligned([*_HEADINGS, *_AMOUNTS, "state"], chain([first], rows), right=("frame", *_AMOUNTS))
    else:
        yield "No orders. `b3pcap info` shows what the capture holds."


def timeline_lines(order: Record, events: Iterable[Record]) -> Iterator[str]:
    yield from timeline_head(order)
    yield ""
    yield from aligned(TIMELINE_HEADINGS, timeline_rows(events), ("frame", "seq"))


def timeline_head(order: Record) -> Iterator[str]:
    terms = (order["side"], order["qty"], _instrument(order), order["ord_type"], price(order["price"]), order["tif"])
    yield f"Order {cell(order['order_id'] or order['request_id'])}: " + " ".join(cell(term) for term in terms if term)
    yield f"Session {cell(order['session'])} ({order['protocol']}), from {stamp(order['first_time'])} in São Paulo"
    average = f" at {price(order['average_price'])} on average" if order["average_price"] else ""
    busted = f", {order['busted']} busted" if order["busted"] else ""
    yield f"State {order['state']}: {order['filled']} filled{average}{busted}"


def timeline_rows(events: Iterable[Record]) -> Iterator[list[object]]:
    return (
        [
            *(clock(event["time"], 6), event["frame"], "customer" if event["from_customer"] else "B3", event["seq"]),
            *(event["kind"], event["request_id"], event["state"], ", ".join(details(event))),
        ]
        for event in events
    )


def details(event: Record) -> Iterator[str]:
    if event["copy_of"] is not None:
        yield "a repeat"
    if event["recovered"]:
        yield "recovered"
    if event["leg"]:
        yield f"leg {_instrument(event)} {event['side']}"
    qty, limit = ("last_qty", "last_price") if event["last_qty"] else ("qty", "price")
    if event[qty] is not None:
        yield f"{event[qty]}@{price(event[limit])}" if event[limit] else str(event[qty])
    if event["stop_price"]:
        yield f"stop {price(event['stop_price'])}"
    for name, label in (("leaves", "leaves"), ("trade_id", "trade"), ("reason", "reason"), ("code", "code")):
        if event[name] is not None:
            yield f"{label} {event[name]}"
    if event["text"]:
        yield f'"{event["text"]}"'
