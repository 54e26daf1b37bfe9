"""Writes a synthetic capture. The same kind, size and seed give the same bytes."""

import argparse
from pathlib import Path

import numpy as np
import timing
from traffic import binary_umdf, fast_umdf, order_entry, pcap

WRITERS = {
    "umdf": binary_umdf.write,
    "fast": fast_umdf.write,
    "fix": order_entry.write_fix,
    "entrypoint": order_entry.write_binary,
}
SMALLEST = 1000


def generate(kind: str, count: int, path: Path, seed: int = 1) -> Path:
    if count < SMALLEST:
        raise SystemExit(f"the least size is {SMALLEST}")
    with pcap.tape(path) as tape:
        WRITERS[kind](tape, count, np.random.default_rng(seed))
    return path


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=WRITERS)
    parser.add_argument("count", type=timing.count, help="packets of umdf, messages of the others: such as 200k or 10m")
    parser.add_argument("path", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    generate(**vars(parser.parse_args()))
