"""Spreads a batch's work over two threads."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, Self, TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

MIN_ROWS = 5000  # below this, starting the threads costs more than they save


def on_two_cores(work: Callable[[Piece], Result], pieces: Sequence[Piece], rows: int) -> list[Result]:
    """`work` for each piece, in order. It pays where `work` releases the GIL. `rows` is the size of the batch."""
    if rows < MIN_ROWS or len(pieces) < 2:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(2, "b3pcap-columns") as threads:
        return list(threads.map(work, pieces))


class Behind(Generic[Result]):
    """Does jobs in their order on another thread, while the caller makes the next. End with `wait`."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "b3pcap-behind")
        self._jobs: deque[Future[Result]] = deque()

    def do(self, job: Callable[[], Result], rows: int) -> list[Result]:
        """Gives the results that are due. Which those are depends on the jobs' `rows` alone, never on timing."""
        if rows < MIN_ROWS and not self._jobs:
            return [job()]
        self._jobs.append(self._thread.submit(job))
        return self.wait(1 if rows >= MIN_ROWS else 0)

    def wait(self, left: int = 0) -> list[Result]:
        return [self._jobs.popleft().result() for _ in range(len(self._jobs) - left)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)  # the collector may run this on that very thread
