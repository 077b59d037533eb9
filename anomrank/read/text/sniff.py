"""From the first bytes of a text file to its `Layout`."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from anomrank.base.edges import ReadOptions
from anomrank.base.text import TRY
from anomrank.errors import InputError
from anomrank.read.table.asking import PATTERN_EXAMPLE, Unclear
from anomrank.read.table.formats import recognise
from anomrank.read.table.layout import Layout
from anomrank.read.text.binary import binary_kind, is_binary
from anomrank.read.text.delimited_layout import delimited_layout
from anomrank.read.text.encodings import find_encoding
from anomrank.read.text.head import Head, NoRecords, NotYet
from anomrank.read.text.header import declared_header, header_by_content, named_header
from anomrank.read.text.json_layout import is_json, json_layout
from anomrank.read.text.messages import is_syslog, pattern_advice
from anomrank.read.text.pairs import marked_pairs, names_ends, pairs_layout, unmarked_pairs
from anomrank.read.text.patterns import pattern_layout, recognise_lines
from anomrank.read.text.records import Block
from anomrank.read.values.columns import shown

__all__ = ["HEAD_BYTES", "NoRecords", "NotYet", "first_edges", "is_cut_anywhere", "sniff"]

HEAD_BYTES = 1 << 18

_BLOCKS_SEARCHED = 32
_DOCUMENT_START = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"')


def sniff(start: bytes, options: ReadOptions, calendar: bool | None = None, *, whole: bool = True) -> Layout:
    """The layout of a text with this `start`. Unless that is the `whole` text, its last line may be cut short.

    `calendar` is True if the window is a duration, False if it is a plain number, and None if there is none.
    """
    encoding = find_encoding(start)
    text = start if encoding == "utf-8" else start.decode(encoding, "replace").encode()
    text = text.rstrip(b"\0") or text  # Windows grows its logs by zeros, and then fills those in
    if is_binary(text):
        raise InputError(f"this is {binary_kind(start)}")
    bom_bytes = len(codecs.BOM_UTF8) if text.startswith(codecs.BOM_UTF8) else 0
    head = Head(text[bom_bytes:], whole=whole)
    if not head.content:
        why = "has only comments or blank lines" if text.strip() else "is empty"
        raise NoRecords(f"there are no records: it {why}")
    layout = _layout_of(head, options, calendar)
    return replace(layout, encoding=encoding, head_bytes=bom_bytes + layout.head_bytes)


def is_cut_anywhere(start: bytes) -> bool:
    """Whether a text that starts so is a JSON document, which needs no line ends."""
    return _DOCUMENT_START.match(start) is not None


def first_edges(blocks: Iterable[Block], options: ReadOptions, calendar: bool | None) -> Layout | None:
    """The layout of the first block of messages that has records. Known formats are looked for only so far."""
    for block in blocks if options.pattern is not None else islice(blocks, _BLOCKS_SEARCHED):
        head = Head(bytes(block), whole=True)
        with suppress(NotYet):
            if head.content and options.pattern is not None:
                return pattern_layout(head, None, options, calendar)
            if head.content and (layout := _known_lines(head, options, calendar)):
                return layout
    return None


def _layout_of(head: Head, options: ReadOptions, calendar: bool | None) -> Layout:
    if options.pattern is not None:
        return pattern_layout(head, None, options, calendar)
    if is_json(head):
        return json_layout(head, options, calendar)
    header = declared_header(head) or named_header(head, options)
    may_be_lines = header is None or (header.separator == " " and recognise(header.names) is None)
    if may_be_lines and not _counts_cells(options) and (layout := _known_lines(head, options, calendar)):
        return layout
    try:
        return delimited_layout(head, header or header_by_content(head), options, calendar)
    except Unclear as doubt:
        if header is not None:
            raise
        if lines := unmarked_pairs(head):
            return pairs_layout(lines, None, options, calendar)
        if is_syslog(head):
            raise NotYet(
                f"these are messages, such as {shown(head.text(head.content[0]), 200)}, and none is of a firewall or a"
                " server that is known. Say which lines are edges with --pattern (pattern=), as in --pattern"
                f" {PATTERN_EXAMPLE}{pattern_advice(head)}"
            ) from None
        raise type(doubt)(f"{doubt}{'' if TRY in str(doubt) else pattern_advice(head)}") from None


def _counts_cells(options: ReadOptions) -> bool:
    """Whether the options take each line for a row of cells, whatever else it may be."""
    chosen = (options.src, options.dst, options.time, options.weight, options.label, options.by)
    return options.columns is not None or any(str(column).lstrip("-").isdigit() for column in chosen)


def _known_lines(head: Head, options: ReadOptions, calendar: bool | None) -> Layout | None:
    if entry := recognise_lines(head):
        return pattern_layout(head, entry, options, calendar)
    if marked := marked_pairs(head):
        return pairs_layout(*marked, options, calendar)
    lines = unmarked_pairs(head)
    return pairs_layout(lines, None, options, calendar) if lines and names_ends(lines, options) else None
