"""The layout and the cells of any table whose columns have types, in a file or in memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from anomrank.base.edges import ReadOptions
from anomrank.errors import InputError
from anomrank.read.table import recipients
from anomrank.read.table.cells import Cells
from anomrank.read.table.layout import Layout, given_names, plan
from anomrank.read.table.repeats import folded
from anomrank.read.table.sample import Sample
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column
from anomrank.read.values.columns import as_column


def plan_table(
    names: list[str], head: Callable[[int], Any], options: ReadOptions, calendar: bool | None, generic: str
) -> Layout:
    """The layout of typed columns. `head` gives the first rows of one."""

    def cells(position: int) -> list[str]:
        try:
            column = _plain_or_listed(head(position), "")[0]
        except ValueError:  # structs, say: no use for any role, and harmless without one
            return []
        found = buffers.strings(column.values)
        return found if column.null is None else ["" if null else c for c, null in zip(found, column.null, strict=True)]

    layout = plan(given_names(options, len(names)) or names, Sample(cells), options, calendar, generic)
    time = as_column(head(layout.roles["time"]), "the time column")
    kind = getattr(getattr(time.values, "dtype", None), "kind", "")
    if kind in ("M", "m"):
        in_utc = kind == "M" and not time.zoned and options.timezone is None
        notes = [note for note in layout.assumptions if in_utc or not note.startswith("Times without")]
        form = replace(layout.time_form, unit="date", pattern=None, lacks="")
        return replace(layout, time_form=form, assumptions=tuple(notes), dateless=kind == "m")
    return layout


def table_cells(columns: dict[int, Any], layout: Layout) -> Cells:
    cells = Cells({}, 0)
    for role, position in layout.roles.items():
        what = f"the column {layout.names[position] or position!r}"
        if role == "dst":
            cells.columns[role], cells.listed = _plain_or_listed(columns[position], what)
        else:
            cells.columns[role] = as_column(columns[position], what)
    cells.length = len(cells.columns["time"].values)
    return folded(cells) if layout.fold else cells


def _plain_or_listed(values: Any, what: str) -> tuple[Column, bool]:
    """A column that may hold lists of recipients, and whether it does."""
    try:
        return as_column(values, what), False
    except InputError:
        if (joined := recipients.joined_lists(values)) is None:
            raise
        return Column(joined), True
