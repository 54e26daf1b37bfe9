"""Capture files to batches of TCP segments and UDP datagrams, with frame numbers."""
