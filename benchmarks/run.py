"""Times b3pcap and its peers on the same generated captures, each as a whole process, and prints the ratios."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

from timing import B3PCAP, ENVIRONMENT, count

HERE = Path(__file__).parent
TSHARK_FIELDS = ["MsgType", "MsgSeqNum", "SendingTime", "ClOrdID", "OrderID", "Symbol", "Side", "OrderQty", "Price"]


class Job(NamedTuple):
    traffic: str
    ours: str
    targets: dict[str, int]  # the least ratio to each peer


JOBS = {
    "umdf-arrow": Job("umdf", "arrow", {"dpkt_umdf": 25}),
    "umdf-books": Job("umdf", "book", {"dpkt_umdf": 15}),
    "umdf-parquet": Job("umdf", "export", {"dpkt_umdf": 8}),
    "fast-arrow": Job("fast", "arrow", {"dpkt_packets": 5}),
    "fix-arrow": Job("fix", "arrow", {"tshark": 40, "simplefix": 75}),
    "entrypoint-orders": Job("entrypoint", "lifecycles", {"dpkt_entrypoint": 2}),
}
HEADING = "job                size  ours s   CPU s     MB  read s  x read  peer              peer s  ratio  target"
PEER_SHARE = {"simplefix": 20}  # a peer reads one part in so many; the others one in 10


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def command(name: str, capture: Path, scratch: str) -> list:
    if name == "tshark":
        return ["tshark", "-n", "-r", capture, "-T", "fields", *(f"-efix.{field}" for field in TSHARK_FIELDS)]
    options = {"export": ["-o", Path(scratch, "export")], "book": ["--format", "json"], "audit": []}
    if name in options:
        return [B3PCAP, name, capture, *options[name]]
    return [sys.executable, HERE / "readers.py", name, capture]


def measure(name: str, capture: Path) -> Usage:
    with tempfile.TemporaryDirectory(dir=capture.parent) as scratch, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            command(name, capture, scratch), stdout=subprocess.DEVNULL, stderr=errors, env=ENVIRONMENT
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            sys.exit(f"{name} of {capture} ended with {process.returncode}:\n{errors.read().decode(errors='replace')}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(seconds, usage.ru_utime + usage.ru_stime, peak / 1e6)


class Bench:
    def __init__(self, folder: Path, rounds: int) -> None:
        self.folder, self.rounds = folder, rounds
        self.best = cache(self._best)

    def capture(self, traffic: str, size: str) -> Path:
        """Made by another process: a child's peak memory starts from its parent's."""
        path = self.folder / f"{traffic}-{size}.pcap"
        if not path.exists():
            subprocess.run([sys.executable, HERE / "generate.py", traffic, size, path], check=True)
        return path

    def _best(self, name: str, capture: Path) -> Usage:
        return min(measure(name, capture) for _ in range(self.rounds))

    def peer_seconds(self, name: str, capture: Path, size: str) -> float:
        """Start-up counts once, and the time on the file's first part is scaled to the whole."""
        share = PEER_SHARE.get(name, 10)
        start_up, part = (self.best(name, head(capture, each)).seconds for each in (0, count(size) // share))
        return start_up + max(part - start_up, 0) * share

    def speed(self, name: str, size: str) -> None:
        job = JOBS[name]
        capture = self.capture(job.traffic, size)
        measure("read", capture)  # fills the page cache
        limit, ours = self.best("read", capture), self.best(job.ours, capture)
        for peer, target in job.targets.items():
            if peer == "tshark" and not shutil.which(peer):
                print(f"{name}: tshark is not installed")
                continue
            seconds = self.peer_seconds(peer, capture, size)
            ratio = seconds / ours.seconds
            print(
                f"{name:18}{size:>5}{ours.seconds:8.2f}{ours.cpu_seconds:8.2f}{ours.megabytes:7.0f}{limit.seconds:8.2f}"
                f"{ours.seconds / limit.seconds:8.1f}  {peer:16}{seconds:8.1f}{ratio:7.1f}{target:8}"
                f"  {'met' if ratio >= target else 'missed'}",
                flush=True,
            )

    def memory(self, sizes: list[str]) -> None:
        for name in ("export", "book", "audit"):
            for size in sizes:
                usage = measure(name, self.capture("umdf", size))
                print(f"{name:8}{size:>5} packets: peak {usage.megabytes:5.0f} MB, {usage.seconds:.1f} s", flush=True)


def head(capture: Path, packets: int) -> Path:
    """A file with the capture's first packets."""
    path = capture.with_suffix(f".head-{packets}.pcap")
    if not path.exists() or path.stat().st_mtime < capture.stat().st_mtime:
        with capture.open("rb") as source, path.open("wb") as part:
            part.write(source.read(24))
            for _ in range(packets):
                header = source.read(16)
                part.write(header + source.read(int.from_bytes(header[8:12], "little")))
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--jobs", nargs="+", choices=[*JOBS, "memory"], default=[*JOBS, "memory"], help="what to run")
    parser.add_argument("--packets", default="10m", help="of Binary UMDF")
    parser.add_argument("--messages", default="1m", help="of the other protocols")
    parser.add_argument("--memory-packets", nargs="+", default=["2m", "20m"], help="the sizes of the memory job")
    parser.add_argument("--rounds", type=int, default=1, help="the best of so many runs counts")
    parser.add_argument("--folder", type=Path, help="keeps the captures for the next run; else they are deleted")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        bench = Bench(options.folder or Path(temporary), max(options.rounds, 1))
        bench.folder.mkdir(parents=True, exist_ok=True)
        if timed := [name for name in options.jobs if name in JOBS]:
            print("A peer's seconds are scaled up from the first tenth of the packets (simplefix: a twentieth).")
            print(HEADING)
        for name in timed:
            bench.speed(name, options.packets if JOBS[name].traffic == "umdf" else options.messages)
        if "memory" in options.jobs:
            bench.memory(options.memory_packets)


if __name__ == "__main__":
    main()
