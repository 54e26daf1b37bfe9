"""Runs the command line as `python -m b3pcap`."""

from b3pcap.cli import main

main(prog_name="b3pcap")
