"""Audits the sequence numbers of order entry: gaps, numbers that fall, resets and gap fills."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from b3pcap.conformance.audit.events import ABSENT, BlindSpots, Events, sender_of
from b3pcap.conformance.audit.findings import Findings, Severity
from b3pcap.protocols.order_events import Kind
from b3pcap.records import Record


@dataclass(slots=True)
class _Sender:
    due: int = 0
    flow: int = ABSENT
    frame: int = 0
    day: int = 0
    announced: range = range(0)  # by a binary Retransmission


def span(first: int, last: int) -> str:
    return f"number {first}" if first == last else f"numbers {first} to {last}"


class Sequences:
    def __init__(self, findings: Findings, blind: BlindSpots) -> None:
        self._findings, self._blind = findings, blind
        self._senders: dict[int, _Sender] = defaultdict(_Sender)
        self._unseen: set[int] = set()  # flows with a hole or a spoilt message since their last number
        self._unasked: dict[int, bool] = {}  # by sender: it is sure that the peer has asked for no resend

    def feed(self, events: Events) -> None:
        order = events.by_flow
        seq, flow, sender, kind = (events[name][order] for name in ("seq", "flow", "sender", "kind"))
        plain = (kind >= Kind.MESSAGE_REJECTED) & (seq > 0) & (events["resent"][order] == 0)
        follows = np.zeros(len(order) + 1, np.bool_)
        follows[1:-1] = plain[1:] & plain[:-1] & (np.diff(seq) == 1) & (np.diff(flow) == 0) & (np.diff(sender) == 0)
        # Of a run of consecutive numbers, only the two ends matter.
        ends = ~(follows[:-1] & follows[1:])
        at, in_run = order[ends], follows[:-1][ends]
        by_time = np.argsort(at)
        names = "seq next_seq count resent reset day is_second_side"
        for row in events.records(at[by_time], names, in_run=in_run[by_time]):
            self._row(row, self._senders[row["sender"]])

    def _row(self, row: Record, sender: _Sender) -> None:
        kind = row["kind"]
        if kind in (Kind.HOLE, Kind.UNREADABLE):
            self._unseen.add(row["flow"])
            self._blind.add(row["sender"], row["event"])
        if kind in (Kind.HOLE, Kind.UNREADABLE, Kind.RESEND):
            self._unasked[row["sender"] ^ 1] = False
        elif kind == Kind.LOGON and row["sender"] & 1:
            self._unasked[row["sender"]] = self._unasked[row["sender"] ^ 1] = True
        elif kind == Kind.RETRANSMISSION:
            sender.announced = range(row["next_seq"], row["next_seq"] + row["count"])
        elif kind == Kind.NOT_APPLIED:
            message = f"B3 did not apply {row['count']} of the customer's numbers"
            self._findings.add("not-applied", "warning", "customer", row, message)
        if kind == Kind.SEQUENCE_RESET:
            self._reset(row, sender)
        elif kind == Kind.GAP_FILL:
            self._gap_fill(row, sender)
        elif row["seq"] > 0:
            if row["is_second_side"]:
                return
            if row["seq"] >= sender.due or not (row["resent"] or row["seq"] in sender.announced):
                self._number(row, sender, row["seq"], row["seq"] + 1)
        elif kind in (Kind.LOGON, Kind.HEARTBEAT) and row["next_seq"] > 0:
            sender.announced = range(0)
            self._number(row, sender, row["next_seq"], row["next_seq"])

    def _number(self, row: Record, sender: _Sender, number: int, due_next: int) -> None:
        reconnected, unseen = sender.flow != row["flow"], row["flow"] in self._unseen
        if row["kind"] == Kind.LOGON and row["reset"]:
            self._blind.add(row["sender"], row["event"])
            if number != 1:
                self._misuse("reset-misuse", "error", row, f"a Logon that resets the numbers has {number}, not 1")
        elif sender.due and not row["in_run"] and number != sender.due:
            if number > sender.due:
                self._gap(row, sender, number, reconnected, unseen)
            elif reconnected or unseen or (number == 1 and row["day"] != sender.day):
                self._blind.add(row["sender"], row["event"])
                if row["kind"] == Kind.LOGON and number > 1 and row["day"] == sender.day:
                    message = f"a logon has number {number}, where {sender.due} was due"
                    self._misuse("sequence-too-low", "warning", row, message, sender.frame)
            else:
                message = f"number {number} is not marked as resent, and {sender.due} was due"
                self._misuse("sequence-too-low", "error", row, message, sender.frame)
                # One stray number is one fault, whether the sender then goes on from it or from where it was.
                due_next = 0
        self._advance(row, sender, due_next)

    def _advance(self, row: Record, sender: _Sender, due: int) -> None:
        sender.due, sender.flow, sender.frame, sender.day = due, row["flow"], row["frame"], row["day"]
        self._unseen.discard(row["flow"])

    def _gap(self, row: Record, sender: _Sender, number: int, reconnected: bool, unseen: bool) -> None:
        self._blind.add(row["sender"], row["event"])
        missing = f"{'the customer' if row['sender'] & 1 else 'B3'}'s {span(sender.due, number - 1)}"
        if unseen:
            message = f"a hole or an unreadable message hides {missing}"
            self._findings.add("sequence-gap", "warning", "capture", row, message, [sender.frame])
        elif reconnected:
            message = f"no connection in the capture had carried {missing} when this one began"
            self._findings.add("sequence-gap", "info", "capture", row, message, [sender.frame])
        else:
            self._misuse("sequence-gap", "error", row, f"the stream is whole, but skips {missing}", sender.frame)

    def _reset(self, row: Record, sender: _Sender) -> None:
        new = row["next_seq"]
        if new <= 0:
            self._misuse("reset-misuse", "error", row, "a SequenceReset has no valid NewSeqNo(36)")
        elif new < sender.due and sender.flow == row["flow"]:
            self._misuse("reset-misuse", "error", row, f"a SequenceReset goes back from {sender.due} to {new}")
        elif sender.due and new > sender.due + 1:
            self._misuse("reset-misuse", "warning", row, f"a SequenceReset gives up {span(sender.due, new - 1)}")
        self._blind.add(row["sender"], row["event"])
        self._advance(row, sender, max(new, 0))

    def _gap_fill(self, row: Record, sender: _Sender) -> None:
        seq, new = row["seq"], row["next_seq"]
        if new <= seq:
            self._misuse("gap-fill-misuse", "error", row, f"the NewSeqNo(36) of gap fill {seq} is not above its own")
        elif seq < sender.due and not row["resent"]:
            self._misuse("gap-fill-misuse", "error", row, f"a gap fill reuses number {seq} without PossDupFlag(43)")
        elif self._unasked.get(row["sender"]):
            self._misuse("gap-fill-misuse", "warning", row, f"nobody asked for the gap fill of {span(seq, new - 1)}")
        if seq >= sender.due:
            self._number(row, sender, seq, max(new, seq + 1))
        else:
            sender.due = max(sender.due, new)

    def _misuse(self, rule: str, severity: Severity, row: Record, message: str, *others: int) -> None:
        self._findings.add(rule, severity, sender_of(row), row, message, others)
