"""Packet-capture analyzer and offline conformance checker for B3."""

from importlib import import_module
from typing import TYPE_CHECKING

from b3pcap.errors import InputError
from b3pcap.version import VERSION as __version__

if TYPE_CHECKING:
    from b3pcap.api.capture import Capture, CaptureWarning, open

__all__ = ["Capture", "CaptureWarning", "InputError", "__version__", "open"]


def __getattr__(name: str) -> object:
    # NumPy and Arrow load on first use, which keeps `import b3pcap` and `b3pcap --help` quick.
    if name in __all__:
        return getattr(import_module("b3pcap.api.capture"), name)
    raise AttributeError(f"module 'b3pcap' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
