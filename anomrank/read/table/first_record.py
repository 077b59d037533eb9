"""The first record as it was understood, by which a reader sees at a glance whether the columns are the right ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from anomrank.base.edges import EdgeBatch
from anomrank.base.text import shorten
from anomrank.read.values import buffers
from anomrank.read.values.zones import to_wall

_NAME_SHOWN = 60


class FirstRecord(NamedTuple):
    src: str
    dst: str
    time: int | float
    weight: float | None
    calendar: bool

    @classmethod
    def of(cls, batch: EdgeBatch, calendar: bool) -> FirstRecord:
        weight = None if batch.weight is None else float(batch.weight[0])
        return cls(buffers.cell_at(batch.src, 0), buffers.cell_at(batch.dst, 0), batch.time[0].item(), weight, calendar)

    def describe(self, zone: str | None) -> str:
        time = str(self.time)
        if self.calendar:
            micros = np.array([self.time], np.int64)
            moment = np.datetime_as_string((to_wall(micros, zone) if zone else micros).astype("M8[us]"))[0]
            time = f"{moment.replace('T', ' ').rstrip('0').rstrip('.')} {zone or 'UTC'}"
        weight = "" if self.weight is None else f", weight {self.weight:.12g}"
        return f"{shorten(self.src, _NAME_SHOWN)} → {shorten(self.dst, _NAME_SHOWN)} at {time}{weight}"
