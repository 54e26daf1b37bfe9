"""Writes a command's results to standard output, or to a file."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

import click

from b3pcap.errors import InputError

_COLOURS = {"pass": "green", "fail": "red", "inconclusive": "yellow", "incomplete": "yellow"}


def write_lines(lines: Iterable[str]) -> None:
    """Unlike click.echo, this does not flush after each line."""
    sys.stdout.writelines(f"{line}\n" for line in lines)


def write_text_file(path: Path, text: str, captures: Iterable[Path]) -> None:
    if path.exists() and any(capture.exists() and capture.samefile(path) for capture in captures):
        raise InputError(f"{path}: this is the capture itself; name another file for the report")
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def paint(text: str, status: str) -> str:
    if status not in _COLOURS or not sys.stdout.isatty() or os.environ.get("NO_COLOR"):
        return text
    return click.style(text, fg=_COLOURS[status], bold=status == "fail")
