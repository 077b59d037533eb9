"""Where a delimited table starts, what sets off its cells, and what its header says."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.table import formats
from anomrank.read.table.names import find, has_ends, key, usual_times
from anomrank.read.table.sample import kind_of
from anomrank.read.text.head import Head
from anomrank.read.text.records import records, tidy_cells
from anomrank.read.values.columns import shown

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}  # the first wins a near tie

_FEWEST_CELLS = 3  # a source, a destination and a time
_TITLE_LINES = 30  # that may stand above a header
_HEADER_LINES = 9  # that a header may take, if its names have line breaks
_LONGEST_HEADER = 1 << 18
_ROWS_TRIED = 30
_CELLS_TRIED = 30
_NAMES_TRIED = 20
_TIME_KINDS = ("date", "whole", "fraction")
_COMMENT_MARK = re.compile(rb"^\s*(#[Ff]ields:?|#+|%+|//)(?![,;|])\s*")
_FIELDS = re.compile(rb"#Fields: *|#fields\t")
_LETTER = re.compile(rb"[A-Za-z\x80-\xff]")

# How well a separator fits is the number of rows in which it sets off a time, adjusted by these.
_ROW_WITHOUT_TIME = 0.1
_OTHER_MARKS_IN_CELLS = 0.7
_NEAR_TIE = 0.8


class Header(NamedTuple):
    names: list[str]  # none if the table has no header
    separator: str
    first_record: int  # its line


def usual_width(rows: Sequence[Sequence[object]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def join_date_and_time(names: list[str], rows: list[list[str]], separator: str) -> list[str]:
    """Where spaces separate, `2024-01-31 09:00` is two cells under one name. The second gets an empty name."""
    names = list(names)
    for column, cell in enumerate(rows[0] if separator == " " else []):
        if column and len(names) < len(rows[0]) and kind_of(cell) == "time of day":
            names.insert(column, "")
    return names


def declared_header(head: Head) -> Header | None:
    """The fields that a W3C or Zeek log declares. CloudFront sets off its names by spaces and its cells by tabs."""
    declared = [number for number in range(head.content[0]) if _FIELDS.match(head.line(number))]
    if not declared:
        return None
    bare = _FIELDS.sub(b"", head.line(declared[-1]))
    names = tidy_cells(bare, next((mark for mark in "\t," if mark.encode() in bare), " "))
    for separator in SEPARATORS:
        if usual_width(_rows(head, head.content[:_ROWS_TRIED], separator)) == len(names):
            return Header(names, separator, declared[-1] + 1)
    return None


def named_header(head: Head, options: ReadOptions) -> Header | None:
    """The first line with known column names, which may be in a comment."""
    for number in range(min(head.content[0] + _TITLE_LINES, head.content[-1] + 1)):
        bare = _COMMENT_MARK.sub(b"", head.line(number))
        if len(bare) > _LONGEST_HEADER or not _LETTER.search(bare):
            continue
        for separator in SEPARATORS:
            if separator.encode() in bare and (header := _header_at(head, number, bare, separator, options)):
                return header
    return None


def _header_at(head: Head, number: int, bare: bytes, separator: str, options: ReadOptions) -> Header | None:
    """The line `number`, which is `bare` without its comment mark, if it names the rows below it."""
    following = head.joined(range(number + 1, number + _HEADER_LINES))
    record = next(records(bare + following, separator))
    names = tidy_cells(record, separator)
    if not _are_known_names(names, options):
        return None
    first_record = number + record.count(b"\n")
    below = [n for n in head.content if n >= first_record][:_ROWS_TRIED]
    rows = _rows(head, below, separator)
    if separator == "\t" and usual_width(rows) == 1:  # names set off by tabs above numbers set off by spaces
        separator = " "
        rows = [tidy_cells(head.line(n), separator) for n in below]
    if head.line(number).startswith(b"#\t") and usual_width(rows) == len(names) + 1:
        names.insert(0, "#")  # a column of row numbers, not a comment

    if not rows or formats.recognise(names):
        fits = True
    elif separator == " " or bare != head.line(number):  # prose has words like "from" and "to" as well
        fits = usual_width(rows) == len(join_date_and_time(names, rows, separator))
    else:
        fits = max(map(len, rows)) >= _FEWEST_CELLS
    return Header(names, separator, first_record) if fits else None


def _rows(head: Head, numbers: list[int], separator: str) -> list[list[str]]:
    return [tidy_cells(record, separator) for record in records(head.joined(numbers), separator)]


def _are_known_names(names: list[str], options: ReadOptions) -> bool:
    if len(names) < _FEWEST_CELLS:
        return False
    if any(kind_of(name) in ("date", "address", "fraction") for name in names[:_NAMES_TRIED]):
        return False
    if sum("=" in name for name in names) >= _FEWEST_CELLS:
        return False  # key=value pairs
    if any(name.isdigit() for name in names) and not usual_times(names):
        return False  # a record between nodes called u and v
    asked = [name for name in (options.src, options.dst, options.time) if isinstance(name, str) and not name.isdigit()]
    found = sum(find(names, key(name)) is not None for name in asked)
    return found >= 2 or formats.recognise(names) is not None or has_ends(names)


def header_by_content(head: Head) -> Header:
    """With no known names, the header is the line of words above the first line of values, if there is one."""
    separator = _likeliest_separator(head)
    table = {number: tidy_cells(head.line(number), separator) for number in head.content}
    with_values = (n for n, row in table.items() if _filled(row) >= _FEWEST_CELLS and _has_values(row))
    second_line = head.content[:2][-1]
    first_record = next(with_values, second_line)

    # Throughout, `above` lists the lines before the first record.
    above = [number for number in head.content if number < first_record]
    while above and _is_record(above[-1], table):
        first_record = above.pop()
    if not above:
        return Header([], separator, first_record)
    nearest = table[above[-1]]
    if len(nearest) >= _FEWEST_CELLS and _filled(nearest) >= 2:
        return Header(nearest, separator, above[-1] + 1)
    is_short_record = _has_values(nearest)
    return Header([], separator, above[-1] if is_short_record else first_record)


def _likeliest_separator(head: Head) -> str:
    tried = head.content[:: 1 + len(head.content) // _ROWS_TRIED]
    fits = {separator: _fit(_rows(head, tried, separator)) for separator in SEPARATORS}
    best = max(fits.values())
    if best == 0:
        first = head.content[0]
        raise InputError(
            f"line {first + 1} is {shown(head.text(first))}, but a record needs a source, a destination and a time,"
            " set off by commas, semicolons, tabs, bars or spaces"
        )
    separator = next(separator for separator, fit in fits.items() if fit >= _NEAR_TIE * best)
    first_cells = (tidy_cells(head.line(number), separator)[0] for number in head.content[:5])
    if separator == "\t" and all(re.fullmatch(r"\d+( +\d+)+", cell) for cell in first_cells):
        return " "  # KONECT mixes the two
    return separator


def _fit(rows: list[list[str]]) -> float:
    rows = [row for row in rows if len(row) >= _FEWEST_CELLS]
    timed = [row for row in rows if any(kind_of(cell) in _TIME_KINDS for cell in row[:_CELLS_TRIED])]
    has_other_marks = any(re.search("[\t;|]", cell) for row in timed[:5] for cell in row[:2])
    return (len(timed) + _ROW_WITHOUT_TIME * len(rows)) * (_OTHER_MARKS_IN_CELLS if has_other_marks else 1)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _has_values(row: list[str]) -> bool:
    return any(kind_of(cell) not in ("text", "empty") for cell in row[:_CELLS_TRIED])


def _is_record(number: int, table: dict[int, list[str]]) -> bool:
    """Whether a line is a record, though perhaps a bad one. Names of nodes recur, and names of columns do not."""
    row = table[number]
    if len(row) < _FEWEST_CELLS:
        return False
    if _has_values(row):
        return True
    elsewhere = {cell for other in table.values() if other != row for cell in other}
    return sum(cell in elsewhere for cell in row if cell) >= 2
