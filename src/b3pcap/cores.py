"""Spreads independent pieces of one batch's work over two threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

MIN_ROWS = 5000  # below this, starting the threads costs more than they save


def on_two_cores(work: Callable[[Piece], Result], pieces: Sequence[Piece], rows: int) -> list[Result]:
    """`work` for each piece, in order. It pays where `work` releases the GIL. `rows` is the size of the batch."""
    if rows < MIN_ROWS or len(pieces) < 2:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(2, "b3pcap-columns") as threads:
        return list(threads.map(work, pieces))
