"""UMDF's TCP replayers: FAST messages sent again, inside FIX 4.4."""

from b3pcap.protocols.umdf_replayer.protocol import UmdfReplayer

__all__ = ["UmdfReplayer"]
