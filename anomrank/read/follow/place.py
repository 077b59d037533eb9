"""A place in a file that can be found again, whatever the file is called by then."""

from __future__ import annotations

from dataclasses import dataclass

MARK_BYTES = 1024
HOLE = bytes(8)  # what a file starts with if it was truncated under its writer


@dataclass(frozen=True)
class Place:
    """`offset` bytes of a file, which end in `mark` and make `lines` lines, have been turned into records."""

    offset: int = 0
    lines: int = 0
    mark: bytes = b""
    encoding: str = "utf-8"


def extended_mark(mark: bytes, following: bytes | bytearray) -> bytes:
    """The mark of the place that comes after `following`."""
    return (mark + following[-MARK_BYTES:])[-MARK_BYTES:]
