"""Shows how far the reading has come, with its rate and the time left, on a terminal only."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from b3pcap.capture.progress import WATCHER


@contextmanager
def progress(paths: Sequence[Path]) -> Iterator[None]:
    """The bar is gone at the end, so print results after it. A pipe has no known size, and so no time left."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn, TransferSpeedColumn

    total = sum(path.stat().st_size for path in paths) if all(path.is_file() for path in paths) else None
    columns = BarColumn(), DownloadColumn(), TransferSpeedColumn(), TimeRemainingColumn(), "left"
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        token = WATCHER.set(lambda size: bar.advance(task, size))
        try:
            yield
        finally:
            WATCHER.reset(token)
