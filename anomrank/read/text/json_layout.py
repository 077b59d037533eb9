"""The layout of JSON: where its records are, and which keys they have."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from anomrank.base.edges import ReadOptions
from anomrank.base.text import TRY
from anomrank.errors import InputError
from anomrank.read.table import formats
from anomrank.read.table.asking import Unclear
from anomrank.read.table.format import Format
from anomrank.read.table.layout import Layout, plan
from anomrank.read.table.names import find, has_ends, key
from anomrank.read.table.sample import Sample
from anomrank.read.text import documents
from anomrank.read.text.head import Head, NoRecords
from anomrank.read.text.json_values import Number, Path, leaves, load, spell
from anomrank.read.text.patterns import pattern_layout, recognise_strings
from anomrank.read.values import buffers

_START = re.compile(r'\{\s*("|\}|$)|\[\s*(\{|\]?$)')
_ARRAY_OF_ROWS = re.compile(r'\[\s*\[\s*("|-?\d+(\.\d+)?\s*,)')
_WRAPPERS = ("log", "message", "MESSAGE", "textPayload", "_raw")
_FIRST_ROWS = 200
_LATER_ROWS = 30
_LINES_TRIED = 20
_BYTES_JUDGED = 1 << 18  # of a document, whose one line may be far longer
_MOST_KEYS = 10_000


class _Records(NamedTuple):
    """Some of the objects at one place in the text, each as its values by path."""

    rows: list[dict[Path, Any]]
    key: str | None = None  # of the array that holds them, which is empty at the top; None if they are lines
    start: int = 0

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(path for row in self.rows for path in row))[:_MOST_KEYS]


def is_json(head: Head) -> bool:
    first_line = head.text(head.content[0])
    return _START.match(first_line) is not None or _is_array(first_line)


def _is_array(line: str) -> bool:
    return _ARRAY_OF_ROWS.match(line) is not None or (
        line.startswith("[") and bool(load(b'{"row":%b}' % line.encode()))
    )


def json_layout(head: Head, options: ReadOptions, calendar: bool | None) -> Layout:
    places = [_Records([])]
    for records in _places(head):
        if _has_edges(records, options):
            return _layout(head, records, options, calendar)
        places.append(records)
    if entry := recognise_strings(head):
        return pattern_layout(head, entry, options, calendar)
    if re.fullmatch(rb"\s*\[\s*\]?\s*", head.all):
        raise NoRecords("there are no records: the JSON array is empty")
    _refuse_arrays(head, places[-1])
    likeliest = max(places, key=lambda records: (records.key is None and len(records.rows) > 1, len(records.rows)))
    if not likeliest.rows:
        raise InputError(
            "this looks like JSON, but it starts with no whole object that could be a record: write one object on each"
            " line, as `jq -c` does"
        )
    try:
        return _layout(head, likeliest, options, calendar)
    except Unclear as doubt:
        if likeliest.key is not None or not (wrapper := _wrapper_of_lines(likeliest)):
            raise
        problem, mark, flags = str(doubt).partition(TRY)
        advice = f"If the log is the lines in {wrapper!r}, take them out: {_by_jq(f'.{wrapper}')}"
        raise Unclear(f"{problem}\n{advice}{mark}{flags}") from None


def _by_jq(program: str) -> str:
    return f"jq -r '{program}' FILE | anomrank detect -"


def _refuse_arrays(head: Head, outermost: _Records) -> None:
    """Rows that are arrays are a table, which is better read as CSV."""
    if _ARRAY_OF_ROWS.match(head.all[:_BYTES_JUDGED].decode(errors="replace").lstrip()):
        program = ".[] | @csv"
    elif _is_array(head.text(head.content[0])) and not outermost.rows:
        program = "@csv"
    elif re.match(rb'\s*\{\s*"columns"\s*:\s*\[\s*"', head.all):  # pandas' "split"
        program = ".columns, .data[] | @csv"
    else:
        return
    raise InputError(f"its records are JSON arrays, not objects. Make a table of them: {_by_jq(program)}")


def _wrapper_of_lines(records: _Records) -> str | None:
    """The key under which a container or a log shipper has put each line of another log."""
    return next((name for name in _WRAPPERS if (name,) in records.paths), None)


def _places(head: Head) -> Iterator[_Records]:
    """The lines or else the outermost objects, and then each array of objects."""
    tried = [head.lines[number] for number in head.content[:_LINES_TRIED] if head.text(number) not in ("[", "]")]
    first_line = head.text(head.content[0])
    starts_array = first_line.startswith("[")
    if 2 * len(_rows(tried)) >= max(len(tried), 1) and (first_line == "[" or not starts_array):
        yield _Records(_rows(_some(head.lines) + _rare_edges(head)))
    elif not starts_array:
        yield _objects(head, "", 0)
    for array_key, start in documents.arrays_of_objects(head.all[:_BYTES_JUDGED]):
        yield _objects(head, array_key, start)


def _rare_edges(head: Head) -> list[bytes]:
    """Lines that a format calls edges, since a sample of its other events may miss them."""
    markers = (rf'{entry.kind}": ?"{entry.only_kind}"' for entry in formats.FORMATS if entry.only_kind)
    return [line.encode() for marker in markers for line in head.lines_with(marker, _LINES_TRIED)]


def _objects(head: Head, array_key: str, start: int) -> _Records:
    rows = []
    for end in (start + _BYTES_JUDGED, None):
        rows = _rows(_some(buffers.split(documents.objects_of(head.all[start:end], array_key).text)))
        if rows:
            break
    return _Records(rows, array_key, start)


def _some(texts: list[bytes]) -> list[bytes]:
    later = texts[_FIRST_ROWS:]
    return texts[:_FIRST_ROWS] + later[:: 1 + len(later) // _LATER_ROWS]


def _rows(texts: list[bytes]) -> list[dict[Path, Any]]:
    return [dict(leaves(record)) for text in texts if (record := load(text))]


def _names(paths: list[Path]) -> list[str]:
    return [".".join(path) for path in paths]


def _has_edges(records: _Records, options: ReadOptions) -> bool:
    names = _names(records.paths)
    asked = [find(names, key(end)) for end in (options.src, options.dst) if isinstance(end, str)]
    if asked and None not in asked:
        return True
    return formats.recognise(names, "json") is not None or has_ends(names)


def _layout(head: Head, records: _Records, options: ReadOptions, calendar: bool | None) -> Layout:
    entry = formats.recognise(_names(records.paths), "json") or formats.GENERIC
    paths = records.paths
    paths += _paths_to_come(paths, entry)
    sample = Sample(lambda column: [spell(row.get(paths[column])) for row in records.rows])
    generic = "JSON lines" if records.key is None else "JSON document"
    layout = plan(_names(paths), sample, options, calendar, generic, entry=entry)
    values = defaultdict(list)
    for row in records.rows:
        for path, value in row.items():
            if value is not None:
                values[path].append(value)
    weight = layout.roles.get("weight")
    keys = [(_arrow_type(values[path], is_weight=column == weight), *path) for column, path in enumerate(paths)]
    layout = replace(layout, syntax="json", json_keys=tuple(keys))
    if records.key is None:
        return layout
    lines_above = head.all.count(b"\n", 0, records.start)
    return replace(layout, records_key=records.key, head_bytes=records.start, head_lines=lines_above)


def _paths_to_come(paths: list[Path], entry: Format) -> list[Path]:
    """The keys that a format has and the first records lack: those of flows among other events, or of IPv6."""
    if not entry.sparse:
        return []
    names = _names(paths)
    known = find(names, entry.kind or entry.src)
    prefix = () if known is None else paths[known][:-1]
    columns = [entry.src, entry.dst, entry.time, entry.packets, entry.bytes, entry.src_else, entry.dst_else]
    columns += [entry.bytes_back, entry.port, entry.protocol]
    wanted = [column.partition("|")[0] for column in columns if column]
    if find(names, entry.time) is not None:
        wanted.remove(entry.time.partition("|")[0])
    return [(*prefix, *name.split(".")) for name in wanted if find(names, name) is None]


def _arrow_type(values: list[Any], *, is_weight: bool) -> str:
    if list in map(type, values):
        return "list"
    if values and isinstance(values[0], bool):
        return "bool"
    if isinstance(values[0], Number) if values else is_weight:
        return "int64" if "".join(map(spell, values)).replace("-", "").isdigit() or not values else "float64"
    return "string"
