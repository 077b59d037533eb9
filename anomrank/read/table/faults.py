"""Bad rows: what is wrong with each, and what can be done about them."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from anomrank.base.edges import BAD_ROWS_KEPT
from anomrank.read.table.cells import Cells
from anomrank.read.table.layout import Layout
from anomrank.read.table.roles import NO_WEIGHT
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column, Mask
from anomrank.read.values.columns import complaint, shown

ID_ROLES = {"src": "source", "dst": "destination", "by": "group"}

_SKIP = "skip such rows with --skip-bad-rows (skip_bad_rows=True)"
_WITH_UNIT = re.compile(r"[\d.,]+ ?[kKMGT]i?[Bb]?")
_FEW_ROWS = 5  # that may all be bad by chance


class Faults(NamedTuple):
    rows: int = 0
    first: tuple[tuple[int, str], ...] = ()  # each with its line from 0, and its cause
    advice: str = ""


def find_faults(
    suspect: Mask, good: int, cells: Cells, columns: dict[str, Column], failures: dict[str, Mask], layout: Layout
) -> Faults:
    """Those of the suspect rows that are no fillers. `good` rows stand beside them."""
    rows = np.flatnonzero(suspect)
    if cells.fillers is not None and len(rows):
        rows = rows[~cells.fillers(rows if cells.lines is None else cells.lines[rows])]
    if not len(rows):
        return Faults()
    lines = cells.line_of(rows)
    copies = np.ones(len(rows), np.int64) if cells.copies is None else cells.copies[rows]
    first = [
        (line + copy, cells.damage.get(row) or _cause(row, columns, failures, layout))
        for row, line, count in np.column_stack([rows, lines, copies])[:BAD_ROWS_KEPT].tolist()
        for copy in range(min(count, BAD_ROWS_KEPT))
    ]
    count = int(copies.sum())
    role = "" if rows[0] in cells.damage else _failed_role(int(rows[0]), failures)
    cell = buffers.cell_at(columns[role].values, int(rows[0])) if role in columns else ""
    return Faults(count, tuple(first[:BAD_ROWS_KEPT]), _advice(role, cell, count, good, layout))


def _failed_role(row: int, failures: dict[str, Mask]) -> str:
    return next(role for role, mask in failures.items() if mask[row])


def _cause(row: int, columns: dict[str, Column], failures: dict[str, Mask], layout: Layout) -> str:
    role = _failed_role(row, failures)
    if role == "size":
        return complaint(columns["weight"], row, "the weight", "zero or from 1e-100 to 1e100 in size")
    expected = "a finite number" if role == "weight" else "a name or an exact whole number"
    if role == "time":
        expected = layout.time_form.expected(buffers.cell_at(columns["time"].values, row))
    return complaint(columns[role], row, f"the {ID_ROLES.get(role, role)}", expected)


def _advice(role: str, cell: str, bad: int, good: int, layout: Layout) -> str:
    """Skipping is offered only where it leaves something, and does not single out the largest records."""
    unweighted = f"count each record as 1 with --weight {NO_WEIGHT} (weight={NO_WEIGHT!r})"
    if role == "weight" and _WITH_UNIT.fullmatch(cell):
        return f"Write such weights as plain numbers, or {unweighted}"
    if bad < _FEW_ROWS or bad <= good:
        return f"Mend it, or {_SKIP}"
    extent = f"{bad:,} of the {bad + good:,} rows around it are bad"
    if role not in layout.roles:
        return f"{extent}. Mend them" + (
            f", or {_SKIP}" if good else ", or describe the lines with --pattern (pattern=)"
        )
    column = layout.roles[role]
    called = shown(layout.names[column]) if layout.names[column] else column
    ways = [f"if the column {called} is the wrong one, choose another with --{role} ({role}=)"]
    if role == "time":
        ways.append("say how its times are written with --time-format (time_format=)")
    if role == "weight":
        ways.append(unweighted)
    if good:
        ways.append(_SKIP)
    return f"{extent}: {', or '.join(ways)}"
