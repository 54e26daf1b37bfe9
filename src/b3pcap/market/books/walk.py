# cython: wraparound=False, initializedcheck=False, cdivision=True
"""Hot loop: takes market rows to their books. What happens seldom is left to the feed."""

from collections.abc import Mapping
from typing import Protocol

from b3pcap.market.books.history import Channel, History, Track
from b3pcap.market.books.ladder import Ladder
from b3pcap.market.books.state import State, Trust, Update
from b3pcap.protocols import market_events
from b3pcap.protocols.market_events import MarketKind, Side, Stream

ABSENT, DOUBTED, BID, OFFER = market_events.ABSENT, int(Trust.DOUBTED), int(Side.BID), int(Side.OFFER)
INCREMENTAL, SNAPSHOT_STREAM = int(Stream.INCREMENTAL), int(Stream.SNAPSHOT)
NEW, EMPTY_BOOK = int(MarketKind.NEW), int(MarketKind.EMPTY_BOOK)
GAP, DEFINITION = int(MarketKind.GAP), int(MarketKind.DEFINITION)
STRETCH = 64  # rows whose books are fetched together


def _slot(security_id: int) -> int:
    """Modulo a prime, as ids come in runs and strides. It is spelt out to spare the processor a division."""
    return (security_id & 0x7FFFFFFF) % 65521


class Pieces:
    """A snapshot that is being put together."""

    def __init__(self, header: Mapping[str, int]) -> None:
        self.header = header
        self.security_id = header["security_id"]
        self.seq = header["seq"]
        self.frame = header["frame"]
        self.wanted = header["size"]
        self.entries: list[tuple[int, int, int, int, int, int]] = []

    def state(self, depth: int) -> State:
        state = State(depth)
        for side, position, price, size, order_id, count in reversed(self.entries):
            ladder: Ladder = state.bids if side == BID else state.offers
            place = 1 if position > 0 or order_id == ABSENT else ladder.rank(price, order_id)
            ladder.insert(place, price, size, order_id, count)
        return state


class Owner(Protocol):
    def channel(self, number: int, kind: int) -> Channel: ...

    def track(self, channel: Channel, security_id: int) -> Track: ...

    def event(self, row: int) -> None: ...

    def snapshot(self, pieces: Pieces) -> None: ...

    def catch_up(self, track: Track) -> None: ...


