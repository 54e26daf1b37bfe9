"""Rule files and events to verdicts."""
