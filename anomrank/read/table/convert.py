"""From the cells of some rows to an `EdgeBatch`, with an account of each row that is not in it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import BAD_ROWS_KEPT, EdgeBatch, ReadSummary
from anomrank.base.ids import Text
from anomrank.errors import InputError
from anomrank.read.table.layout import Layout
from anomrank.read.values import buffers
from anomrank.read.values.buffers import Column, Mask
from anomrank.read.values.columns import complaint, to_ids, to_labels, to_weights

_ID_ROLES = {"src": "source", "dst": "destination", "by": "group"}


@dataclass
class Cells:
    """The columns that have a role, for a block of lines or a slice of a table."""

    columns: dict[str, Column]
    length: int  # lines in the block, or rows in the slice
    lines: NDArray[np.int64] | None = None  # on which of them each row starts, if not one each
    damage: dict[int, str] = field(default_factory=dict)  # row -> what is wrong with it as a whole
    is_filler: Callable[[int], bool] | None = None  # whether a line that is no edge is no record either
    warnings: list[str] = field(default_factory=list)
    block: bytes | bytearray = b""  # the lines that the cells were cut from, if they are text
    copies: NDArray[np.int64] | None = None  # if folded: how many identical lines each row stands for

    def records(self, rows: Mask) -> int:
        return int(np.count_nonzero(rows) if self.copies is None else self.copies[rows].sum())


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

    @property
    def good(self) -> int:
        """The records that were read, whether they count or not."""
        return self.batch.records + self.out_of_range + self.ignored

    def account(self, summary: ReadSummary, name: str, first: int, skip_bad_rows: bool, unit: str = "line") -> None:
        """Add these rows to the summary, or raise for the first bad one. `first` is the number of the first line."""
        faults = [f"{name + ', ' if name else ''}{unit} {first + line}: {cause}" for line, cause in self.faults]
        if faults and not skip_bad_rows:
            raise InputError(f"{faults[0]}. Mend it, or skip such rows with --skip-bad-rows (skip_bad_rows=True)")
        summary.records += self.good + self.bad + self.passed_over
        summary.scored += self.batch.records
        summary.skipped += self.bad
        summary.passed_over += self.passed_over
        summary.out_of_range += self.out_of_range
        summary.ignored += self.ignored
        summary.bad_rows += faults[: BAD_ROWS_KEPT - len(summary.bad_rows)]
        summary.warnings += [warning for warning in self.warnings if warning not in summary.warnings]


def convert(cells: Cells, layout: Layout) -> Parsed:
    columns = _apply_format(dict(cells.columns), layout)
    values: dict[str, Any] = {}
    failed: dict[str, Mask | None] = {}
    values["time"], failed["time"] = layout.time_form.read(columns["time"], layout.decimal)
    for role, word in _ID_ROLES.items():
        if role in columns:
            values[role], failed[role] = to_ids(columns[role], f"the {word}")
    if "weight" in columns:
        values["weight"], wild = to_weights(columns["weight"], layout.decimal)
        weight = columns["weight"].values
        if layout.entry.unset and isinstance(weight, Text):
            wild = wild & ~buffers.is_in(weight, (*layout.entry.unset, ""))
        size = np.abs(values["weight"])  # the engine's limits, met here so that such a row can be named and skipped
        failed["weight"], failed["size"] = wild, (size > 1e100) | ((size < 1e-100) & (size > 0))
    if "label" in columns:
        values["label"] = to_labels(columns["label"])
    if cells.copies is not None:
        values["copies"] = cells.copies
    if layout.two_sided:
        side = buffers.take(buffers.encode(["right"]), np.zeros(len(values["dst"]), np.int8))
        values["dst"] = buffers.concatenate(buffers.as_text(side), buffers.as_text(values["dst"]), ":")

    failures = {role: mask for role, mask in failed.items() if mask is not None and mask.any()}
    no_edge = _no_edge(columns, layout)
    passed_over, bad, faults = 0, 0, []
    kept = None
    if failures or cells.damage or no_edge is not None:
        suspect = np.zeros(len(values["time"]), bool)
        suspect[list(cells.damage)] = True
        for mask in failures.values():
            suspect |= mask
        dropped = suspect
        if no_edge is not None:
            passed_over, dropped, suspect = cells.records(no_edge), suspect | no_edge, suspect & ~no_edge
        for row in np.flatnonzero(suspect).tolist():
            line = row if cells.lines is None else int(cells.lines[row])
            if cells.is_filler is None or not cells.is_filler(line):
                copies = 1 if cells.copies is None else int(cells.copies[row])
                for copy in range(min(copies, BAD_ROWS_KEPT - bad)):
                    faults.append((line + copy, cells.damage.get(row) or _cause(row, columns, failures, layout)))
                bad += copies
        kept = np.flatnonzero(~dropped)
        values = {role: buffers.take(column, kept) for role, column in values.items()}
    batch = EdgeBatch(
        values["src"],
        values["dst"],
        values["time"],
        values.get("weight"),
        values.get("label"),
        values.get("by"),
        values.get("copies"),
    )
    return _in_scope(Parsed(batch, cells.length, passed_over, bad, faults, cells.warnings, kept, cells), layout)


def _in_scope(parsed: Parsed, layout: Layout) -> Parsed:
    if len(parsed.batch):
        parsed.last_time = parsed.batch.time[-1].item()
        parsed.batch, rows, parsed.out_of_range, parsed.ignored = layout.scope.apply(parsed.batch)
        if rows is not None:
            parsed.kept = rows if parsed.kept is None else parsed.kept[rows]
    return parsed


def _cause(row: int, columns: dict[str, Column], failures: dict[str, Mask], layout: Layout) -> str:
    role = next(role for role, mask in failures.items() if mask[row])
    if role == "size":
        return complaint(columns["weight"], row, "the weight", "zero or from 1e-100 to 1e100 in size")
    expected = "a finite number" if role == "weight" else "a name or an exact whole number"
    if role == "time":
        expected = layout.time_form.expected(buffers.cell_at(columns["time"].values, row))
    return complaint(columns[role], row, f"the {_ID_ROLES.get(role, role)}", expected)


def _apply_format(columns: dict[str, Column], layout: Layout) -> dict[str, Column]:
    """Make one column of a value that is spread over two, and one value of a cell that has several."""
    if "time_of_day" in columns:
        days = columns["time"].values
        if not isinstance(days, Text) and days.dtype.kind == "M":
            unique, which = np.unique(days.astype("M8[D]"), return_inverse=True)
            days = buffers.take(buffers.encode(buffers.strings(unique)), which)
        hours = buffers.as_text(columns["time_of_day"].values)
        columns["time"] = Column(buffers.concatenate(buffers.as_text(days), hours, " "), columns["time"].null)
    for role in ("src", "dst", "weight") if layout.entry.repeats else ():
        cells = columns[role].values if role in columns else None
        if not isinstance(cells, Text):
            continue
        if f"{role}_else" in columns:
            cells = buffers.concatenate(cells, buffers.as_text(columns[f"{role}_else"].values), ",")
        if (cells.data == ord(",")).any():
            first = buffers.kernels().ReplaceSubstringOptions("^,*([^,]*).*$", r"\1", max_replacements=1)
            cells = buffers.text_of(buffers.call("replace_substring_regex", buffers.to_arrow(cells), options=first))
        columns[role] = Column(cells)
    return columns


def _no_edge(columns: dict[str, Column], layout: Layout) -> Mask | None:
    """The rows that the format itself defines as no edge, if there are any."""
    entry = layout.entry
    text = {role: column.values for role, column in columns.items() if isinstance(column.values, Text)}
    masks = []
    if "kind" in text and entry.only_kind:
        masks.append(~buffers.is_in(text["kind"], (entry.only_kind, "")))
    if "kind" in text and entry.never_kind:
        masks.append(buffers.is_in(text["kind"], (entry.never_kind,)))
    if "time" in text and entry.unset_time:
        masks.append(buffers.is_in(text["time"], entry.unset_time))
    for role in ("src", "dst") if entry.unset else ():
        if role in text:
            unset = buffers.is_in(text[role], entry.unset)
            if "time" in text and "" in entry.unset:  # a blank or broken line has no addresses either
                wild = layout.time_form.read(columns["time"], layout.decimal)[1] if unset.any() else None
                unset = unset if wild is None else unset & ~wild
            elif "time" not in text:  # a typed table, where unset is null
                unset = unset | buffers.is_empty(text[role])
            masks.append(unset)
    return np.asarray(np.logical_or.reduce(masks)) if any(mask.any() for mask in masks) else None
