"""Holds what a step says is on the book against the feed's book, where the capture has the feed."""

from collections import Counter, defaultdict
from itertools import pairwise

from b3pcap.arrays import to_numpy
from b3pcap.conformance.attempts import ENDS, SCENARIO_TIME, Attempt, Certainty, Finding, Problem
from b3pcap.conformance.events import SECOND, Event
from b3pcap.conformance.language.model import Line
from b3pcap.conformance.language.vocabulary import Field, show_price
from b3pcap.conformance.market_data.entries import BURST
from b3pcap.conformance.market_data.ladders import Change, Ladder, MarketRows, changes
from b3pcap.conformance.market_data.subject import definitions_in

_BOOK = Field("book", "the feed's book")
_SIDES = {"1": "buy", "2": "sell"}
_DESK_TIME = 30 * SECOND  # for the desk's orders to show after a scenario's last step
Levels = Counter[tuple[str, int]]  # the size at each side and price


class WholeBook:
    def __init__(self, market: MarketRows, instruments: set[str]) -> None:
        self._ids = {name: int(name) for name in instruments if name.isdigit()}
        self._ids |= {
            each["symbol"]: each["security_id"] for each in definitions_in(market) if each["symbol"] in instruments
        }
        self._history: defaultdict[int, list[Change]] = defaultdict(list)
        for change in changes(market, set(self._ids.values())) if self._ids else ():
            self._history[change.security_id].append(change)
        self._end = max((int(to_numpy(rows["time"]).max()) for _, rows in market if len(rows)), default=0)
        self.checked: set[Attempt] = set()

    def finding(self, attempt: Attempt, following: Attempt | None) -> Finding | None:
        """The book must stand as the step says for a while before the next step, down to the step's worst price."""
        last = max((proof.event for proof in attempt.proofs), key=lambda event: event.time)
        due = _due(attempt)
        history = self._history.get(self._ids.get(str(attempt.opening.thread.fact("symbol")), -1), [])
        until = following.opening.time if following else last.time + SCENARIO_TIME
        earlier = [change for change in history if change.time <= last.time][-1:]
        states = earlier + [each for each in history if last.time < each.time < max(until, last.time + SECOND)]
        lasting = [each for each, later in pairwise(states) if later.time - each.time > BURST]
        ladders = [each.after for each in lasting + states[-1:]]
        if not due or not ladders or self._end < attempt.opening.time:
            return None
        seen = [_levels(ladder, due) for ladder in ladders if not ladder.stale]
        if due in seen or len(seen) == len(ladders):
            self.checked.add(attempt)
        if due in seen or attempt not in self.checked:
            return None
        closed = self._end >= (following.opening.time if following else last.time + _DESK_TIME)
        problem = Problem(Certainty.WRONG, attempt.step.resting[0], last, _show(due), _show(seen[-1]), _BOOK)
        return Finding(problem, None if closed else ENDS)


def _due(attempt: Attempt) -> Levels:
    due: Levels = Counter()
    for line, thread, since in attempt.watched:
        state: Event = next((report for report in thread.reports if report.index == since), thread.reports[-1])
        price, size = state.facts.get("open_price"), state.facts.get("open_qty")
        if line.kinds == ("resting",) and price and size and thread.fact("type") not in ("P", "W"):
            due[thread.fact("side"), price] += min(size, thread.fact("disclosed") or size)
    for line in attempt.step.resting:
        side, price, size = (_value(line, name) for name in ("side", "price", "qty"))
        if line.kinds == ("desk",) and isinstance(price, int) and isinstance(size, int):
            due[str(side), price] += size
    return due


def _value(line: Line, name: str) -> object:
    return next(
        (next(iter(test.values)) for test in line.tests if test.field.name == name and len(test.values) == 1), None
    )


def _levels(ladder: Ladder, due: Levels) -> Levels:
    levels: Levels = Counter()
    for side, entries, sign in (("1", ladder.bids, 1), ("2", ladder.offers, -1)):
        worst = min((sign * price for own, price in due if own == side), default=None)
        for price, size in entries:
            if worst is not None and price is not None and sign * price >= worst:
                levels[side, price] += size
    return levels


def _show(levels: Levels) -> str:
    return (
        ", ".join(f"{_SIDES[side]} {size}@{show_price(price)}" for (side, price), size in sorted(levels.items()))
        or "nothing there"
    )
