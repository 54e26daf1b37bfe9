"""Reads the sessions of the Replayer and the Historical Replayer."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from b3pcap.codecs.fix.framing import DATA_FIELDS
from b3pcap.errors import Warn
from b3pcap.protocols.base import Definitions, Fault
from b3pcap.protocols.fix_sessions import (
    SessionMessages,
    SessionProtocol,
    Typed,
    Vocabulary,
    by_type,
)
from b3pcap.protocols.fix_stream import CREDENTIALS, FixStreams
from b3pcap.protocols.umdf_replayer.payloads import RAW_DATA
from b3pcap.transport.batch import Chunk

DICTIONARY = Path(__file__).with_name("dictionary.txt")


class UmdfReplayer(SessionProtocol):
    name = "umdf-replayer"

    def __init__(self, definitions: Definitions, warn: Warn) -> None:
        self._vocabulary = Vocabulary(DICTIONARY, definitions.dictionaries, "URDR")
        self._streams = FixStreams(DATA_FIELDS, set(CREDENTIALS) - {RAW_DATA})

    def recognises(self, data: bytes) -> bool:
        return False  # it opens as any FIX session does: see fix_recognition

    def read(self, chunks: list[Chunk], final: bool) -> SessionMessages:
        raw = self._streams.read(chunks, final)
        batch = replace(raw, tokens=raw.tokens.masked([RAW_DATA]))
        self._ends.learn(batch)
        typed = list(by_type(batch, self._vocabulary, self._ends))
        events = partial(self._events, typed, batch.faults)
        return SessionMessages(self.name, batch, self._vocabulary, events)

    def _events(self, typed: list[Typed], losses: list[Fault], detail: bool) -> pa.RecordBatch:
        return self._rows([piece for each in typed for piece in each.pieces(detail)], losses, detail)
