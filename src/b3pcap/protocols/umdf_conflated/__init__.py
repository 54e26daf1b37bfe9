"""UMDF Conflated: market data by subscription, in FIX 4.4 inside zlib."""

from b3pcap.protocols.umdf_conflated.protocol import UmdfConflated

__all__ = ["UmdfConflated"]
