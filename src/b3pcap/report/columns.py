"""Lays out plain-text tables, and writes JSON documents whose list may be too long to hold."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice

from b3pcap.text import printable

ROWS_MEASURED = 2000  # later rows stream, and a longer cell pushes its neighbours aside


def cell(value: object) -> str:
    return "-" if value is None else printable(str(value))


def price(value: str | None) -> str | None:
    """With two places, or as many more as it needs."""
    if value is None:
        return None
    whole, _, fraction = value.partition(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}"


def aligned(headings: Sequence[str], rows: Iterable[Sequence[object]], right: Collection[str] = ()) -> Iterator[str]:
    """The headings' line, then one for each row. The columns named in `right` are aligned to the right."""
    cells = ([cell(value) for value in row] for row in chain([headings], rows))
    measured = list(islice(cells, ROWS_MEASURED))
    widths = [max(map(len, column)) for column in zip(*measured, strict=True)]
    pads = [str.rjust if heading in right else str.ljust for heading in headings]
    for row in chain(measured, cells):
        yield "  ".join(pad(text, width) for pad, text, width in zip(pads, row, widths, strict=True)).rstrip()


def json_list(key: str, records: Iterable[object]) -> Iterator[str]:
    """The lines of {"format_version": 1, key: [...]}, a record on each."""
    lines = (json.dumps(record) for record in records)
    previous = next(lines, None)
    yield f'{{"format_version": 1, "{key}": ['
    for line in lines:
        yield f"{previous},"
        previous = line
    if previous is not None:
        yield previous
    yield "]}"
