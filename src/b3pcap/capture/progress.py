"""Lets a caller watch the reading of capture files, with no argument passed through every layer."""

from collections.abc import Callable
from contextvars import ContextVar

# Told the number of bytes of each read, before decompression.
WATCHER: ContextVar[Callable[[int], None] | None] = ContextVar("watcher", default=None)
