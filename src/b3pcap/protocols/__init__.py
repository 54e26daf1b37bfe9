"""One home for each B3 protocol: recognition, framing, message tables and common events."""
