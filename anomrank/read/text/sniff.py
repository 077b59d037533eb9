"""From the first bytes of a text file to its `Layout`."""

from __future__ import annotations

import codecs
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.table import formats
from anomrank.read.table.layout import Layout, given_names, plan
from anomrank.read.table.roles import Sample, kind_of
from anomrank.read.text.encodings import find_encoding
from anomrank.read.text.jsonlines import sniff_json
from anomrank.read.text.records import decode, is_blank, is_comment, records, tidy_cells
from anomrank.read.values.columns import shown

HEAD_BYTES = 1 << 18
MAX_COLUMNS = 10_000

_SAMPLE_ROWS = 150
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_TIME_KINDS = ("date", "whole", "fraction")
_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")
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
_CONTROLS = bytes(byte for byte in range(32) if byte not in b"\t\n\r\x1b")


class NoRecords(InputError):
    """The input is empty, or has nothing below its header."""


def sniff(head: bytes, options: ReadOptions, calendar: bool | None = None, *, whole: bool = True) -> Layout:
    """The layout of a text that starts with `head`. Unless that is `whole`, its last line may be cut short.

    `calendar` is True if the window is a duration, False if it is a plain number, and None if there is none.
    """
    encoding = find_encoding(head)
    text = head if encoding == "utf-8" else head.decode(encoding, "replace").encode()
    if len(text) - len(text.translate(None, _CONTROLS)) > max(2, 0.02 * len(text)):
        what = next((what for magic, what in _BINARY.items() if head.startswith(magic)), None)
        what = "a tar archive: unpack it and give the folder" if head[257:262] == b"ustar" else what
        raise InputError(f"this is {what or 'a binary file, not delimited text, JSON lines, Parquet or Arrow'}")
    bom = len(codecs.BOM_UTF8) if text.startswith(codecs.BOM_UTF8) else 0
    lines = text[bom:].splitlines(keepends=True)
    if not whole and len(lines) > 1:
        lines.pop()
    first = next((line for line in map(decode, lines) if not is_blank(line) and not is_comment(line)), None)
    if first is None:
        raise NoRecords(
            "there are no records: it " + ("has only comments or blank lines" if text.strip() else "is empty")
        )
    if re.match(r'\s*(\{\s*("|\}|$)|\[\s*(\{|$))', first):
        layout, skip = sniff_json(lines, options, calendar), 0
    else:
        layout, skip = _sniff_delimited(lines, options, calendar)
    return replace(layout, encoding=encoding, head_bytes=bom + sum(map(len, lines[:skip])), head_lines=skip)


def _sniff_delimited(raw: list[bytes], options: ReadOptions, calendar: bool | None) -> tuple[Layout, int]:
    """The layout, and the number of lines before the first record."""
    filled = (n for n, line in enumerate(map(decode, raw)) if not is_blank(line) and not is_comment(line))
    content = list(islice(filled, _SAMPLE_ROWS))
    lines = [line.rstrip(b"\r\n") + b"\n" for line in raw[: content[-1] + 1]]
    header, separator, skip = _named_header(lines, content, options) or _by_content(lines, content)
    rows = _sample_rows(raw[skip:], separator)
    entry = formats.recognise(header)
    if entry and entry.footer:
        rows = [row for row in rows if not re.fullmatch(entry.footer, ",".join(filter(None, row)))]
    if not rows:
        raise NoRecords("there are no records below the header")
    width = _usual_width(rows)
    if width > MAX_COLUMNS:
        raise InputError(
            f"the rows have {width:,} cells, and the limit is {MAX_COLUMNS:,}: each record needs its own line"
        )
    if separator == " " and len(header) > max(map(len, rows)) + 1 and options.columns is None:
        raise InputError(
            f"the header has {len(header)} words but the rows have {width} cells, so its names cannot be matched:"
            " name the cells with --columns (columns=), or save the table with commas or tabs"
        )
    names = _fit_header(header, rows, width, separator)
    sample = Sample(lambda column: [row[column] if column < len(row) else "" for row in rows])
    generic = f"{_SEPARATORS.get(separator, repr(separator))}-separated text"
    notes: list[str] = []
    konect = _KONECT.match(decode(lines[0]))
    if given := given_names(options, len(names)):
        names, entry = given, None
    elif konect and not header:
        generic, (names, notes) = "KONECT", _konect_names(konect, len(names))
    elif not header and len(names) == 14 and any(cell.startswith("eni-") for cell in sample.cells(2)):
        names = formats.AWS_VERSION_2.split()
    elif not header and (tshark := _tshark_names(sample, len(names))):
        names = tshark
        notes = [f"There is no header. By content the columns are {', '.join(name or '?' for name in names)}."]
    layout = plan(names, sample, options, calendar, generic, entry=entry, separator=separator)
    titles = [n for n in content if n < skip - 1 and tidy_cells(lines[n], separator) != header]
    if titles := [n for n in titles if not lines[n].lower().startswith(b"sep=")]:
        notes.append(f"The text above the table is passed over, from {shown(decode(lines[titles[0]]).strip())}.")
    if not header and "weight" not in layout.roles and not konect:
        spare = [c for c in range(len(names)) if c not in layout.roles.values() and not names[c]]
        if spare and len(names) <= 5 and sample.numbers(spare[0]) and not sample.is_flag(spare[0]):
            notes.append(f"Each record counts 1; --weight {spare[0]} would weigh it by column {spare[0]}.")
    layout = replace(
        layout,
        width=width,
        header=tuple(header),
        two_sided=bool(konect and konect[1] == "bip"),
        digits_first=sample.kind(0) not in ("text", "empty"),
        assumptions=(*notes, *layout.assumptions),
    )
    return layout, skip