class Walk:
    def __init__(self, history: History, numbered: bool, replayable: bool) -> None:
        self.history = history
        self.numbered = numbered  # false on a TCP session, whose snapshots come in line with its updates
        self.replayable = replayable
        self.update = Update()
        self.pieces: dict[int, Pieces] = {}  # by flow
        self.recent: list[Track | None] = [None] * (1 << 16)  # by slot; cheaper to reach than a dict's entry
        self.touched = 0

    def run(self, owner: Owner, columns: Mapping[str, memoryview], out: Mapping[str, memoryview] | None) -> None:
        self._bind(columns, out)
        channel: Channel | None = None
        number = book = 0
        for row in range(len(self.kind)):
            if row & (STRETCH - 1) == 0:
                self._fetch(row, min(row + STRETCH, len(self.kind)))
            kind, stream = self.kind[row], self.stream[row]
            if EMPTY_BOOK < kind <= GAP or (kind == DEFINITION and stream == INCREMENTAL):
                owner.event(row)
                channel = None
            elif kind == NEW and stream == SNAPSHOT_STREAM:
                self._piece(owner, row)
            elif stream == INCREMENTAL and self.security_id[row] != ABSENT and kind < DEFINITION:
                if not self.numbered and self.book[row] == 0 and kind == EMPTY_BOOK:
                    owner.event(row)
                if channel is None or number != self.channel[row] or book != self.book[row]:
                    number, book = self.channel[row], self.book[row]
                    channel = owner.channel(number, book)
                self._incremental(owner, channel, row)

    def _fetch(self, start: int, stop: int) -> None:
        """Reads the books that these rows will need. In short loops, the waits for memory overlap."""
        touched = 0
        for stage in range(3):
            for row in range(start, stop):
                track = self.recent[_slot(self.security_id[row])]
                if track is None:
                    continue
                if stage == 0:
                    touched ^= track.latest ^ (track.ahead is None)
                    continue
                ladder = track.state.bids if self.side[row] == BID else track.state.offers
                touched ^= ladder.length ^ track.state.as_of if stage == 1 else ladder.touch()
        self.touched = touched  # or the compiler would drop the reads

    def _incremental(self, owner: Owner, channel: Channel, row: int) -> None:
        update = self.update
        update.kind = self.kind[row]
        slot = _slot(self.security_id[row])
        track = self.recent[slot]
        if track is None or track.security_id != self.security_id[row] or track.channel is not channel:
            track = channel.books.get(self.security_id[row])
            if track is None:
                if update.kind >= EMPTY_BOOK and not self.numbered and self.book[row] == 0:
                    return
                track = owner.track(channel, self.security_id[row])
            self.recent[slot] = track
        update.seq, update.rpt_seq, update.side = self.seq[row], self.rpt_seq[row], self.side[row]
        update.position, update.price, update.size = self.position[row], self.price[row], self.size[row]
        update.order_id, update.count = self.order_id[row], self.count[row]
        update.level, update.applied_price, update.applied_size = update.position, update.price, update.size
        due = True
        if self.numbered:
            channel.high, channel.sent = update.seq, self.sent[row]
            if channel.open_gaps:
                for gap in channel.open_gaps:
                    gap.until = channel.sent
                channel.open_gaps = []
            if track.ahead is not None and update.seq > track.ahead.as_of:
                owner.catch_up(track)
            due = update.seq > track.state.as_of
            if self.replayable and due and track.state.trust == DOUBTED:
                track.keep_base()
            if update.kind <= EMPTY_BOOK or update.rpt_seq > 0:
                self.history.add(track, update)
        state = track.state
        if due:
            state.step(update)
            if track.base is not None and state.trust < DOUBTED:
                track.base = None
        if self.reporting:
            self.level[row] = update.level
            self.applied_price[row], self.applied_size[row] = update.applied_price, update.applied_size
            self.best_bid[row], self.best_offer[row] = state.bids.best_price(), state.offers.best_price()
            self.bids[row], self.offers[row] = state.bids.length, state.offers.length
            self.stale[row] = state.trust >= DOUBTED or not due

    def _piece(self, owner: Owner, row: int) -> None:
        pieces = self.pieces.get(self.flow[row])
        if pieces is None or (self.side[row] != BID and self.side[row] != OFFER):
            return
        seq = self.seq[row]
        if self.numbered and seq == pieces.seq and self.frame[row] != pieces.frame:
            return  # a second copy of the packet
        if self.security_id[row] != pieces.security_id or (self.numbered and not pieces.seq <= seq <= pieces.seq + 1):
            del self.pieces[self.flow[row]]
            return
        pieces.seq, pieces.frame = seq, self.frame[row]
        pieces.entries.append(
            (self.side[row], self.position[row], self.price[row], self.size[row], self.order_id[row], self.count[row])
        )
        if len(pieces.entries) == pieces.wanted:
            del self.pieces[self.flow[row]]
            owner.snapshot(pieces)

    def _bind(self, columns: Mapping[str, memoryview], out: Mapping[str, memoryview] | None) -> None:
        self.stream, self.kind = columns["stream"], columns["kind"]
        self.book, self.side = columns["book"], columns["side"]
        self.flow, self.frame = columns["flow"], columns["frame"]
        self.channel, self.seq, self.sent = columns["channel"], columns["seq"], columns["sent"]
        self.security_id, self.rpt_seq = columns["security_id"], columns["rpt_seq"]
        self.position, self.price, self.size = columns["position"], columns["price"], columns["size"]
        self.order_id, self.count = columns["order_id"], columns["count"]
        self.reporting = out is not None
        if out is not None:
            self.level, self.stale = out["level"], out["stale"]
            self.applied_price, self.applied_size = out["applied_price"], out["applied_size"]
            self.best_bid, self.best_offer = out["best_bid"], out["best_offer"]
            self.bids, self.offers = out["bids"], out["offers"]
