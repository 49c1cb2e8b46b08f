"""Warnings, progress and tables, as the rest of the command prints them."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")

# For `--json`.
warnings: list[str] = []


def plain(text: str) -> str:
    """A user's text, which must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)


def warn(message: str) -> None:
    """Once, though the input is listed again to verify it."""
    if message not in warnings:
        warnings.append(message)
        print(f"keystep warn: {plain(message)}", file=sys.stderr, flush=True)


def progress(verb: str, steps: Sequence[Item]) -> Iterator[Item]:
    """A terminal gets one line that clears itself, and a job's log a line every ten seconds."""
    is_terminal = sys.stderr.isatty()
    interval, end = (0.2, "\x1b[K\r") if is_terminal else (10, "\n")
    start = shown = time.monotonic()
    for done, step in enumerate(steps):
        now = time.monotonic()
        if done and now - shown >= interval:
            shown = now
            left = (now - start) / done * (len(steps) - done)
            line = f"{verb}: {done} of {len(steps)}, {left:.0f} s left"
            print(line, end=end, file=sys.stderr, flush=True)
        yield step
    if is_terminal:
        print(end=end, file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def size(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def table(rows: Sequence[Sequence[str]]) -> None:
    """Columns aligned to the right, but for the last."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[-1] = 0
    for row in rows:
        cells = (plain(cell).rjust(width) for cell, width in zip(row, widths, strict=True))
        print("  " + "  ".join(cells))
