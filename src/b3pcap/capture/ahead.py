"""Overlaps the making of each batch with the use of the one before it."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, none of them None, made on another thread. An error is raised where its item was due."""
    worker = ThreadPoolExecutor(1, "b3pcap-read")
    context = copy_context()

    def make() -> Item | None:
        return context.run(lambda: next(items, None))

    try:
        coming = worker.submit(make)
        while (item := coming.result()) is not None:
            coming = worker.submit(make)
            yield item
    finally:
        worker.shutdown(wait=False)  # the collector may run this on the worker itself, which cannot wait for its end
