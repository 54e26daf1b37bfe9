"""What a report was made from."""

from b3pcap.capture.batch import Summary
from b3pcap.records import Record


def capture_records(summary: Summary) -> list[Record]:
    """With no folders, as a report is handed to others. Unless `whole`, the hash is of the first `bytes` only."""
    return [
        {"name": each.name, "sha256": each.sha256, "bytes": each.size, "whole": each.whole}
        for each in summary.fingerprints.values()
    ]


def wireshark_filter(frames: list[int]) -> str:
    runs: list[list[int]] = []
    for frame in sorted(set(frames)):
        if runs and runs[-1][1] == frame - 1:
            runs[-1][1] = frame
        else:
            runs.append([frame, frame])
    members = ", ".join(str(first) if first == last else f"{first}..{last}" for first, last in runs)
    return f"frame.number in {{{members}}}"
