"""Says what a book entry did to the book, in the words of the rules."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from b3pcap.conformance.events import SECOND, Event
from b3pcap.conformance.market_data.ladders import Change
from b3pcap.protocols.market_events import MarketKind, Side
from b3pcap.records import Record

# The messages of one event at the exchange come within this, conflation included.
BURST = SECOND // 2


def entry_facts(row: Record, change: Change) -> dict[str, Any]:
    kind, side = MarketKind(row["kind"]), row["side"]
    before, after = change.before.side(side), change.after.side(side)
    differing = (at for at, (old, new) in enumerate(zip(before, after, strict=False)) if old != new)
    level = row["position"] or next(differing, min(len(before), len(after))) + 1
    level = 1 if kind >= MarketKind.DELETE_THRU else level
    old = before[level - 1] if kind != MarketKind.NEW and 0 < level <= len(before) else None
    price, size = row["price"], row["size"]
    if kind != MarketKind.OVERLAY and price is None and old:
        price = old[0]
    facts = {"side": Side(side).name.lower(), "action": kind.name.lower(), "level": level, "price": price}
    facts["priced"] = price is not None
    if kind == MarketKind.OVERLAY and price is None and size is None:
        facts["action"] = "delete"  # the specification's way to empty the top of the book
    if change.before.stale:
        known = {"effect": "added", "delta": size} if kind == MarketKind.NEW else {}
        return facts | known | {"stale": True}
    if facts["action"].startswith("delete"):
        effect, delta = "removed", sum(size for _, size in after) - sum(size for _, size in before)
    elif old and old[0] == price:
        delta = (old[1] if size is None else size) - old[1]
        effect = "grew" if delta > 0 else "shrank" if delta else "unmoved"
    elif old and old[0] is not None and price is not None and (price > old[0]) != (side == Side.BID):
        effect, delta = "removed", -old[1]  # a worse level takes the top's place
    else:
        effect, delta = "added", size
    best = next((price for price, _ in before if price is not None), None)
    repriced = kind in (MarketKind.CHANGE, MarketKind.OVERLAY) and bool(old) and effect in ("added", "removed")
    return facts | dict(effect=effect, delta=delta, at_best=price == best, repriced=repriced, enlarged=effect == "grew")


def mark_replacements(entries: Sequence[Event]) -> None:
    """An order that loses its priority is published as a delete and a new entry."""
    for side in ("bid", "offer"):
        for pair in pairwise(entry for entry in entries if entry.facts["side"] == side):
            effects = {entry.facts.get("effect"): entry for entry in pair}
            if pair[1].time - pair[0].time > BURST or effects.keys() != {"added", "removed"}:
                continue
            new, old = effects["added"], effects["removed"]
            if old.facts["action"] == "delete":
                new.facts["repriced"] = new.facts["price"] != old.facts["price"]
                new.facts["enlarged"] = not new.facts["repriced"] and (new.facts["delta"] or 0) > -old.facts["delta"]
                new.support = {"repriced": [old], "enlarged": [old]}
