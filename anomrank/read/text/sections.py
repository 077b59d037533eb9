"""Logs that declare their columns again as they go: IIS after a restart, or Zeek logs joined into one file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from anomrank.read.table.cells import Cells
from anomrank.read.table.formats import ZEEK, ZEEK_CONNECTIONS
from anomrank.read.table.layout import DETAIL_ROLES, Layout
from anomrank.read.text.records import Block, decode, unix_lines

_FIELDS = re.compile(rb"#(?:fields\t|Fields:)([^\r\n]*)")
_DECLARATION = re.compile(_FIELDS.pattern + rb"(?:[\r\n]+#[^\r\n]*)*")
_OTHER_LOGS = "Other Zeek logs follow the connections in the same file. They are passed over."

Split = Callable[[Block, Layout], Cells]


class Change(NamedTuple):
    start: int  # of the line that declares the names
    names: tuple[str, ...]


def changes(block: Block, layout: Layout) -> Iterator[Change]:
    """Each place in a block where the names become others."""
    if not layout.header or b"#" not in block:
        return
    current = layout.header
    for found in _FIELDS.finditer(block):
        text = decode(bytes(found[1]))
        names = tuple(name.strip() for name in text.split(next((mark for mark in "\t," if mark in text), None)))
        if names != current and (found.start() == 0 or block[found.start() - 1] in b"\r\n"):
            yield Change(found.start(), names)
            current = names


def declaration(section: Block) -> bytes:
    """The comments with which a section starts, if they declare its columns."""
    found = _DECLARATION.match(section)
    return unix_lines(found[0]) if found else b""


def jobs(blocks: Iterable[Block], layout: Layout, split: Split) -> Iterator[Callable[[], Cells]]:
    """The work of splitting each block, or each section of one, by the names that hold there."""
    current = layout
    work = split
    for block in blocks:
        start = 0
        for change in changes(block, current):
            if change.start > start:
                yield partial(work, block[start : change.start], current)
            start = change.start
            if _is_another_log(change.names, layout):
                current = _renamed(layout, change.names, dict.fromkeys(layout.roles, 0))
                work = partial(_passed_over, split)
            elif roles := _moved_roles(change.names, layout):
                current = _renamed(layout, change.names, roles)
                work = split
            else:
                break  # `split` then meets the change, and refuses it
        yield partial(work, block[start:] if start else block, current)


def _is_another_log(names: tuple[str, ...], first: Layout) -> bool:
    return first.entry is ZEEK and ZEEK_CONNECTIONS in first.header and ZEEK_CONNECTIONS not in names


def _moved_roles(names: tuple[str, ...], first: Layout) -> dict[str, int] | None:
    """Where the columns that have a role now stand, if all that are needed are still there."""
    if first.entry is ZEEK and ZEEK_CONNECTIONS not in first.header:
        return None
    roles = {
        role: names.index(first.names[column]) for role, column in first.roles.items() if first.names[column] in names
    }
    return roles if set(first.roles) - set(roles) <= DETAIL_ROLES else None


def _renamed(layout: Layout, names: tuple[str, ...], roles: dict[str, int]) -> Layout:
    return replace(layout, names=names, header=names, width=len(names), roles=roles)


def _passed_over(split: Split, block: Block, layout: Layout) -> Cells:
    cells = split(block, layout)
    cells.other_events = np.ones(len(cells.columns["time"].values), bool)
    cells.warnings.append(_OTHER_LOGS)
    return cells
