"""Recognises and reads FIX order entry."""

import re
from collections.abc import Callable, Collection
from functools import cache, partial, reduce
from pathlib import Path

import pyarrow as pa

from b3pcap.codecs.fix import notation
from b3pcap.codecs.fix.decoder import Decoder
from b3pcap.codecs.fix.dictionary import Dictionary
from b3pcap.codecs.fix.framing import DATA_FIELDS, HEADER
from b3pcap.errors import Warn
from b3pcap.protocols.base import Definitions, MessageTable, StreamProtocol
from b3pcap.protocols.entrypoint_fix.events import order_events
from b3pcap.protocols.fix_stream import CREDENTIALS, FixBatch, FixMessages, FixStreams
from b3pcap.transport.batch import Chunk

NAME = "entrypoint-fix"
BUILT_IN = Path(__file__).with_name("dictionary.txt")

_MESSAGE_TAIL = re.compile(rb"(?:\x01\d{1,9}=[^\x01]+){2}\x0110=\d{3}\x01")


@cache
def built_in_dictionary() -> Dictionary:
    return notation.loads(BUILT_IN.read_text(encoding="utf-8"))


def _users_dictionary(paths: Collection[Path]) -> Dictionary:
    if not paths:
        return Dictionary()
    from b3pcap.codecs.fix import quickfix  # the XML parser is slow to import

    return reduce(Dictionary.union, map(quickfix.load, paths))


def _decoder(users: Dictionary) -> Decoder:
    return Decoder(users.over(built_in_dictionary()), as_text=CREDENTIALS)


class EntryPointFix(StreamProtocol):
    """Takes any flow of FIX tag=value. Only tables need the built-in dictionary, so only they load it."""

    name = NAME

    def __init__(self, definitions: Definitions, warn: Warn) -> None:
        users = _users_dictionary(definitions.dictionaries)
        self._streams = FixStreams(DATA_FIELDS | users.data_fields())
        self._decoder = cache(partial(_decoder, users))

    def recognises(self, data: bytes) -> bool:
        return bool(HEADER.search(data) or _MESSAGE_TAIL.search(data))

    def read(self, chunks: list[Chunk], final: bool) -> "EntryPointMessages":
        return EntryPointMessages(self._streams.read(chunks, final), self._decoder)


class EntryPointMessages(FixMessages):
    protocol = NAME

    def __init__(self, batch: FixBatch, decoder: Callable[[], Decoder]) -> None:
        super().__init__(batch)
        self._decoder = decoder

    def tables(self, types: Collection[str] | None = None) -> list[MessageTable]:
        return self.decoded(self._decoder(), types)

    def order_events(self, detail: bool) -> pa.RecordBatch:
        return order_events(self, detail)
