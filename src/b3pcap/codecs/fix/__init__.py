"""FIX tag=value: framing, tokens, dictionaries and Arrow tables."""
