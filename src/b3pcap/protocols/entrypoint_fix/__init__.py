"""EntryPoint and Trademate: order entry in FIX 4.4."""

from b3pcap.protocols.entrypoint_fix.protocol import EntryPointFix

__all__ = ["EntryPointFix"]
