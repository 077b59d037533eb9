"""From the cells of some rows to an `EdgeBatch`, with an account of each row that is not in it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import BAD_ROWS_KEPT, EdgeBatch, ReadSummary
from anomrank.base.ids import Text
from anomrank.errors import InputError
from anomrank.read.table import recipients, rules
from anomrank.read.table.cells import Cells
from anomrank.read.table.faults import ID_ROLES, Faults, find_faults
from anomrank.read.table.first_record import FirstRecord
from anomrank.read.table.layout import Layout
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column, Mask
from anomrank.read.values.columns import to_ids, to_labels


@dataclass
class Parsed:
    batch: EdgeBatch
    length: int  # lines in the block, or rows in the slice
    passed_over: int = 0
    bad: int = 0
    faults: list[tuple[int, str]] = field(default_factory=list)  # the first bad rows: line from 0, and the cause
    warnings: list[str] = field(default_factory=list)
    kept: NDArray[np.intp] | None = None  # the row of the cells that each record of the batch is from, if not one each
    cells: Cells = field(default_factory=lambda: Cells({}, 0))
    out_of_range: int = 0
    ignored: int = 0
    last_time: int | float | None = None  # of the last record, even if it is left out
    advice: str = ""  # on the bad rows
    first_record: FirstRecord | None = None

    @property
    def good(self) -> int:
        """The records that were read, whether they count or not."""
        return self.batch.records + self.out_of_range + self.ignored

    def account(self, summary: ReadSummary, name: str, first: int, skip_bad_rows: bool, unit: str = "line") -> None:
        """Add these rows to the summary, or raise for the first bad one. `first` is the number of the first line."""
        place = f"{name + ', ' if name else ''}{unit}"
        faults = [f"{place} {first + line}: {cause}" for line, cause in self.faults]
        if refusal := self.cells.refusal:
            raise InputError(f"{place} {first + refusal[0]}: {refusal[1]}")
        if faults and not skip_bad_rows:
            raise InputError(f"{faults[0]}. {self.advice}")
        if self.first_record and not summary.first_record:
            summary.first_record = self.first_record.describe(summary.timezone)
        summary.records += self.good + self.bad + self.passed_over
        summary.scored += self.batch.records
        summary.skipped += self.bad
        summary.passed_over += self.passed_over
        summary.out_of_range += self.out_of_range
        summary.ignored += self.ignored
        summary.bad_rows += faults[: BAD_ROWS_KEPT - len(summary.bad_rows)]
        summary.warnings += [warning for warning in dict.fromkeys(self.warnings) if _is_new(warning, summary)]


def _is_new(warning: str, summary: ReadSummary) -> bool:
    """Many blocks give the same warning, each with an example of its own."""
    gist = warning.partition(", such as")[0]
    return not any(known.startswith(gist) for known in summary.warnings)


def convert(cells: Cells, layout: Layout) -> Parsed:
    columns = rules.whole_values(cells, layout)
    values, failures = _read_values(columns, layout)
    if cells.copies is not None:
        values["copies"] = cells.copies
    no_edge = rules.no_edge(cells, columns, layout, failures.get("time"))
    passed_over = 0 if no_edge is None else cells.records(no_edge)
    faults = Faults()
    kept = None
    if failures or cells.damage or no_edge is not None:
        suspect = np.zeros(len(values["time"]), bool)
        suspect[list(cells.damage)] = True
        for mask in failures.values():
            suspect |= mask
        is_good = ~suspect
        if no_edge is not None:
            is_good &= ~no_edge
            suspect &= ~no_edge
        faults = find_faults(suspect, cells.records(is_good), cells, columns, failures, layout)
        kept = np.flatnonzero(is_good)
        values = {role: buffers.take(column, kept) for role, column in values.items()}
    if several := _each_recipient(values["dst"], cells, layout):
        each, rows = several
        values = {role: each if role == "dst" else buffers.take(column, rows) for role, column in values.items()}
        kept = rows if kept is None else kept[rows]
    if layout.meanings.two_sided:
        side = buffers.take(buffers.encode(["right"]), np.zeros(len(values["dst"]), np.int8))
        values["dst"] = buffers.concatenate(buffers.as_text(side), buffers.as_text(values["dst"]), ":")
    batch = EdgeBatch(
        values["src"],
        values["dst"],
        values["time"],
        values.get("weight"),
        values.get("label"),
        values.get("by"),
        values.get("copies"),
    )
    parsed = Parsed(batch, cells.length, passed_over, faults.rows, list(faults.first), cells.warnings, kept, cells)
    parsed.advice = faults.advice
    parsed.first_record = FirstRecord.of(batch, layout.time_form.calendar) if len(batch) else None
    return _in_scope(parsed, layout)


def _read_values(columns: dict[str, Column], layout: Layout) -> tuple[dict[str, Any], dict[str, Mask]]:
    """The values by role, and for each role that some rows lack, which rows those are."""
    values: dict[str, Any] = {}
    failed: dict[str, Mask | None] = {}
    values["time"], failed["time"] = layout.time_form.read(columns["time"], layout.decimal)
    for role, word in ID_ROLES.items():
        if role in columns:
            values[role], failed[role] = to_ids(columns[role], f"the {word}")
    if "weight" in columns:
        values["weight"], failed["weight"] = rules.amounts(columns["weight"], layout)
        size = np.abs(values["weight"])  # the engine's limits, met here so that such a row can be named and skipped
        failed["size"] = (size > 1e100) | ((size < 1e-100) & (size > 0))
    if "label" in columns:
        values["label"] = to_labels(columns["label"])
    return values, {role: mask for role, mask in failed.items() if mask is not None and mask.any()}


def _each_recipient(dst: Any, cells: Cells, layout: Layout) -> tuple[Text, NDArray[np.intp]] | None:
    mark = layout.meanings.recipient_mark
    return recipients.split(dst, mark, cells.listed) if isinstance(dst, Text) and (mark or cells.listed) else None


def _in_scope(parsed: Parsed, layout: Layout) -> Parsed:
    if len(parsed.batch):
        parsed.last_time = parsed.batch.time[-1].item()
        parsed.batch, rows, parsed.out_of_range, parsed.ignored = layout.scope.apply(parsed.batch)
        if rows is not None:
            parsed.kept = rows if parsed.kept is None else parsed.kept[rows]
    return parsed
