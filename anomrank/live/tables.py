"""What the lines of a watcher's output look like, so that a file which already has some can be recognised."""

from __future__ import annotations

import csv
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

Columns = tuple[str, ...]


class Position(NamedTuple):
    """A line comes after those of the same `key` that have an earlier `start`."""

    key: str
    start: str


@dataclass(frozen=True)
class Table:
    flag: str  # that names the file
    noun: str  # for its lines
    form: str  # csv or jsonl
    columns: Columns
    oldest_width: int  # a file begun by an earlier release has only the first columns, but at least this many
    key: str | None  # the column that tells apart lines of one start

    def header(self, columns: Columns) -> bytes:
        return ",".join(columns).encode() + b"\n" if self.form == "csv" else b""

    def columns_of(self, first_line: bytes) -> Columns | None:
        """The columns of a file that starts with this line, or with this part of one; None if it is another table."""
        if not first_line.endswith(b"\n"):
            start = self.header(self.columns) or f'{{"{self.columns[0]}":'.encode()
            return self.columns if start.startswith(first_line) or first_line.startswith(start) else None
        with suppress(ValueError, TypeError, RecursionError):
            text = first_line.decode().rstrip("\n")
            found = tuple(text.split(",") if self.form == "csv" else json.loads(text))
            if len(found) >= self.oldest_width and found == self.columns[: len(found)]:
                return found
        return None

    def position(self, line: bytes, columns: Columns) -> Position | None:
        """None for a header, or for what is no line of this table."""
        with suppress(ValueError, LookupError, TypeError, RecursionError, csv.Error):
            text = line.decode()
            cells = (
                dict(zip(columns, next(csv.reader([text])), strict=True)) if self.form == "csv" else json.loads(text)
            )
            position = Position(str(cells[self.key]) if self.key else "", str(cells["start"]))
            if position.start[0] in "-0123456789":
                return position
        return None


def comes_after(start: str, other: str) -> bool:
    """Starts that cannot be compared belong to another log, and so are new."""
    with suppress(ValueError):
        if start.endswith("Z") and other.endswith("Z"):
            return bool(np.datetime64(start[:-1]) > np.datetime64(other[:-1]))
        if start.isdecimal() and other.isdecimal():
            return int(start) > int(other)
        return float(start) > float(other)
    return True
