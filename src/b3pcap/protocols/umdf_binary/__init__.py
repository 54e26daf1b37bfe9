"""Binary UMDF: B3's market data by order, in SBE over UDP multicast."""

from b3pcap.protocols.umdf_binary.protocol import UmdfBinary

__all__ = ["UmdfBinary"]