def _usual_width(rows: Sequence[Sequence[object]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def _sample_rows(lines: list[bytes], separator: str) -> list[list[str]]:
    """The first records, and some more spread over the rest of the head."""
    text = b"".join(line.rstrip(b"\r\n") + b"\n" for line in lines[: 10 * _SAMPLE_ROWS])
    found = list(islice(records(text, separator), _SAMPLE_ROWS))
    if all(record.count(b"\n") == 1 for record in found):
        found += [line.rstrip(b"\r\n") for line in lines[_SAMPLE_ROWS :: 1 + len(lines) // _SAMPLE_ROWS]]
    filled = [record for record in found if not is_blank(line := decode(record)) and not is_comment(line)]
    return [tidy_cells(record, separator) for record in filled]


def _named_header(lines: list[bytes], content: list[int], options: ReadOptions) -> tuple[list[str], str, int] | None:
    """A record with known column names, perhaps in a comment: its names, its separator and the lines up to its end."""
    for number, line in enumerate(lines[: content[0] + 30]):
        bare = re.sub(rb"^\s*(#[Ff]ields:?|#+|%+|//)(?![,;|])\s*", b"", line)
        if len(bare) > 1 << 18 or not re.search(rb"[A-Za-z\x80-\xff]", bare):
            continue
        for separator in (separator for separator in _SEPARATORS if separator.encode() in bare):
            record = next(records(b"".join([bare, *lines[number + 1 : number + 9]]), separator))
            names, end = tidy_cells(record, separator), number + record.count(b"\n")
            if not _are_known_names(names, options):
                continue
            below = [lines[n] for n in content if n >= end][:30]
            rows = [tidy_cells(record, separator) for record in records(b"".join(below), separator)]
            if separator == "\t" and _usual_width(rows) == 1:  # names set off by tabs above numbers set off by spaces
                separator, rows = " ", [tidy_cells(line, " ") for line in below]
            if line.startswith(b"#\t") and _usual_width(rows) == len(names) + 1:
                names.insert(0, "#")  # a column of row numbers, not a comment
            if not rows or formats.recognise(names):
                return names, separator, end
            if separator == " " or bare != line:  # prose has words like "from" and "to" as well
                if _usual_width(rows) == len(_join_date_and_time(names, rows, separator)):
                    return names, separator, end
            elif max(map(len, rows)) >= 3:
                return names, separator, end
    return None


def _are_known_names(names: list[str], options: ReadOptions) -> bool:
    if len(names) < 3 or any(kind_of(name) in ("date", "address", "fraction") for name in names[:20]):
        return False
    if any(name.isdigit() for name in names) and not formats.usual_times(names):
        return False  # a record between nodes called u and v
    asked = [name for name in (options.src, options.dst, options.time) if isinstance(name, str) and not name.isdigit()]
    found = sum(formats.find(names, [formats.key(name)]) is not None for name in asked)
    return found >= 2 or formats.recognise(names) is not None or None not in formats.usual_ends(names)


def _by_content(lines: list[bytes], content: list[int]) -> tuple[list[str], str, int]:
    """With no known names: the header if there is one, the separator, and the lines before the first record."""
    tried = [lines[n] for n in content[:: 1 + len(content) // 30]]
    scores = {}
    for separator in _SEPARATORS:
        rows = [tidy_cells(record, separator) for record in records(b"".join(tried), separator)]
        rows = [row for row in rows if len(row) >= 3]
        timed = [row for row in rows if any(kind_of(cell) in _TIME_KINDS for cell in row[:30])]
        mixed = any(re.search("[\t;|]", cell) for row in timed[:5] for cell in row[:2])
        scores[separator] = (len(timed) + len(rows) / 10) * (0.7 if mixed else 1)
    best = max(scores.values())
    if best == 0:
        raise InputError(
            f"line {content[0] + 1} is {shown(decode(lines[content[0]]).strip())}, but a record needs a source, a"
            " destination and a time, set off by commas, semicolons, tabs, bars or spaces"
        )
    separator = next(separator for separator, score in scores.items() if score >= 0.8 * best)
    table = {n: tidy_cells(lines[n], separator) for n in content}
    if separator == "\t" and all(re.fullmatch(r"\d+( +\d+)+", row[0]) for row in list(table.values())[:5]):
        separator = " "
        table = {n: tidy_cells(lines[n], separator) for n in content}
    data = (n for n, row in table.items() if sum(map(bool, row)) >= 3 and _has_values(row))
    start = next(data, content[1] if len(content) > 1 else content[0])
    above = [n for n in content if n < start]
    while above and len(table[above[-1]]) >= 3 and (_has_values(table[above[-1]]) or _recurs(above[-1], table)):
        start = above.pop()  # a record after all, though perhaps a bad one
    if above and len(table[above[-1]]) >= 3 and sum(map(bool, table[above[-1]])) >= 2:
        return table[above[-1]], separator, above[-1] + 1
    if above and _has_values(table[above[-1]]):
        start = above[-1]
    return [], separator, start


def _has_values(row: list[str]) -> bool:
    return any(kind_of(cell) not in ("text", "empty") for cell in row[:30])


def _recurs(number: int, table: dict[int, list[str]]) -> bool:
    """Whether a line's words are also cells of the other lines, as names of nodes are and names of columns are not."""
    others = {cell for row in table.values() if row != table[number] for cell in row}
    return sum(cell in others for cell in table[number] if cell) >= 2


def _join_date_and_time(names: list[str], rows: list[list[str]], separator: str) -> list[str]:
    """Where spaces separate, `2024-01-31 09:00` is two cells under one name."""
    names = list(names)
    for column, cell in enumerate(rows[0] if separator == " " else []):
        if len(names) < len(rows[0]) and column and kind_of(cell) == "time of day":
            names.insert(column, "")
    return names


def _fit_header(header: list[str], rows: list[list[str]], width: int, separator: str) -> list[str]:
    """A name for each column."""
    names = _join_date_and_time(header, rows, separator) if header else []
    if (
        header
        and len(names) == width - 1
        and all(row[0] == str(n) and row[width - 1 :] > [""] for n, row in enumerate(rows[:20], 1))
    ):
        names.insert(0, "")  # R writes row numbers with no name above them
    return names + [""] * (width - len(names))


def _konect_names(declared: re.Match[str], width: int) -> tuple[list[str], list[str]]:
    if width < 4:
        raise InputError("this KONECT network has no times: its rows need four columns, src dst weight time")
    notes = []
    rated = declared[2] not in ("unweighted", "positive", "posweighted", "multiposweighted", "dynamic")
    if rated:
        notes.append("The third column is a sign or rating, not an amount, so each record counts 1.")
    if declared[1] == "bip":
        notes.append("The network is bipartite, with each side numbered from 1, so destinations are named right:N.")
    if declared[1] == "sym":
        notes.append("The file declares an undirected network; --undirected (directed=False) scores it as one.")
    return ["src", "dst", "rating" if rated else "weight", "time", *[""] * (width - 4)], notes


def _tshark_names(sample: Sample, width: int) -> list[str] | None:
    """Names for tshark's fields, which it writes with no header by default. Its epochs have nine decimals."""
    epochs = [column for column in range(width) if re.fullmatch(r"\d{10}\.\d{9}", sample.cells(column)[0])]
    addresses = [column for column in range(width) if epochs and sample.kind(column) == "address"]
    if len(addresses) < 2:
        return None
    names = {epochs[0]: "frame.time_epoch", addresses[0]: "ip.src", addresses[1]: "ip.dst"}
    if width == 4 and sample.kind(3) == "whole":
        names[3] = "frame.len"
    return [names.get(column, "") for column in range(width)]
