"""Names, numbers and counts as people read them. Nothing here imports NumPy."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Sequence

TRY = "\nTry: "  # starts the last line of an error, whose flags the command shows as a whole command line


def visible(value: object) -> str:
    r"""`value` as text in which nothing acts or hides: escapes, line breaks and direction marks are spelt out.

    >>> print(visible("\x1b[2Jhost\u202e"))
    \x1b[2Jhost\u202e
    """
    text = str(value)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode("ascii") for c in text)


def shorten(text: str, limit: int) -> str:
    """`text` within `limit` characters. Both ends stay, since names often differ only at one."""
    if len(text) <= limit:
        return text
    tail = (limit - 3) // 2
    return f"{text[: limit - 3 - tail]}...{text[len(text) - tail :]}"


def count(n: int, noun: str) -> str:
    """Such as "1 alert" or "1,200 alerts"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def number(value: float) -> str:
    """A score or weight to about three digits."""
    size = abs(value)
    if size >= 1e15 or 0 < size < 0.01:
        return f"{value:.3g}"
    return f"{value:,.{0 if size >= 100 else 1 if size >= 10 else 2}f}"


def aligned(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> str:
    """A plain table, one line a row; the columns numbered in `right` are aligned right."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        space = " " * (widths[column] - _width(cell))
        return space + cell if column in right else cell + space

    return "\n".join("  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in rows)


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)
