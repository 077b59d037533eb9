"""The first lines of a text, by which its layout is judged."""

from __future__ import annotations

import re
from itertools import islice

from anomrank.errors import InputError
from anomrank.read.text.records import decode, is_blank, is_comment

SAMPLE_ROWS = 150


class NoRecords(InputError):
    """The input is empty, or has nothing below its header."""


class NotYet(InputError):
    """The lines are messages, and none so far is a record. A later one may be."""


class Head:
    """Lines of UTF-8 with their own line ends. They are numbered from 0."""

    def __init__(self, text: bytes, *, whole: bool) -> None:
        self.all = text  # with the last line, even if that is cut short
        self.lines = text.splitlines(keepends=True)
        if not whole and len(self.lines) > 1:
            self.lines.pop()
        filled = (number for number, line in enumerate(self.lines) if has_content(line))
        self.content = list(islice(filled, SAMPLE_ROWS))  # the first lines that are neither blank nor comments

    @property
    def spread(self) -> list[int]:
        """The `content`, and about as many such lines again from all over the rest."""
        start = self.content[-1] + 1
        later = range(start, len(self.lines), 1 + (len(self.lines) - start) // SAMPLE_ROWS)
        return self.content + [number for number in later if has_content(self.lines[number])]

    def line(self, number: int) -> bytes:
        """A line that ends in a line feed, whatever the file's own line end is."""
        return self.lines[number].rstrip(b"\r\n") + b"\n"

    def joined(self, numbers: range | list[int]) -> bytes:
        return b"".join(self.line(number) for number in numbers if number < len(self.lines))

    def text(self, number: int) -> str:
        return decode(self.lines[number]).strip()

    def lines_with(self, marker: str, most: int = SAMPLE_ROWS) -> list[str]:
        """The first lines in which a regular expression finds something."""
        search = re.compile(marker.encode()).search
        if not search(self.all):
            return []
        return [decode(line).strip() for line in islice(filter(search, self.lines), most)]

    def size_of(self, lines: int) -> int:
        """The bytes that the first lines take."""
        return sum(map(len, self.lines[:lines]))


def has_content(line: bytes) -> bool:
    text = decode(line)
    return not is_blank(text) and not is_comment(text)
