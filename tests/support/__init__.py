"""Builders of test traffic, written apart from the product's own decoders."""
