"""Binary EntryPoint: B3's order entry in SBE over FIXP."""

from b3pcap.protocols.entrypoint_binary.protocol import EntryPointBinary

__all__ = ["EntryPointBinary"]
