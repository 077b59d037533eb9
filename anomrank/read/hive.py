"""Hive partitions: folders named like `date=2024-03-25` or `tenant=acme`, whose files leave that column out."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from anomrank.base.ids import Text
from anomrank.read.table.cells import Cells
from anomrank.read.table.layout import Layout
from anomrank.read.values import buffers
from anomrank.read.values.anchors import anchor_note
from anomrank.read.values.buffers import Column
from anomrank.read.values.columns import shown
from anomrank.read.values.times import is_date
from anomrank.read.values.written import read_time

_KEY = re.compile(r"([^=]+)=(.*)")
_NULL = "__HIVE_DEFAULT_PARTITION__"
_DAY_KEYS = ("year", "month", "day")


def folder_keys(path: str) -> dict[str, str]:
    """The keys and values among the folders of a path."""
    if "=" not in path:
        return {}
    from urllib.parse import unquote

    found = filter(None, map(_KEY.fullmatch, path.replace(os.sep, "/").split("/")[:-1]))
    return {unquote(key[1]): "" if key[2] == _NULL else unquote(key[2]) for key in found}


def key_named(keys: dict[str, str], wanted: object) -> str | None:
    return next((key for key in keys if isinstance(wanted, str) and key.casefold() == wanted.casefold()), None)


def repeated(value: str, rows: int) -> Text:
    return buffers.as_text(buffers.take(buffers.encode([value]), np.zeros(rows, np.int64)))


@dataclass(frozen=True)
class FolderCells:
    """What the folders above a file say of each of its rows."""

    group: str | None = None
    day: np.datetime64 | None = None  # of times that have none

    def added_to(self, job: Callable[[], Cells]) -> Callable[[], Cells]:
        return job if self.group is None and self.day is None else partial(self._add, job)

    def _add(self, job: Callable[[], Cells]) -> Cells:
        cells = job()
        time = cells.columns["time"]
        rows = len(time.values)
        if self.group is not None:
            cells.columns["by"] = Column(repeated(self.group, rows))
        if self.day is None:
            return cells
        if isinstance(time.values, Text):
            cells.columns["time"] = Column(buffers.concatenate(repeated(str(self.day), rows), time.values, " "))
        else:  # durations since midnight
            cells.columns["time"] = Column(time.values + self.day, time.null)
        return cells


def dated(layout: Layout, keys: dict[str, str]) -> tuple[Layout, np.datetime64 | None]:
    """The day that the folders give to times that have none, and the layout that reads them with it."""
    day, named = _day_among(keys) if layout.dateless else (None, "")
    if day is None:
        return layout, None
    form = layout.time_form
    if form.unit != "date":
        doubt = (
            f"The folders name days ({named}), but the times are numbers and are read without them. If the numbers"
            " start again each day, the days are merged: write whole times, or times of day like 08:00:07."
        )
        return replace(layout, warnings=(*layout.warnings, doubt)), None
    notes = [note for note in layout.assumptions if not form.lacks or note != anchor_note(form)]
    notes.append(f"The times have no date, so each file's is taken from its folders ({named}).")
    form = replace(form, lacks="", near=None, pattern=form.pattern and f"%F {form.pattern}")
    return replace(layout, time_form=form, assumptions=tuple(notes)), day


def _day_among(keys: dict[str, str]) -> tuple[np.datetime64 | None, str]:
    """The day, and the keys that give it."""
    written = {shown(key): value for key, value in reversed(keys.items())}
    if all(pieces := [key_named(keys, name) or "" for name in _DAY_KEYS]):
        written[", ".join(map(shown, pieces))] = "-".join(keys[piece] for piece in pieces)
    for named, value in written.items():
        if is_date(value) and (time := read_time(value, calendar=True)) is not None:
            return np.datetime64(int(time), "us").astype("M8[D]"), named
    return None, ""
