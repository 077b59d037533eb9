"""JSON lines: which keys there are, and a block of lines as cells."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from anomrank.base.edges import ReadOptions
from anomrank.base.ids import Text
from anomrank.errors import InputError
from anomrank.read.table import formats
from anomrank.read.table.convert import Cells
from anomrank.read.table.layout import Layout, plan
from anomrank.read.table.roles import Sample
from anomrank.read.text.delimited import Block, count_lines
from anomrank.read.text.records import PADDING, decode, is_blank, is_comment
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column
from anomrank.read.values.columns import as_column, is_utf8, shown

_SAMPLE_ROWS = 200
_MAX_DEPTH = 4


class _Number(str):
    """A JSON number with its digits as written."""


_DECODER = json.JSONDecoder(parse_int=_Number, parse_float=_Number, parse_constant=str, strict=False)


def _load(line: bytes) -> dict[str, Any] | None:
    try:
        record = _DECODER.decode(decode(line).strip(PADDING + ","))
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _leaves(record: dict[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for name, value in record.items():
        if not isinstance(value, dict):
            yield (*above, name), value
        elif len(above) < _MAX_DEPTH:
            yield from _leaves(value, (*above, name))


def _spell(value: Any) -> str:
    return value if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else ""


def sniff_json(lines: list[bytes], options: ReadOptions, calendar: bool | None) -> Layout:
    rows = [dict(_leaves(record)) for line in lines[:_SAMPLE_ROWS] if (record := _load(line))]
    if not rows:
        raise InputError(
            "this looks like JSON, but no line is a whole object: write one object on each line"
            " (`jq -c '.[]'` does that for an array, `jq -c .` for indented objects)"
        )
    paths = list(dict.fromkeys(path for row in rows for path in row))
    entry = formats.recognise([".".join(path) for path in paths])
    if entry and entry.only_kind:  # the first edge may come much later, and other events have times of their own
        rows = [row for row in rows if row.get((entry.kind,)) == entry.only_kind]
        wanted = (entry.src, entry.dst, entry.time, entry.packets, entry.bytes)
        paths = list(dict.fromkeys([*paths, *(tuple(name.split(".")) for name in wanted)]))
    sample = Sample(lambda column: [_spell(row.get(paths[column])) for row in rows])
    layout = plan([".".join(path) for path in paths], sample, options, calendar, "JSON lines", entry=entry)
    keys = []
    for column, path in enumerate(paths):
        values = [row[path] for row in rows if row.get(path) is not None]
        kind = "string"
        if values and isinstance(values[0], bool):
            kind = "bool"
        elif isinstance(values[0], _Number) if values else column == layout.roles.get("weight"):
            kind = "int64" if all(_spell(value).lstrip("-").isdigit() for value in values) else "float64"
        keys.append((kind, *path))
    return replace(layout, json_keys=tuple(keys))


def split_json(block: Block, layout: Layout) -> Cells:
    return _split_tidy(block, layout) or _split_lines(block, layout)


def _split_tidy(block: Block, layout: Layout) -> Cells | None:
    import pyarrow as pa
    from pyarrow import json as arrow_json

    def fields(keys: set[tuple[str, ...]]) -> list[Any]:
        leaves = [(name, pa.type_for_alias(kind)) for kind, name, *below in keys if not below]
        nested = {name for _, name, *below in keys if below}
        inside = {name: {(key[0], *key[2:]) for key in keys if key[1] == name and key[2:]} for name in nested}
        return leaves + [(name, pa.struct(fields(below))) for name, below in inside.items()]

    keys = {role: layout.json_keys[column] for role, column in layout.roles.items()}
    if any(keys[role][0] == "float64" for role in ("src", "dst") if role in keys):
        return None
    # Arrow lets an object span lines, and some versions crash on a line that is `null`.
    data = np.frombuffer(block, np.uint8)
    if block[:1] != b"{" or (data[1:][data[:-1] == 10] != ord("{")).any():
        return None
    try:
        table = arrow_json.read_json(
            pa.py_buffer(block),
            arrow_json.ReadOptions(use_threads=False, block_size=len(block) + 1),
            arrow_json.ParseOptions(
                explicit_schema=pa.schema(fields(set(keys.values()))), unexpected_field_behavior="ignore"
            ),
        ).combine_chunks()
    except (pa.ArrowException, UnicodeError):
        return None
    if table.num_rows != count_lines(block):
        return None
    columns = {}
    for role, (_, name, *below) in keys.items():
        array = table.column(name).chunk(0)
        for step in below:
            array = array.flatten()[array.type.get_field_index(step)]
        if role != "time":  # ids are text in every text file, and an absent weight reads as in the other formats
            array = buffers.cast(array, pa.string())
        columns[role] = as_column(array, role)
        text = columns[role].values
        if isinstance(text, Text) and text.data.max(initial=0) > 127 and not is_utf8(text):
            return None
    return Cells(columns, table.num_rows)


def _split_lines(block: Block, layout: Layout) -> Cells:
    lines = bytes(block).splitlines()
    found: dict[str, list[str]] = {role: [] for role in layout.roles}
    numbers: list[int] = []
    damage = {}
    for number, line in enumerate(lines):
        record = _load(line)
        if record is None:
            if is_blank(text := decode(line).strip("[]")) or is_comment(text):
                continue
            damage[len(numbers)] = f"{shown(decode(line))} is not a whole JSON object"
        for role, column in layout.roles.items():
            value: Any = record
            for step in layout.json_keys[column][1:]:
                value = value.get(step) if isinstance(value, dict) else None
            if isinstance(value, list | dict):
                damage[len(numbers)] = f"{shown(layout.names[column])} holds several values, not one"
            found[role].append(_spell(value))
        numbers.append(number)
    columns = {role: Column(buffers.encode(cells)) for role, cells in found.items()}
    return Cells(columns, len(lines), np.array(numbers, np.int64), damage)
