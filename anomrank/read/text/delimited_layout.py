"""The layout of delimited text: a sample of its rows, and a name for each column."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.table import formats
from anomrank.read.table.layout import Layout, given_names, plan
from anomrank.read.table.sample import Sample
from anomrank.read.text.head import SAMPLE_ROWS, Head, NoRecords, has_content
from anomrank.read.text.header import SEPARATORS, Header, join_date_and_time, usual_width
from anomrank.read.text.records import records, tidy_cells
from anomrank.read.text.spills import first_of_each, may_spill
from anomrank.read.values.columns import shown

MAX_COLUMNS = 10_000

_LINES_SEARCHED = 10 * SAMPLE_ROWS  # for the first records, which may have line breaks
_NARROW = 5  # columns, in a table whose spare column of numbers may well be a weight
_FEW_ODD_ROWS = 0.1  # of another width than the rest
_KONECT = re.compile(r"%\s*(?P<sides>sym|asym|bip)\s+(?P<weights>\w+)")
_KONECT_AMOUNTS = ("unweighted", "positive", "posweighted", "multiposweighted", "dynamic")
_KONECT_COLUMNS = 4
_AWS_LAYOUTS = (formats.AWS_VERSION_2.split(), formats.AWS_VERSION_5.split())
_AWS_STATES = {"OK", "NODATA", "SKIPDATA"}
_TSHARK_EPOCH = re.compile(r"\d{10}\.\d{9}")


def delimited_layout(head: Head, header: Header, options: ReadOptions, calendar: bool | None) -> Layout:
    entry = formats.recognise(header.names, "delimited")
    rows = _sample_rows(head, header)
    if entry and entry.footer:
        rows = [row for row in rows if not re.fullmatch(entry.footer, ",".join(filter(None, row)))]
    if entry and may_spill(entry, header.separator):
        rows = [first_of_each(row, header.names) for row in rows]
    _check_shape(rows, header, options)
    width = usual_width(rows)
    sample = Sample(
        lambda column: [row[column] if column < len(row) else "" for row in rows],
        words=header.separator == " ",
        ragged=sum(len(row) != width for row in rows) > _FEW_ODD_ROWS * len(rows),
    )
    names = _fit_header(header, rows)
    generic = f"{SEPARATORS[header.separator]}-separated text"
    konect = _KONECT.match(head.text(0))
    notes: list[str] = []
    if given := given_names(options, len(names)):
        names = given
        entry = None
    elif konect and not header.names:
        generic = "KONECT"
        names, notes = _konect_names(konect, len(names))
    elif not header.names:
        names, notes = _names_by_content(sample, len(names))

    layout = plan(names, sample, options, calendar, generic, entry=entry, separator=header.separator)
    notes += _title_note(head, header)
    if konect and konect["sides"] == "bip":
        layout = replace(layout, meanings=replace(layout.meanings, two_sided=True))
    if not header.names and not konect:
        notes += _weight_note(layout, sample)
    return replace(
        layout,
        syntax="delimited",
        width=width,
        header=tuple(header.names),
        digits_first=sample.kind(0) not in ("text", "empty"),
        assumptions=(*notes, *layout.assumptions),
        head_bytes=head.size_of(header.first_record),
        head_lines=header.first_record,
    )


def _sample_rows(head: Head, header: Header) -> list[list[str]]:
    """The first records, and some more spread over the rest of the head."""
    start = header.first_record
    text = head.joined(range(start, start + _LINES_SEARCHED))
    found = list(islice(records(text, header.separator), SAMPLE_ROWS))
    if all(record.count(b"\n") == 1 for record in found):  # or a later line may lie inside a quoted cell
        step = 1 + (len(head.lines) - start) // SAMPLE_ROWS
        found += [head.line(number) for number in range(start + SAMPLE_ROWS, len(head.lines), step)]
    return [tidy_cells(record, header.separator) for record in found if has_content(record)]


def _check_shape(rows: list[list[str]], header: Header, options: ReadOptions) -> None:
    if not rows:
        raise NoRecords("there are no records below the header")
    width = usual_width(rows)
    if width > MAX_COLUMNS:
        raise InputError(
            f"the rows have {width:,} cells, and the limit is {MAX_COLUMNS:,}: each record needs its own line"
        )
    words = len(header.names)
    widest = sorted(map(len, rows))[-1 - int(_FEW_ODD_ROWS * len(rows))]  # but for a footer, say
    if header.separator == " " and words > widest + 1 and options.columns is None:
        raise InputError(
            f"the header has {words} words but the rows have {width} cells, so its names cannot be matched:"
            " name the cells with --columns (columns=), or save the table with commas or tabs"
        )


def _fit_header(header: Header, rows: list[list[str]]) -> list[str]:
    """A name for each column, which is empty if the header has none."""
    width = usual_width(rows)
    names = join_date_and_time(header.names, rows, header.separator) if header.names else []
    if names and len(names) == width - 1 and _are_numbered(rows[:20], width):
        names.insert(0, "")  # R writes row numbers with no name above them
    return names + [""] * (width - len(names))


def _are_numbered(rows: list[list[str]], width: int) -> bool:
    """Whether the rows count from 1, and their last cell is no mere trailing separator."""
    return all(row[0] == str(number) and any(row[width - 1 :]) for number, row in enumerate(rows, 1))


def _konect_names(declared: re.Match[str], width: int) -> tuple[list[str], list[str]]:
    """The names, and what to say of them."""
    if width < _KONECT_COLUMNS:
        raise InputError("this KONECT network has no times: its rows need four columns, src dst weight time")
    notes = []
    is_rated = declared["weights"] not in _KONECT_AMOUNTS
    if is_rated:
        notes.append("The third column is a sign or rating, not an amount, so each record counts 1.")
    if declared["sides"] == "bip":
        notes.append("The network is bipartite, with each side numbered from 1, so destinations are named right:N.")
    if declared["sides"] == "sym":
        notes.append("The file declares an undirected network; --undirected (directed=False) scores it as one.")
    return ["src", "dst", "rating" if is_rated else "weight", "time", *[""] * (width - _KONECT_COLUMNS)], notes


def _names_by_content(sample: Sample, width: int) -> tuple[list[str], list[str]]:
    """The names of the formats that may come with no header, or else empty names; and what to say of them."""
    for aws in _AWS_LAYOUTS:
        if width >= len(aws) and any(cell.startswith("eni-") for cell in sample.cells(aws.index("interface-id"))):
            has_states = bool(sample.values(aws.index("log-status")) & _AWS_STATES)
            if has_states and sample.kind(aws.index("srcaddr")) in ("address", "empty"):
                return aws + [""] * (width - len(aws)), []
    if names := _tshark_names(sample, width):
        return names, [f"There is no header. By content the columns are {', '.join(name or '?' for name in names)}."]
    return [""] * width, []


def _tshark_names(sample: Sample, width: int) -> list[str] | None:
    """tshark is known by the nine decimals of its epochs."""
    epochs = [column for column in range(width) if _TSHARK_EPOCH.fullmatch(sample.cells(column)[0])]
    if not epochs:
        return None
    addresses = [column for column in range(width) if sample.kind(column) == "address"]
    if len(addresses) < 2:
        return None
    names = {epochs[0]: "frame.time_epoch", addresses[0]: "ip.src", addresses[1]: "ip.dst"}
    if width == 4 and sample.kind(3) == "whole":
        names[3] = "frame.len"
    return [names.get(column, "") for column in range(width)]


def _title_note(head: Head, header: Header) -> list[str]:
    for number in head.content:
        if number >= header.first_record - 1:
            break
        is_excels_hint = head.line(number).lower().startswith(b"sep=")
        if not is_excels_hint and tidy_cells(head.line(number), header.separator) != header.names:
            return [f"The text above the table is passed over, from {shown(head.text(number))}."]
    return []


def _weight_note(layout: Layout, sample: Sample) -> list[str]:
    """Point to a column with no name and no role that could be the weight."""
    spare = [column for column, name in enumerate(layout.names) if not name and column not in layout.roles.values()]
    if "weight" in layout.roles or not spare or len(layout.names) > _NARROW:
        return []
    if not sample.numbers(spare[0]) or sample.is_flag(spare[0]):
        return []
    return [f"Each record counts 1; --weight {spare[0]} would weigh it by column {spare[0]}."]
