"""Loads the built-in dictionary and the user's own."""

from collections.abc import Collection
from functools import cache, reduce
from pathlib import Path

from b3pcap.codecs.fix import notation
from b3pcap.codecs.fix.decoder import Decoder
from b3pcap.codecs.fix.dictionary import Dictionary
from b3pcap.protocols.fix_stream import CREDENTIALS

BUILT_IN = Path(__file__).with_name("dictionary.txt")


@cache
def built_in() -> Dictionary:
    return notation.loads(BUILT_IN.read_text(encoding="utf-8"))


def load(paths: Collection[Path]) -> Dictionary:
    """The union of these QuickFIX files, over the built-in dictionary."""
    if not paths:
        return built_in()
    from b3pcap.codecs.fix import quickfix  # the XML parser is slow to import

    return reduce(Dictionary.union, map(quickfix.load, paths)).over(built_in())


def decoder(paths: Collection[Path]) -> Decoder:
    return Decoder(load(paths), as_text=CREDENTIALS)
