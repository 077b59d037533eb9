"""A block of JSON as cells: by Arrow's reader if it is tidy, and else an object at a time."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.ids import Text
from anomrank.read.table.cells import Cells
from anomrank.read.table.layout import DETAIL_ROLES, Layout
from anomrank.read.table.recipients import joined_lists
from anomrank.read.text import documents
from anomrank.read.text.delimited import count_lines
from anomrank.read.text.json_values import load, spell
from anomrank.read.text.lines import lines_of, matching
from anomrank.read.text.records import Block, decode, is_blank, is_comment
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column, Mask
from anomrank.read.values.columns import as_column, is_utf8, shown

_BULK_ACTION = r'^\{ ?"(?:index|create)" ?: ?\{[^{}]*\} ?\}$'


def split_json(block: Block, layout: Layout) -> Cells:
    if layout.records_key is None:
        return _split(block, layout)
    objects = documents.objects_of(block, layout.records_key)
    lines = documents.as_lines(objects.text)
    cells = _split(lines, layout)
    documents.stand_in(cells, lines, objects)
    return cells


def _split(block: Block, layout: Layout) -> Cells:
    cells = _split_tidy(block, layout) or _split_lines(block, layout)
    cells.fillers = partial(_bulk_actions, block)
    return cells


def _bulk_actions(block: Block, numbers: NDArray[np.int64]) -> Mask:
    """Which of these lines only tell Elasticsearch where to put the record below them."""
    lines = lines_of(block)
    return np.isin(numbers, lines.numbers[matching(lines.text, _BULK_ACTION)])


def _arrow_fields(keys: set[tuple[str, ...]]) -> list[Any]:
    """Each key is a type, and then the path that leads to it."""
    import pyarrow as pa

    fields = []
    nested: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for kind, name, *below in keys:
        if below:
            nested[name].add((kind, *below))
        else:
            fields.append((name, pa.list_(pa.string()) if kind == "list" else pa.type_for_alias(kind)))
    return fields + [(name, pa.struct(_arrow_fields(inside))) for name, inside in nested.items()]


def _arrow_table(block: Block, keys: set[tuple[str, ...]]) -> Any:
    """The keys of a block with one object on each line, or None if it has anything else."""
    import pyarrow as pa
    from pyarrow import json as arrow_json

    if block.endswith(b"},\n"):  # an array with an object on each line
        block = block.replace(b"},\n", b"}\n")
    # Arrow lets an object span lines, and some versions crash on a line that is `null`.
    data = np.frombuffer(block, np.uint8)
    if block[:1] != b"{" or (data[1:][data[:-1] == ord("\n")] != ord("{")).any():
        return None
    try:
        table = arrow_json.read_json(
            pa.py_buffer(block),
            arrow_json.ReadOptions(use_threads=False, block_size=len(block) + 1),
            arrow_json.ParseOptions(explicit_schema=pa.schema(_arrow_fields(keys)), unexpected_field_behavior="ignore"),
        ).combine_chunks()
    except (pa.ArrowException, UnicodeError):
        return None
    return table if table.num_rows == count_lines(block) else None


def _split_tidy(block: Block, layout: Layout) -> Cells | None:
    import pyarrow as pa

    keys = {role: layout.json_keys[column] for role, column in layout.roles.items()}
    if any(keys[role][0] == "float64" for role in ("src", "dst") if role in keys):
        return None
    if any(kind == "list" for role, (kind, *_) in keys.items() if role != "dst" or layout.entry.repeats):
        return None
    table = _arrow_table(block, set(keys.values()))
    if table is None:
        return None
    columns = {}
    for role, (kind, name, *below) in keys.items():
        array = table.column(name).chunk(0)
        for step in below:
            array = array.flatten()[array.type.get_field_index(step)]
        if kind == "list":
            array = joined_lists(array)
        elif role != "time":  # ids are text in every text file, and an absent weight reads as in the other formats
            array = buffers.cast(array, pa.string())
        columns[role] = as_column(array, role)
        text = columns[role].values
        if isinstance(text, Text) and text.data.max(initial=0) > 127 and not is_utf8(text):
            return None
    return Cells(columns, table.num_rows, listed=keys.get("dst", ("",))[0] == "list")


def _split_lines(block: Block, layout: Layout) -> Cells:
    lines = bytes(block).splitlines()
    found: dict[str, list[str]] = {role: [] for role in layout.roles}
    numbers: list[int] = []
    damage = {}
    listed = False
    for number, line in enumerate(lines):
        record = load(line)
        if record is None:
            if is_blank(text := decode(line).strip("[]")) or is_comment(text):
                continue
            damage[len(numbers)] = f"{shown(decode(line))} is not a whole JSON object"
        for role, column in layout.roles.items():
            value: Any = record
            for step in layout.json_keys[column][1:]:
                value = value.get(step) if isinstance(value, dict) else None
            is_list = isinstance(value, list) and all(isinstance(item, str | None) for item in value)
            if is_list and layout.entry.repeats:
                value = value[:1]
            elif is_list and role == "dst":
                listed = True
            elif role not in DETAIL_ROLES and isinstance(value, list | dict) and not (is_list and len(value) <= 1):
                damage[len(numbers)] = f"{shown(layout.names[column])} holds several values, not one"
            found[role].append(spell(value))
        numbers.append(number)
    columns = {role: Column(buffers.encode(cells)) for role, cells in found.items()}
    return Cells(columns, len(lines), np.array(numbers, np.int64), damage, listed=listed)
