"""Runs the command line as `python -m b3pcap`."""

from b3pcap.cli import run

run()
