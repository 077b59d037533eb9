"""Lines that a regular expression cuts into cells: those of a known format, or of the user's own `pattern`."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import ReadOptions
from anomrank.base.ids import Text
from anomrank.errors import InputError, OptionError
from anomrank.read.table.asking import PATTERN_EXAMPLE
from anomrank.read.table.cells import Cells
from anomrank.read.table.format import Format
from anomrank.read.table.formats import GENERIC, SYSLOG_TIME
from anomrank.read.table.layout import Layout, plan
from anomrank.read.table.line_formats import LINE_FORMATS
from anomrank.read.table.names import find, has_ends, usual_times
from anomrank.read.table.sample import Sample
from anomrank.read.text import documents
from anomrank.read.text.head import SAMPLE_ROWS, Head, NotYet
from anomrank.read.text.lines import (
    PREFIX_NAMES,
    Lines,
    as_utf8,
    extract,
    group_names,
    lines_of,
    matching,
    prefix_columns,
)
from anomrank.read.text.records import Block
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column
from anomrank.read.values.columns import shown

_LINES_TRIED = 30
_CHARACTERS_TRIED = 2000  # Python's `re` may backtrack
_FILLER = r"^[\s\x00\x1a\x{feff}]*(?:#|$)"


def recognise_lines(head: Head) -> Format | None:
    """The format of most of the first lines; or of any line at all, if the format's lines may stand among others."""
    lines = [head.text(number)[:_CHARACTERS_TRIED] for number in head.content[:_LINES_TRIED]]
    sample = "\n".join(lines)
    for entry in LINE_FORMATS:
        if entry.in_strings:
            continue
        if entry.marker:
            marked = head.lines_with(entry.marker)[:_LINES_TRIED]
            if any(re.search(entry.pattern, line[:_CHARACTERS_TRIED]) for line in marked):
                return entry
        elif re.search(entry.clue, sample) and _fits(entry, lines):
            return entry
    return None


def _fits(entry: Format, lines: list[str]) -> bool:
    records = [line for line in lines if not (entry.footer and re.fullmatch(entry.footer, line))]
    goes_by_heading = entry.needs_heading or (bool(records) and records[0] != lines[0])
    if goes_by_heading and entry.heading and not any(re.search(entry.heading, line) for line in lines):
        return False
    return 2 * sum(bool(re.search(entry.pattern, line)) for line in records) >= max(len(records), 1)


def recognise_strings(head: Head) -> Format | None:
    """The format of the records that a JSON document holds as strings."""
    for entry in LINE_FORMATS:
        if entry.in_strings and re.search(entry.marker.replace("^", '"').encode(), head.all):
            return entry
    return None


def _check_pattern(pattern: object) -> None:
    import pyarrow as pa

    if not isinstance(pattern, str):
        raise OptionError(f"pattern= takes a regular expression as a string, not a {type(pattern).__name__}")
    names = group_names(pattern)
    if twice := [name for name in names if names.count(name) > 1]:
        raise OptionError(f"--pattern (pattern=) has two groups called {shown(twice[0])}: give each its own name")
    if not names:
        raise OptionError(f"--pattern (pattern=) needs named groups for the cells, as in {PATTERN_EXAMPLE}")
    try:
        extract(buffers.encode(["é"]), pattern, names)
    except (pa.ArrowException, UnicodeError) as error:
        raise OptionError(
            f"--pattern (pattern=) cannot be used: {shown(str(error), 200)}. Its syntax is RE2's, which is Python's"
            " without look-around and back-references"
        ) from None


def pattern_layout(head: Head, entry: Format | None, options: ReadOptions, calendar: bool | None) -> Layout:
    """The layout of lines in a known format, or with no `entry` of those that `options.pattern` describes."""
    pattern = entry.pattern if entry else options.pattern
    assert pattern is not None
    if entry is None:
        _check_pattern(pattern)
    text = head.all if entry and entry.in_strings else b"".join(head.lines)
    lines = as_utf8(_records(text, entry or GENERIC).text, [])
    names = group_names(pattern)
    groups, matched = extract(lines, pattern, names)
    rows = np.flatnonzero(matched)
    if not len(rows):
        what = "--pattern (pattern=) matches" if entry is None else f"the form of {entry.name} fits"
        first = shown(head.text(head.content[0]), 200)
        raise NotYet(f"{what} none of the first {len(lines):,} lines, such as {first}")
    rows = np.union1d(rows[:SAMPLE_ROWS], rows[:: 1 + len(rows) // SAMPLE_ROWS])
    if not usual_times(names) and not set(names) & set(PREFIX_NAMES):
        prefix = prefix_columns(lines, PREFIX_NAMES)
        if len(prefix[SYSLOG_TIME].data):
            names += PREFIX_NAMES
            groups |= prefix
            options = options if options.time is not None else replace(options, time=SYSLOG_TIME)
        elif entry:
            raise InputError(f"the lines of this {entry.name} have no time: keep their syslog prefix")
    if entry is None and not has_ends(names) and None in (options.src, options.dst):
        missing = [end for end in ("src", "dst") if getattr(options, end) is None and find(names, end) is None]
        if missing:
            raise OptionError(
                f"--pattern (pattern=) has no group called {missing[0]}: name one so, as in {PATTERN_EXAMPLE},"
                f" or choose among {', '.join(names)} with --{missing[0]}"
            )
    sample = Sample(lambda column: buffers.strings(buffers.take(groups[names[column]], rows)))
    options = replace(options, trust_guesses=True)  # whoever wrote the pattern named its groups
    layout = plan(names, sample, options, calendar, "lines by --pattern", entry=entry or GENERIC)
    return replace(layout, syntax="pattern", pattern=pattern)


def _records(block: Block, entry: Format) -> Lines:
    return documents.strings_of(block, entry.marker) if entry.in_strings else lines_of(block)


def split_pattern(block: Block, layout: Layout) -> Cells:
    entry = layout.entry
    found = _records(block, entry)
    cells = Cells({}, found.length, found.numbers)
    lines = as_utf8(found.text, cells.warnings)
    names = {role: layout.names[column] for role, column in layout.roles.items()}
    own = group_names(layout.pattern)
    groups, matched = extract(lines, layout.pattern, [name for name in own if name in names.values()] or own[:1])
    groups = prefix_columns(lines, set(names.values()) - set(own)) | groups
    cells.columns = {role: Column(groups[name]) for role, name in names.items()}
    if entry.in_strings:
        cells.lines = np.arange(len(lines))
        documents.stand_in(cells, documents.as_lines(lines), found)
    if not matched.all():
        _sort_out(cells, lines, np.flatnonzero(~matched), layout)
    return cells


def _sort_out(cells: Cells, lines: Text, rows: NDArray[np.intp], layout: Layout) -> None:
    """Of the rows that do not match, some are no records, some are other events, and the rest are bad."""
    entry = layout.entry
    assert cells.lines is not None
    unmatched = buffers.as_text(buffers.take(lines, rows))
    is_filler = matching(unmatched, _FILLER)
    if entry.footer:
        is_filler |= matching(unmatched, f"^(?:{entry.footer})$")
    is_other = ~is_filler
    if entry.name:
        is_other &= ~matching(unmatched, entry.marker) if entry.marker else False
    filler_lines = cells.lines[rows[is_filler]]
    cells.fillers = lambda numbers: np.isin(numbers, filler_lines)
    cells.other_events = np.zeros(len(lines), bool)
    cells.other_events[rows[is_other]] = True
    cells.damage = dict.fromkeys(rows[~is_other].tolist(), f"the line is not in the form of the others ({entry.name})")
