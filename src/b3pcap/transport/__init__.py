"""Segments to ordered bytes, holes and connection signals."""
