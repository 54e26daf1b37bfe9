"""Times whole processes."""

import os
import subprocess
import sys
import time
from pathlib import Path

B3PCAP = Path(sys.executable).with_name("b3pcap")
# An installed package has its bytecode cached.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def count(size: str) -> int:
    """A size such as 5000, 200k or 10m."""
    return int(size.lower().replace("k", "000").replace("m", "000000"))


def best_times(*commands: list, rounds: int) -> list[float]:
    """The commands take turns, so that a busy moment hits them alike."""
    times = [[_seconds(command) for command in commands] for _ in range(rounds)]
    return [min(own) for own in zip(*times, strict=True)]


def _seconds(command: list) -> float:
    start = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=ENVIRONMENT, check=True)
    return time.perf_counter() - start
