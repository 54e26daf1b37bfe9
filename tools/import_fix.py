"""Writes the built-in FIX dictionaries from QuickFIX files.

Usage: python tools/import_fix.py FOLDER, for EntryPoint, where FOLDER has one subfolder of XML files for each version;
or python tools/import_fix.py umdf-conflated|umdf-replayer FILE.
"""

import sys
from collections.abc import Iterator
from functools import reduce
from pathlib import Path

from b3pcap.codecs.fix import notation, quickfix
from b3pcap.codecs.fix.dictionary import Dictionary
from b3pcap.codecs.fix.layout import Members
from b3pcap.protocols.entrypoint_fix.dictionaries import BUILT_IN

# The messages to take, or all. The replayer's file is the whole of FIX 4.4 with four more.
MARKET_DATA = {"umdf-conflated": (), "umdf-replayer": (*"012345Aj", "BW", "BX", "BY", "URDR")}

# Trademate has no published dictionary. These are its additions as far as they are known, at second hand.
TRADEMATE = """
message A Logon Username Password
message D NewOrderSingle PriceType
message G OrderCancelReplaceRequest PriceType
message 8 ExecutionReport PriceType SettlType SettlDate Yield NoLegs { LegSymbol LegSide LegQty LegPrice LegRefID }
field 40 OrdType char Q=COUNTER_ORDER_SELECTION
field 59 TimeInForce char L=LIQUIDITY_SEEKING
field 63 SettlType string
field 64 SettlDate localmktdate
field 236 Yield percentage
field 423 PriceType int 2=PER_UNIT 6=SPREAD 9=YIELD
field 452 PartyRole int 58=ENTERING_UNIT 59=EXECUTING_UNIT 76=DESK_ID
field 553 Username string
field 554 Password string
field 555 NoLegs numingroup
field 566 LegPrice price
field 600 LegSymbol string
field 624 LegSide char
field 654 LegRefID string
field 687 LegQty qty
"""


def imported(folder: Path) -> str:
    """The newest version's messages for both segments, with every field and value that any version has."""
    versions = sorted(
        (path for path in folder.iterdir() if path.is_dir()), key=lambda path: [*map(int, path.name.split("."))]
    )
    newest, *older = (
        reduce(Dictionary.union, map(quickfix.load, sorted(version.glob("*.xml"), reverse=True)))
        for version in reversed(versions)
    )
    additions = [*(Dictionary(old.fields) for old in older), notation.loads(TRADEMATE)]
    title = (
        f"# EntryPoint FIX {versions[-1].name}, with older values and Trademate's. Written by tools/import_fix.py.\n"
    )
    return title + notation.dumps(reduce(Dictionary.union, additions, newest))


def imported_session(protocol: str, path: Path) -> str:
    """The messages that a protocol of market data uses, and their fields."""
    whole = quickfix.load(path)
    messages = {key: whole.messages[key] for key in MARKET_DATA[protocol] or whole.messages}
    used = {
        tag
        for members in (whole.header, whole.trailer, *(each.members for each in messages.values()))
        for tag in _tags(members)
    }
    fields = {tag: known for tag, known in whole.fields.items() if tag in used}
    title = f"# {protocol}. Written by tools/import_fix.py.\n"
    return title + notation.dumps(Dictionary(fields, whole.header, whole.trailer, messages))


def _tags(members: Members) -> Iterator[int]:
    for tag, inner in members.items():
        yield from (tag, *_tags(inner))


if __name__ == "__main__":
    if len(sys.argv) == 2:
        target, text = BUILT_IN, imported(Path(sys.argv[1]))
    elif len(sys.argv) == 3 and sys.argv[1] in MARKET_DATA:
        target = BUILT_IN.parents[1] / sys.argv[1].replace("-", "_") / BUILT_IN.name
        text = imported_session(sys.argv[1], Path(sys.argv[2]))
    else:
        sys.exit(__doc__)
    target.write_text(text, encoding="utf-8", newline="\n")
