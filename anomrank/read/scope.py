"""Which records count: those from `since` up to `until` that match no ignore rule."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import EdgeBatch, ReadOptions
from anomrank.errors import OptionError
from anomrank.read.batches import take_rows
from anomrank.read.values.written import example_time, read_time

if TYPE_CHECKING:
    from anomrank.read.ignoring import Matcher


class InScope(NamedTuple):
    batch: EdgeBatch
    rows: NDArray[np.intp] | None = None  # of the batch that was given, if not all
    out_of_range: int = 0
    ignored: int = 0  # of those in the range


@dataclass(frozen=True)
class Scope:
    since: int | float | None = None  # in the unit of the batches
    until: int | float | None = None  # the first time that is left out
    ignored: Matcher | None = None

    @classmethod
    def of(cls, options: ReadOptions, calendar: bool) -> Scope:
        since, until = (_bound(name, options, calendar) for name in ("since", "until"))
        if since is not None and until is not None and since >= until:
            raise OptionError(
                f"--since {options.since} is not before --until {options.until}, so no record lies between them"
                " (--until is the first time that is left out)"
            )
        if options.ignore is None:
            return cls(since, until)
        from anomrank.read.ignoring import Matcher, ignore_rules

        rules = ignore_rules(options.ignore)
        return cls(since, until, Matcher(rules) if rules else None)

    def apply(self, batch: EdgeBatch) -> InScope:
        if self == EVERYTHING:
            return InScope(batch)
        keep = np.ones(len(batch), bool)
        if self.since is not None:
            keep &= batch.time >= self.since
        if self.until is not None:
            keep &= batch.time < self.until
        out_of_range = _records(batch, ~keep)
        ignored = 0
        if self.ignored and keep.any():
            matched = keep & self.ignored.matches(batch.src, batch.dst)
            ignored = _records(batch, matched)
            keep &= ~matched
        if keep.all():
            return InScope(batch)
        rows = np.flatnonzero(keep)
        return InScope(take_rows(batch, rows), rows, out_of_range, ignored)


EVERYTHING = Scope()


def _records(batch: EdgeBatch, rows: NDArray[np.bool_]) -> int:
    return int(np.count_nonzero(rows) if batch.copies is None else batch.copies[rows].sum())


def as_written(time: object) -> object:
    """A `since` or `until` as plain data, which a pickled result can keep."""
    return None if time is None else time if type(time) in (int, float) else str(time)


def _bound(name: str, options: ReadOptions, calendar: bool) -> int | float | None:
    value = getattr(options, name)
    if value is None:
        return None
    if calendar and options.time_format is None and re.fullmatch(r"(19|20)\d\d", str(value)):
        raise OptionError(
            f"--{name} ({name}=) {value} may be a year or a number of seconds: write {value}-01-01 or {value}.0"
        )
    time = read_time(value, calendar, options.timezone, options.time_format)
    if time is None:
        raise OptionError(f"--{name} ({name}=) must be {example_time(calendar)}, not {value!r}")
    return time
