"""Common events to sessions and order lifecycles, whichever protocol spoke."""
