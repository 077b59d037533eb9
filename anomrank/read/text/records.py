"""Delimited text a record at a time: for the head of a file, and for blocks too untidy for Arrow."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import TypeAlias

Block: TypeAlias = bytes | bytearray

_QUOTED = rb'"[^"]*(?:""[^"]*)*"'


def unix_lines(block: Block) -> bytes:
    """The block with every line, the last too, ending in a line feed."""
    text = bytes(block)
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text if text.endswith(b"\n") or not text else text + b"\n"


@cache
def _grammar(separator: str) -> tuple[re.Pattern[bytes], re.Pattern[bytes]]:
    """Patterns for a record and for a cell. A quote that is not properly closed is an ordinary character."""
    if separator == " ":
        cell = rb"[ \t]*(?:(%b)(?=[ \t\n])|([^ \t\n]+))" % _QUOTED
        record = rb"(?:[ \t]*(?:%b(?=[ \t\n])|[^ \t\n]+))*[ \t]*\n" % _QUOTED
    else:
        mark = re.escape(separator.encode())
        cell = rb"(?: *(%b) *|([^%b\n]*))[%b\n]" % (_QUOTED, mark, mark)
        plain = rb"(?: *%b *(?=[%b\n])|[^%b\n]*)" % (_QUOTED, mark, mark)
        record = rb"%b(?:%b%b)*\n" % (plain, mark, plain)
    return re.compile(rb'[^"\n]*\n|[#%] [^\n]*\n|' + record), re.compile(cell)


def records(text: bytes, separator: str) -> Iterator[bytes]:
    """Each record of `unix_lines` text with its line end. One with a quoted line break has several lines."""
    return (match[0] for match in _grammar(separator)[0].finditer(text))


def record_at(text: bytes, start: int, separator: str) -> bytes:
    """The record that starts at a place in `unix_lines` text."""
    match = _grammar(separator)[0].match(text, start)
    return match[0] if match else line_at(text, start)


def line_at(text: bytes, start: int) -> bytes:
    return text[start : text.index(b"\n", start) + 1]


def cells_of(record: bytes, separator: str) -> list[bytes]:
    if b'"' not in record:
        return record.split() if separator == " " else record.rstrip(b"\n").split(separator.encode())
    found = _grammar(separator)[1].findall(record if record.endswith(b"\n") else record + b"\n")
    return [quoted[1:-1].replace(b'""', b'"') if quoted else plain for quoted, plain in found]


def decode(cell: bytes) -> str:
    """UTF-8 if it can be, else Windows-1252. Different bytes in any legacy code page stay different names."""
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode("latin-1").translate(_windows_1252())


@cache
def _windows_1252() -> dict[int, str]:
    return {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}


PADDING = " \t\r\n\xa0\u202f\u3000\ufeff"


def tidy_cells(record: bytes, separator: str) -> list[str]:
    return [decode(cell).strip(PADDING) for cell in cells_of(record, separator)]


def is_comment(line: str) -> bool:
    """Whether a line is a remark. `#tag,ann,5` is a record, since names may start with such a mark."""
    line = line.lstrip(PADDING + '"')
    if not line.startswith(("#", "%", "//", "```")):
        return False
    glued = re.match(r"[#%](?!fields|types|set_separator)[^\s#%][^ \t,;|]*([\t,;|]).*?\1", line, re.IGNORECASE)
    return glued is None


def is_blank(line: str) -> bool:
    """Whether a line has only separators, or is a rule drawn across the table."""
    return not line.strip(PADDING + ',;|"-=+_:*\x1a')
