"""Spreads a batch's work over two threads."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

MIN_ROWS = 5000  # below this, starting the threads costs more than they save
_MOST_JOBS = 4  # a batch gives two pieces, as a rule


def on_two_cores(work: Callable[[Piece], Result], pieces: Sequence[Piece], rows: int) -> list[Result]:
    """`work` for each piece, in order. It pays where `work` releases the GIL. `rows` is the size of the batch."""
    if rows < MIN_ROWS or len(pieces) < 2:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(2, "b3pcap-columns") as threads:
        return list(threads.map(work, pieces))


class Behind:
    """Does jobs in their order on another thread, while the caller makes the next. Leaving it waits for the last."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "b3pcap-behind")
        self._jobs: deque[Future[None]] = deque()

    def do(self, job: Callable[[], None], rows: int) -> None:
        if rows < MIN_ROWS and not self._jobs:
            return job()
        self._jobs.append(self._thread.submit(job))
        while self._jobs and (self._jobs[0].done() or len(self._jobs) > _MOST_JOBS):
            self._jobs.popleft().result()
        return None

    def wait(self) -> None:
        while self._jobs:
            self._jobs.popleft().result()

    def __enter__(self) -> "Behind":
        return self

    def __exit__(self, error: object, *_: object) -> None:
        try:
            if error is None:
                self.wait()
        finally:
            self._thread.shutdown(wait=False, cancel_futures=True)  # the collector may run this on that very thread
