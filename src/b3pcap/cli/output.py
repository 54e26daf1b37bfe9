"""Writes a command's lines to standard output."""

import sys
from collections.abc import Iterable


def write_lines(lines: Iterable[str]) -> None:
    """Unlike click.echo, this does not flush after each line."""
    sys.stdout.writelines(f"{line}\n" for line in lines)
