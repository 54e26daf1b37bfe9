"""Packet-capture analyzer and offline conformance checker for B3."""
