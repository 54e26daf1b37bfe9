"""Bytes and a schema to Arrow."""
