"""The SHA-256 of a capture's bytes, taken as they are read, since a pipe gives them only once."""

import io
from pathlib import Path
from typing import Any

_CHUNK_BYTES = 1 << 20


class Fingerprint(io.RawIOBase):
    """A stream that hashes what passes through it."""

    def __init__(self, name: str, stream: io.RawIOBase) -> None:
        import hashlib

        self.name = name
        self.size = 0
        self.whole = False  # the last read met the end
        self._stream = stream
        self._hash = hashlib.sha256()

    @property
    def sha256(self) -> str:
        return self._hash.hexdigest()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer) or 0
        self._hash.update(memoryview(buffer).cast("B")[:count])
        self.size += count
        self.whole = count == 0
        return count

    def finish(self) -> None:
        """Takes in the bytes that the reader had no use for, such as those after damage."""
        buffer = bytearray(_CHUNK_BYTES)
        while not self.whole:
            self.readinto(buffer)


Fingerprints = dict[Path, Fingerprint]
