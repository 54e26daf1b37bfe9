"""Cuts datagrams at their technical headers, and joins the chunks of long messages."""

import struct
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from b3pcap.protocols.base import Fault
from b3pcap.protocols.umdf_fast.loops import split_records
from b3pcap.transport.batch import Bytes, Datagrams, Int64s

HEADER = struct.Struct(">IHHH")  # MsgSeqNum, NoChunks, CurrentChunk, MsgLength
MAX_CHUNK_WAIT_NS = 10 * 10**9
MAX_UNFINISHED = 4096
MAX_UNFINISHED_BYTES = 32 << 20


class Whole(NamedTuple):
    """Whole FAST messages, in the order of the packets that completed them."""

    data: Bytes
    offset: Int64s
    length: Int64s
    seq: Int64s
    frame: Int64s
    time: Int64s
    flow: Int64s

    def take(self, rows: Int64s) -> "Whole":
        return Whole(self.data, *(column[rows] for column in self[1:]))

    def fault(self, row: int, cause: str, detail: str) -> Fault:
        frame = int(self.frame[row])
        return Fault(frame, int(self.time[row]), int(self.flow[row]), 2 * frame, cause, detail)


@dataclass(slots=True)
class _Unfinished:
    frame: int
    time: int
    harmless: bool  # the capture began amid its chunks, or they repeat those of a message that is whole
    chunks: dict[int, bytes] = field(default_factory=dict)


class Framer:
    def __init__(self) -> None:
        self._unfinished: dict[tuple[int, int, int], _Unfinished] = {}  # by flow, number and count of chunks
        self._bytes = 0
        self._first_frames: dict[int, int] = {}  # by flow
        self._last_joined: dict[int, tuple[int, dict[int, bytes]]] = {}  # by flow: its number and chunks

    def cut(self, datagrams: Datagrams, final: bool) -> tuple[Whole, list[Fault]]:
        records, left = _records(datagrams)
        source, offset, length, seq, chunks, chunk = np.ascontiguousarray(records.T)
        flow = datagrams.flow[source].astype(np.int64)
        whole = Whole(datagrams.data, offset, length, seq, datagrams.frame[source], datagrams.time[source], flow)
        faults = [_unreadable(datagrams, row, left[row]) for row in np.flatnonzero(left | datagrams.missing).tolist()]
        for new in set(np.flatnonzero(np.bincount(flow)).tolist()) - self._first_frames.keys():
            self._first_frames[new] = int(whole.frame[np.argmax(flow == new)])
        if (chunks > 1).any():
            whole = self._joined(whole, chunks, chunk, faults)
        while final and self._unfinished:
            faults += self._give_up(next(iter(self._unfinished)))
        return whole, faults

    def _joined(self, records: Whole, chunks: Int64s, chunk: Int64s, faults: list[Fault]) -> Whole:
        """Each long message takes the row of the chunk that completes it."""
        kept, joined = chunks == 1, bytearray()
        rows = np.flatnonzero(~kept)
        columns = (column[rows].tolist() for column in (*records[1:], chunks, chunk))
        for row, offset, length, seq, frame, time, flow, count, number in zip(rows.tolist(), *columns, strict=True):
            faults += self._expire(time)
            key, part = (flow, seq, count), records.data[offset : offset + length].tobytes()
            last_seq, last_chunks = self._last_joined.get(flow, (-1, {}))
            repeated = last_seq == seq and last_chunks.get(number) == part
            if key in self._unfinished and self._unfinished[key].chunks.get(number, part) != part:
                faults += self._give_up(key)  # a loop has come round to the same number
            if key not in self._unfinished:
                harmless = repeated or (number > 1 and frame == self._first_frames[flow])
                self._unfinished[key] = _Unfinished(frame, time, harmless)
            parts = self._unfinished[key].chunks
            self._bytes += 0 if number in parts else length
            parts[number] = part
            if len(parts) == count:
                message = b"".join(parts[index] for index in sorted(parts))
                del self._unfinished[key]
                self._bytes -= len(message)
                self._last_joined[flow] = seq, parts
                kept[row], records.offset[row], records.length[row] = (
                    True,
                    len(records.data) + len(joined),
                    len(message),
                )
                joined += message
        data = np.concatenate([records.data, np.frombuffer(joined, np.uint8)]) if joined else records.data
        return records._replace(data=data).take(np.flatnonzero(kept))

    def _expire(self, now: int) -> list[Fault]:
        faults = []
        while self._unfinished:
            key, oldest = next(iter(self._unfinished.items()))
            crowded = len(self._unfinished) > MAX_UNFINISHED or self._bytes > MAX_UNFINISHED_BYTES
            if not crowded and now - oldest.time <= MAX_CHUNK_WAIT_NS:
                break
            faults += self._give_up(key)
        return faults

    def _give_up(self, key: tuple[int, int, int]) -> list[Fault]:
        (flow, seq, count), message = key, self._unfinished.pop(key)
        self._bytes -= sum(map(len, message.chunks.values()))
        detail = f"only {len(message.chunks)} of the {count} chunks of message {seq} came"
        fault = Fault(message.frame, message.time, flow, 2 * message.frame, "chunks", detail)
        return [] if message.harmless else [fault]


def _records(datagrams: Datagrams) -> tuple[Int64s, Int64s]:
    room = 2 * len(datagrams.offset)
    left = np.empty(len(datagrams.offset), np.int64)
    while True:
        records = np.empty((room, 6), np.int64)
        count = split_records(
            datagrams.data.data, datagrams.offset.data, datagrams.length.data, records.data, left.data
        )
        if count <= room:
            return records[:count], left
        room = count


def _unreadable(datagrams: Datagrams, row: int, left: int) -> Fault:
    cause, detail = "framing", f"the datagram's last {left} bytes do not fit a technical header"
    if missing := datagrams.missing[row]:
        cause, detail = "truncated", f"the snap length cut {missing} bytes off the datagram"
    frame = int(datagrams.frame[row])
    return Fault(frame, int(datagrams.time[row]), int(datagrams.flow[row]), 2 * frame, cause, detail)
