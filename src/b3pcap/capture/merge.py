"""Merges the records of several files by time, in the order that mergecap gives.

mergecap always takes the earliest of the files' next records, and on a tie that of the file named last. That is a
stable sort by each file's running maximum of time, which NumPy can do a batch at a time.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from b3pcap.capture.batch import Int64s, Records
from b3pcap.capture.files import CaptureFile
from b3pcap.capture.source import STANDARD_INPUT
from b3pcap.errors import Warn

_SMALL_READ_BYTES = 1 << 14

Position = tuple[int, int]  # in the merged order: a running maximum of time, and the file's rank


class _Cursor:
    """An open file, and those records of its current batch that are not merged yet."""

    def __init__(self, rank: int, file: CaptureFile) -> None:
        self.rank = rank
        self.file = file
        self.batches = file.batches()
        self.keys: Int64s = np.empty(0, np.int64)
        self._latest = 0

    def refill(self, batch_bytes: int) -> bool:
        """False once the file has nothing left."""
        if not len(self.keys):
            self.file.batch_bytes = batch_bytes
            if (records := next(self.batches, None)) is None:
                return False
            self._records = records
            self.keys = np.maximum(np.maximum.accumulate(records.time), self._latest)
            self._latest = int(self.keys[-1])
        return True

    @property
    def reach(self) -> Position:
        return self._latest, self.rank

    def take(self, horizon: Position) -> tuple[Records, Int64s]:
        count = np.searchsorted(self.keys, horizon[0], "right" if self.rank <= horizon[1] else "left")
        data, *columns = self._records
        self._records = Records._make([data, *(column[count:] for column in columns)])
        keys, self.keys = self.keys[:count], self.keys[count:]
        return Records._make([data, *(column[:count] for column in columns)]), keys


def merged(paths: Sequence[Path], on_damage: Warn, batch_bytes: int) -> Iterator[Records]:
    """A file stays closed until the merge reaches its first packet, so rotated files cost no more than one."""
    waiting = sorted(((_first_time(path), rank, path) for rank, path in enumerate(reversed(paths))), reverse=True)
    cursors: list[_Cursor] = []
    while waiting or cursors:
        share = max(batch_bytes // max(len(cursors), 1), min(batch_bytes, _SMALL_READ_BYTES))
        cursors = [cursor for cursor in cursors if cursor.refill(share)]
        horizon = min((cursor.reach for cursor in cursors), default=None)
        while waiting and (horizon is None or waiting[-1][:2] < horizon):
            _, rank, path = waiting.pop()
            cursor = _Cursor(rank, CaptureFile(path, on_damage, share))
            if cursor.refill(min(share, _SMALL_READ_BYTES) if cursors else share):
                cursors.append(cursor)
                horizon = min(horizon or cursor.reach, cursor.reach)
        if horizon is not None:
            cursors.sort(key=lambda cursor: cursor.rank)
            yield _interleave([cursor.take(horizon) for cursor in cursors if (cursor.keys[0], cursor.rank) <= horizon])


def _first_time(path: Path) -> int:
    if path == STANDARD_INPUT or not path.is_file():
        return -1  # a pipe cannot be read twice, so it is open from the start
    with closing(CaptureFile(path, lambda _: None, _SMALL_READ_BYTES).batches()) as batches:
        return next((int(records.time[0]) for records in batches), -1)


def _interleave(pieces: list[tuple[Records, Int64s]]) -> Records:
    if len(pieces) == 1:
        return pieces[0][0]
    parts = []
    size = 0
    for records, _ in pieces:
        start, end = records.offset[0], records.offset[-1] + records.captured[-1]
        parts.append(records._replace(data=records.data[start:end], offset=records.offset + (size - start)))
        size += end - start
    order = np.argsort(np.concatenate([keys for _, keys in pieces]), kind="stable")
    data, *columns = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return Records._make([data, *(column[order] for column in columns)])
