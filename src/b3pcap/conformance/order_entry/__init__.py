"""What the rules see of order entry, and how a step is matched against it."""
