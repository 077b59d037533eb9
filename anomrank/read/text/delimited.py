"""A block of delimited lines as cells.

Four ways, the fastest that fits: the compiled tokenizer for a plain block, whose records are single lines of one
width; Arrow's CSV reader for a tidy block with line breaks inside quotes; Arrow's string kernels for ragged rows; and a
record at a time where untidiness meets quotes. They give the same cells wherever more than one fits.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank._core.tokenizer import tokenize
from anomrank.base.ids import Text
from anomrank.read.table.cells import Cells
from anomrank.read.table.formats import ZEEK
from anomrank.read.table.layout import Layout
from anomrank.read.text.fillers import fillers
from anomrank.read.text.lines import as_utf8
from anomrank.read.text.records import PADDING, Block, cells_of, line_at, record_at, unix_lines
from anomrank.read.text.sections import changes
from anomrank.read.text.spills import may_spill, without_repeats
from anomrank.read.text.strays import has_stray, is_stray, stray_warning
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column
from anomrank.read.values.columns import shown

# `#tag` may be a node; `# text` and the directives of Zeek and W3C logs never are.
_COMMENT = re.compile(rb"[ \t]*(?:[#%]+\s|#(?:fields|types)\t|#(?:Fields|Software|Version|Date|Remark):)")
_ANY_HASH = re.compile(rb"#|" + _COMMENT.pattern)
_COMMENT_OR_DISABLED = re.compile(_COMMENT.pattern + rb"|[#%]\d")
_FIELDS_CHANGE = "the #fields change here, and the rows below do not fit those above: give the two parts as two files"


def split_delimited(block: Block, layout: Layout) -> Cells:
    cells = _split_plain(block, layout) or _split_unusual(block, layout)
    for role, column in cells.columns.items():
        assert isinstance(column.values, Text)
        cells.columns[role] = Column(_clean(column.values, role, cells))
    if change := next(changes(block, layout), None):
        cells.refusal = (block.count(b"\n", 0, change.start), _FIELDS_CHANGE)
    cells.fillers = partial(fillers, block, layout)
    return cells


def _split_plain(block: Block, layout: Layout) -> Cells | None:
    def is_remark(line: bytes) -> bool:
        return _comment(layout).match(line) is not None

    positions = list(layout.roles.values())
    found = tokenize(block, ord(layout.separator), layout.width, positions, layout.entry.quotes, layout.fold, is_remark)
    if found is None:
        return None
    texts, lines, copies, length = found
    columns = dict(zip(layout.roles, map(Column, texts), strict=True))
    if len(lines) == length:
        return Cells(columns, length)
    return Cells(columns, length, lines, copies=copies if copies.max(initial=1) > 1 else None)


def _split_unusual(block: Block, layout: Layout) -> Cells:
    if may_spill(layout.entry, layout.separator):
        block = without_repeats(block, layout.names)
    quoted = layout.entry.quotes and b'"' in block
    if cells := _split_tidy(block, layout, quoted):
        return cells
    return (_split_records if quoted else _split_lines)(unix_lines(block), layout)


def _comment(layout: Layout) -> re.Pattern[bytes]:
    if layout.entry is ZEEK and layout.digits_first:
        return _ANY_HASH
    return _COMMENT_OR_DISABLED if layout.digits_first else _COMMENT


def _has_comments(block: Block) -> bool:
    data = np.frombuffer(block, np.uint8)
    for mark in b"#%":
        if mark in block:
            places = np.flatnonzero(data == mark)
            if places[0] == 0 or np.isin(data[places - 1], tuple(b"\n\r")).any():
                return True
    return False


def count_lines(block: Block) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))) + (not block.endswith(b"\n"))


def _split_tidy(block: Block, layout: Layout, quoted: bool) -> Cells | None:
    import pyarrow as pa
    from pyarrow import csv

    spaced = layout.separator == " "
    if max(layout.roles.values()) >= layout.width or (spaced and b"\t" in block) or _has_comments(block):
        return None
    needed = {str(column): pa.binary() for column in layout.roles.values()}
    try:
        table = csv.read_csv(
            pa.py_buffer(block),
            csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=[*map(str, range(layout.width))]
            ),
            csv.ParseOptions(
                delimiter=layout.separator,
                quote_char='"' if quoted else False,
                ignore_empty_lines=False,
                newlines_in_values=quoted,
            ),
            csv.ConvertOptions(column_types=needed, include_columns=list(needed), null_values=[]),
        ).combine_chunks()
    except pa.ArrowInvalid:
        return None
    length = count_lines(block) if quoted else table.num_rows
    lines = None
    if length != table.num_rows:
        lines = _first_lines(block, layout.separator)
        if lines is None or len(lines) != table.num_rows or has_stray(block, lines, layout):
            return None
    if not table.num_rows:
        return None
    texts = {role: buffers.text_of(table.column(str(column)).chunk(0)) for role, column in layout.roles.items()}
    if any(buffers.is_empty(texts[role]).any() for role in (texts if spaced else ["time"])):
        return None  # runs of spaces, or blank lines
    if quoted and any(((text.data == ord('"')) | (text.data == ord("\r"))).any() for text in texts.values()):
        return None  # perhaps padding before a quote
    return Cells({role: Column(text) for role, text in texts.items()}, length, lines)


def _first_lines(block: Block, separator: str) -> NDArray[np.int64] | None:
    """The line on which each record starts, if every quote stands where a CSV writer would put it."""
    data = np.frombuffer(b"\n" + block + (b"" if block.endswith(b"\n") else b"\n"), np.uint8)
    quotes = np.flatnonzero(data == ord('"'))
    outside = np.concatenate([data[quotes[0::2] - 1], data[quotes[1::2] + 1]])
    if len(quotes) % 2 or not np.isin(outside, tuple(b'\r\n"' + separator.encode())).all():
        return None
    return np.flatnonzero(np.searchsorted(quotes, np.flatnonzero(data == ord("\n"))[:-1]) % 2 == 0)


def _split_lines(text: bytes, layout: Layout) -> Cells:
    data = np.frombuffer(text, np.uint8)
    starts = np.concatenate([[0], np.flatnonzero(data == ord("\n")) + 1])
    keep = np.diff(starts) > 1
    for line in np.flatnonzero(np.isin(data[starts[:-1]], tuple(b"#%"))).tolist():
        keep[line] = not _comment(layout).match(text, starts[line])
    lines = np.flatnonzero(keep)
    array = buffers.to_arrow(buffers.take(Text(starts, data), lines), utf8=True)
    options = buffers.kernels()
    if layout.separator == " ":
        rows = buffers.call("ascii_split_whitespace", buffers.call("ascii_trim_whitespace", array))
    else:
        array = buffers.call("ascii_rtrim", array, options=options.TrimOptions("\n"))
        rows = buffers.call("split_pattern", array, options=options.SplitPatternOptions(layout.separator))
    firsts = buffers.numbers_of(rows.offsets, np.int32)
    flat = buffers.text_of(rows.values)
    widths = np.diff(firsts)
    flat = Text(np.append(flat.offsets, flat.offsets[-1]), flat.data)  # one empty cell more, for short rows

    def column(position: int) -> Text:
        return buffers.as_text(buffers.take(flat, np.where(position < widths, firsts[:-1] + position, len(flat) - 1)))

    return _assemble(column, widths, lines, len(starts) - 1, layout)


def _split_records(text: bytes, layout: Layout) -> Cells:
    rows: list[list[bytes]] = []
    lines = []
    strays = []
    comment = _comment(layout)
    start = line = 0
    while start < len(text):
        record = record_at(text, start, layout.separator)
        is_comment = comment.match(record)
        if is_comment:
            record = line_at(text, start)
        elif record.count(b"\n") > 1 and is_stray(text, start, layout):
            record = line_at(text, start)
            strays.append(record)
        if not is_comment:
            rows.append(cells_of(record, layout.separator))
            lines.append(line)
        start += len(record)
        line += record.count(b"\n")

    def column(position: int) -> Text:
        return buffers.join([row[position] if position < len(row) else b"" for row in rows])

    cells = _assemble(column, np.array([len(row) for row in rows], np.int64), np.array(lines, np.int64), line, layout)
    cells.warnings += map(stray_warning, strays[:1])
    return cells


def _assemble(
    column: Callable[[int], Text], widths: NDArray[Any], lines: NDArray[np.int64], length: int, layout: Layout
) -> Cells:
    """Rows of any width as cells. An odd width is damage only where it casts doubt on the cells that are used."""
    cells = Cells({role: Column(column(position)) for role, position in layout.roles.items()}, length, lines)
    expected = len(layout.names)
    used = set(layout.roles.values())
    # A separator inside an unquoted cell shifts all that follows. If the time comes last, it would show that.
    unchecked = max(used) != layout.roles["time"]
    wide = ~buffers.is_empty(column(expected))
    damaged = np.zeros(len(widths), bool)
    if layout.entry.fixed_width:
        named = max(position for position, name in enumerate(layout.names) if name) + 1
        damaged = wide | (widths < min(layout.width, named))
    elif unchecked and max(used) == expected - 1 and len(used) < expected:
        damaged = wide
    elif unchecked and not layout.entry.name and wide.any():
        cells.warnings.append(
            f"Some rows have more than {expected} cells, and are read from the left: check that no name or number in"
            " them has an unquoted separator."
        )
    for row in np.flatnonzero(damaged).tolist():
        cells.damage[row] = f"the row should have {expected} cells but has {widths[row]}"
    return cells


def _clean(text: Text, role: str, cells: Cells) -> Text:
    """The cells as UTF-8 with no padding. Most columns show at a glance that they need nothing."""
    if not len(text.data) or text.data.view(np.int8).min() > 32:
        return text
    text = as_utf8(text, cells.warnings)
    if role in ("src", "dst") and text.data.min() == 0:  # what a crash leaves in a log
        for row in np.unique(np.searchsorted(text.offsets, np.flatnonzero(text.data == 0), "right") - 1).tolist():
            cells.damage[row] = f"{shown(buffers.cell_at(text, row))} has NUL bytes"
    return buffers.strip(text, PADDING)
