"""The rule language: files to scripts, scenarios, steps and lines."""
