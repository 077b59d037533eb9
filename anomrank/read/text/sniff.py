"""From the first bytes of a text file to its `Layout`."""

from __future__ import annotations

import codecs
import re
from dataclasses import replace

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.table.layout import Layout
from anomrank.read.text.delimited_layout import delimited_layout
from anomrank.read.text.encodings import find_encoding
from anomrank.read.text.head import Head, NoRecords
from anomrank.read.text.header import header_by_content, named_header
from anomrank.read.text.jsonlines import sniff_json

__all__ = ["HEAD_BYTES", "NoRecords", "sniff"]

HEAD_BYTES = 1 << 18

_JSON_START = re.compile(r'\{\s*("|\}|$)|\[\s*(\{|$)')
_CONTROLS = bytes(byte for byte in range(32) if byte not in b"\t\n\r\x1b")
_MOST_CONTROLS = 0.02  # of the bytes of a text
_CAPTURE = (
    "a packet capture: convert it with `tshark -r FILE -T fields -E header=y -e frame.time_epoch -e ip.src -e ip.dst`"
)
_BINARY = {
    b"\xd4\xc3\xb2\xa1": _CAPTURE,
    b"\xa1\xb2\xc3\xd4": _CAPTURE,
    b"\x4d\x3c\xb2\xa1": _CAPTURE,
    b"\n\r\r\n": _CAPTURE,
    b"\x0c\xa5": "an nfdump binary file: convert it with `nfdump -r FILE -o csv`",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
}
_TAR_MARK_AT = 257


def sniff(start: bytes, options: ReadOptions, calendar: bool | None = None, *, whole: bool = True) -> Layout:
    """The layout of a text with this `start`. Unless that is the `whole` text, its last line may be cut short.

    `calendar` is True if the window is a duration, False if it is a plain number, and None if there is none.
    """
    encoding = find_encoding(start)
    text = start if encoding == "utf-8" else start.decode(encoding, "replace").encode()
    controls = len(text) - len(text.translate(None, _CONTROLS))
    if controls > max(2, _MOST_CONTROLS * len(text)):
        raise InputError(f"this is {_binary_kind(start)}")
    bom_bytes = len(codecs.BOM_UTF8) if text.startswith(codecs.BOM_UTF8) else 0
    lines = text[bom_bytes:].splitlines(keepends=True)
    if not whole and len(lines) > 1:
        lines.pop()
    head = Head(lines)
    if not head.content:
        why = "has only comments or blank lines" if text.strip() else "is empty"
        raise NoRecords(f"there are no records: it {why}")
    layout = _layout_of(head, options, calendar)
    return replace(layout, encoding=encoding, head_bytes=bom_bytes + layout.head_bytes)


def _layout_of(head: Head, options: ReadOptions, calendar: bool | None) -> Layout:
    if _JSON_START.match(head.text(head.content[0])):
        return sniff_json(head.lines, options, calendar)
    header = named_header(head, options) or header_by_content(head)
    return delimited_layout(head, header, options, calendar)


def _binary_kind(start: bytes) -> str:
    if start.startswith(b"ustar", _TAR_MARK_AT):
        return "a tar archive: unpack it and give the folder"
    known = (kind for magic, kind in _BINARY.items() if start.startswith(magic))
    return next(known, "a binary file, not delimited text, JSON lines, Parquet or Arrow")
