"""A block of delimited lines as cells.

Four ways, the fastest that fits: the compiled tokenizer for a plain block, which has no quotes and rows of one width;
Arrow's CSV reader for a tidy block with quotes; Arrow's string kernels for ragged rows; and a record at a time where
untidiness meets quotes. The first three give the same cells wherever more than one fits.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank._core.tokenizer import tokenize
from anomrank.base.ids import Text
from anomrank.read.table.convert import Cells
from anomrank.read.table.formats import key
from anomrank.read.table.layout import Layout
from anomrank.read.text.records import PADDING, cells_of, decode, is_blank, is_comment, records, tidy_cells, unix_lines
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column
from anomrank.read.values.columns import is_utf8, shown

Block = bytes | bytearray

_COMMENT = re.compile(rb"[ \t]*(?:[#%]+\s|#fields\t|#types\t)")  # `#tag` may be a node; `# text` never is
_COMMENT_OR_DISABLED = re.compile(_COMMENT.pattern + rb"|[#%]\d")
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_USUAL_BREAKS = 20  # fewer quoted line breaks than this in a block may be stray quotes, and get a closer look
_DIGITS = bytes.maketrans(b"123456789", b"0" * 9)


def split_delimited(block: Block, layout: Layout) -> Cells:
    cells = _split_plain(block, layout) or _split_unusual(block, layout)
    for role, column in cells.columns.items():
        assert isinstance(column.values, Text)
        cells.columns[role] = Column(_clean(column.values, role, cells))
    cells.is_filler = _filler_test(block, layout)
    return cells


def _split_plain(block: Block, layout: Layout) -> Cells | None:
    def is_remark(line: bytes) -> bool:
        return _comment(layout).match(line) is not None and not _changes_fields(line, layout)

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
    quoted = layout.entry.quotes and b'"' in block
    if cells := _split_tidy(block, layout, quoted):
        return cells
    return (_split_records if quoted else _split_lines)(unix_lines(block), layout)


def _comment(layout: Layout) -> re.Pattern[bytes]:
    return _COMMENT_OR_DISABLED if layout.digits_first else _COMMENT


def _has_comments(block: Block) -> bool:
    data = np.frombuffer(block, np.uint8)
    for mark in b"#%":
        if mark in block:
            places = np.flatnonzero(data == mark)
            if places[0] == 0 or np.isin(data[places - 1], (10, 13)).any():
                return True
    return False


def count_lines(block: Block) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10)) + (not block.endswith(b"\n"))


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
    length, lines = count_lines(block) if quoted else table.num_rows, None
    if length != table.num_rows:
        lines = _first_lines(block, layout.separator)
        if lines is None or len(lines) != table.num_rows or length - len(lines) < _USUAL_BREAKS:
            return None
    if not table.num_rows:
        return None
    texts = {role: buffers.text_of(table.column(str(column)).chunk(0)) for role, column in layout.roles.items()}
    if any(buffers.is_empty(texts[role]).any() for role in (texts if spaced else ["time"])):
        return None  # runs of spaces, or blank lines
    if quoted and any(((text.data == ord('"')) | (text.data == 13)).any() for text in texts.values()):
        return None  # perhaps padding before a quote
    return Cells({role: Column(text) for role, text in texts.items()}, length, lines)


def _first_lines(block: Block, separator: str) -> NDArray[np.int64] | None:
    """The line on which each record starts, if every quote stands where a CSV writer would put it."""
    data = np.frombuffer(b"\n" + block + (b"" if block.endswith(b"\n") else b"\n"), np.uint8)
    quotes = np.flatnonzero(data == ord('"'))
    outside = np.concatenate([data[quotes[0::2] - 1], data[quotes[1::2] + 1]])
    if len(quotes) % 2 or not np.isin(outside, tuple(b'\r\n"' + separator.encode())).all():
        return None
    return np.flatnonzero(np.searchsorted(quotes, np.flatnonzero(data == 10)[:-1]) % 2 == 0)


def _split_lines(text: bytes, layout: Layout) -> Cells:
    data = np.frombuffer(text, np.uint8)
    starts = np.concatenate([[0], np.flatnonzero(data == 10) + 1])
    keep = np.diff(starts) > 1
    changed = []
    for line in np.flatnonzero(np.isin(data[starts[:-1]], tuple(b"#%"))).tolist():
        if _comment(layout).match(text, starts[line]):
            keep[line] = _changes_fields(text[starts[line] : starts[line + 1]], layout)
            changed += [line] * int(keep[line])
    lines = np.flatnonzero(keep)
    array = buffers.to_arrow(buffers.take(Text(starts, data), lines), utf8=True)
    options = buffers.kernels()
    if layout.separator == " ":
        rows = buffers.call("ascii_split_whitespace", buffers.call("ascii_trim_whitespace", array))
    else:
        array = buffers.call("ascii_rtrim", array, options=options.TrimOptions("\n"))
        rows = buffers.call("split_pattern", array, options=options.SplitPatternOptions(layout.separator))
    firsts = buffers.numbers_of(rows.offsets, np.int32)
    flat, widths = buffers.text_of(rows.values), np.diff(firsts)
    flat = Text(np.append(flat.offsets, flat.offsets[-1]), flat.data)  # one empty cell more, for short rows

    def column(position: int) -> Text:
        return buffers.as_text(buffers.take(flat, np.where(position < widths, firsts[:-1] + position, len(flat) - 1)))

    cells = _assemble(column, widths, lines, len(starts) - 1, layout)
    for line in changed:
        cells.damage[int(np.searchsorted(lines, line))] = "the #fields change here (give the two logs as two files)"
    return cells


def _changes_fields(line: bytes, layout: Layout) -> bool:
    return line.startswith(b"#fields\t") and tuple(tidy_cells(line, "\t")[1:]) != layout.header


def _split_records(text: bytes, layout: Layout) -> Cells:
    rows, lines, line = [], [], 0
    warnings: list[str] = []
    comment = _comment(layout)
    for record in records(text, layout.separator):
        breaks = record.count(b"\n")
        if not comment.match(record):
            rows.append(cells_of(record, layout.separator))
            lines.append(line)
            if breaks > 1 and not warnings and (inner := _swallowed_row(record, rows[-1], layout)):
                warnings.append(
                    f"A quoted cell runs over lines that look like records, such as {inner}: check its quotes."
                )
        line += breaks

    def column(position: int) -> Text:
        return buffers.join([row[position] if position < len(row) else b"" for row in rows])

    cells = _assemble(column, np.array([len(row) for row in rows], np.int64), np.array(lines, np.int64), line, layout)
    cells.warnings += warnings
    return cells


def _swallowed_row(record: bytes, row: list[bytes], layout: Layout) -> str | None:
    """Two stray quotes make valid CSV in which the rows between them are one cell."""
    time, inner = layout.roles["time"], record.split(b"\n")[1]
    other = inner.split(None if layout.separator == " " else layout.separator.encode())
    alike = len(other) == len(row) > time and other[time].translate(_DIGITS) == row[time].translate(_DIGITS)
    return shown(decode(inner)) if alike else None


def _assemble(
    column: Callable[[int], Text], widths: NDArray[Any], lines: NDArray[np.int64], length: int, layout: Layout
) -> Cells:
    """Rows of any width as cells. An odd width is damage only where it casts doubt on the cells that are used."""
    cells = Cells({role: Column(column(position)) for role, position in layout.roles.items()}, length, lines)
    expected, used = len(layout.names), set(layout.roles.values())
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
    if text.data.max() > 127 and not is_utf8(text):
        names, which = buffers.distinct(text)
        text = buffers.as_text(buffers.take(buffers.encode([decode(name) for name in buffers.split(names)]), which))
        cells.warnings.append("Some text is not UTF-8 and is read as Windows-1252; save as UTF-8 if names look wrong.")
    if role in ("src", "dst") and text.data.min() == 0:  # what a crash leaves in a log
        for row in np.unique(np.searchsorted(text.offsets, np.flatnonzero(text.data == 0), "right") - 1).tolist():
            cells.damage[row] = f"{shown(buffers.cell_at(text, row))} has NUL bytes"
    rims = np.concatenate([text.data.take(text.offsets[:-1], mode="clip"), text.data[text.offsets[1:] - 1]])
    if rims.view(np.int8).min() > 32:
        return text
    padding = buffers.kernels().TrimOptions(PADDING)
    return buffers.text_of(buffers.call("utf8_trim", buffers.to_arrow(text, utf8=True), options=padding))


def _filler_test(block: Block, layout: Layout) -> Callable[[int], bool]:
    """For lines that are no edge: whether one is blank, a comment, the header again, or a footer."""
    lines = cache(lambda: bytes(block).splitlines())
    header = [key(name) for name in layout.header if key(name)]

    def is_filler(number: int) -> bool:
        raw = lines()[number]
        line = decode(raw).strip(PADDING)
        if is_blank(line):
            return True
        cells = tidy_cells(raw, layout.separator) or [""]
        if is_comment(line):
            return not _changes_fields(raw, layout)
        if layout.entry.footer and re.fullmatch(layout.entry.footer, ",".join(filter(None, cells))):
            return True
        if _TOTAL.fullmatch(next(filter(None, cells), "")) and not all(cells):
            return True
        return bool(header) and header[0] in map(key, cells[:2]) and [*filter(None, map(key, cells))] == header

    return is_filler
