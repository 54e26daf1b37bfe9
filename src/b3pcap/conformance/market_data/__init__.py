"""Holds a capture's market data against the steps of a script."""
