"""Writes the built-in EntryPoint dictionary from B3's QuickFIX files.

Usage: python tools/import_fix.py FOLDER, where FOLDER has one subfolder of XML files for each version.
"""

import sys
from functools import reduce
from pathlib import Path

from b3pcap.codecs.fix import notation, quickfix
from b3pcap.codecs.fix.dictionary import Dictionary
from b3pcap.protocols.entrypoint_fix.dictionaries import BUILT_IN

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


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    BUILT_IN.write_text(imported(Path(sys.argv[1])), encoding="utf-8", newline="\n")
