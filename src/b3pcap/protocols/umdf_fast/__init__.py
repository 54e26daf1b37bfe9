"""UMDF: FIX in FAST over multicast."""

from b3pcap.protocols.umdf_fast.protocol import UmdfFast

__all__ = ["UmdfFast"]
