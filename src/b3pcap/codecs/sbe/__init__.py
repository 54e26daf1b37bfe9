"""Simple Binary Encoding: layouts from XML or from the compact notation, and batches of messages to Arrow."""
