"""FAST 1.1: templates, and a decoder that is driven by them."""
