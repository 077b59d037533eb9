"""The first lines of a text, by which its layout is judged."""

from __future__ import annotations

from itertools import islice

from anomrank.errors import InputError
from anomrank.read.text.records import decode, is_blank, is_comment

SAMPLE_ROWS = 150


class NoRecords(InputError):
    """The input is empty, or has nothing below its header."""


class Head:
    """Lines of UTF-8 with their own line ends. They are numbered from 0."""

    def __init__(self, lines: list[bytes]) -> None:
        self.lines = lines
        filled = (number for number, line in enumerate(lines) if has_content(line))
        self.content = list(islice(filled, SAMPLE_ROWS))  # the first lines that are neither blank nor comments

    def line(self, number: int) -> bytes:
        """A line that ends in a line feed, whatever the file's own line end is."""
        return self.lines[number].rstrip(b"\r\n") + b"\n"

    def joined(self, numbers: range | list[int]) -> bytes:
        return b"".join(self.line(number) for number in numbers if number < len(self.lines))

    def text(self, number: int) -> str:
        return decode(self.lines[number]).strip()

    def size_of(self, lines: int) -> int:
        """The bytes that the first lines take."""
        return sum(map(len, self.lines[:lines]))


def has_content(line: bytes) -> bool:
    text = decode(line)
    return not is_blank(text) and not is_comment(text)
