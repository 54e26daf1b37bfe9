"""Reads a FIX session that has not shown its protocol: as EntryPoint, but for the rules of market data too."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa

from b3pcap.errors import Warn
from b3pcap.protocols.base import Definitions, Fault
from b3pcap.protocols.entrypoint_fix.protocol import EntryPointFix, EntryPointMessages
from b3pcap.protocols.fix_market import in_order
from b3pcap.protocols.fix_sessions import Ends, Vocabulary, by_place, by_type, gap_rows, holes
from b3pcap.protocols.fix_stream import FixBatch
from b3pcap.protocols.market_events import Stream
from b3pcap.protocols.umdf_conflated.protocol import DICTIONARY
from b3pcap.transport.batch import Chunk, Flow

if TYPE_CHECKING:
    from b3pcap.codecs.fix.decoder import Decoder


class UndecidedFix(EntryPointFix):
    def __init__(self, definitions: Definitions, warn: Warn) -> None:
        super().__init__(definitions, warn)
        self._vocabulary = Vocabulary(DICTIONARY, (), "")
        self._ends = Ends([])

    def follow(self, flows: Sequence[Flow]) -> None:
        self._ends = Ends(flows)

    def recognises(self, data: bytes) -> bool:
        return False

    def read(self, chunks: list[Chunk], final: bool) -> "UndecidedMessages":
        batch = self._streams.read(chunks, final)
        self._ends.learn(batch)
        return UndecidedMessages(batch, self._decoder, partial(self._rows, batch, batch.faults + holes(chunks)))

    def _rows(self, batch: FixBatch, losses: list[Fault]) -> pa.RecordBatch:
        # Only the MESSAGE rows, which come first: news in such a session may be EntryPoint's.
        pieces = [each.pieces(True)[0] for each in by_type(batch, self._vocabulary, self._ends)]
        return by_place([gap_rows(losses, self._ends, Stream.SESSION, True), in_order(pieces, True).rows], True)


class UndecidedMessages(EntryPointMessages):
    def __init__(self, batch: FixBatch, decoder: Callable[[], "Decoder"], rows: Callable[[], pa.RecordBatch]) -> None:
        super().__init__(batch, decoder)
        self._rows = rows

    def market_events(self, detail: bool) -> pa.RecordBatch | None:
        return self._rows() if detail else None
