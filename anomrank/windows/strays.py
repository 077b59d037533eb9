"""Records whose times lie far from the bulk of a log: which they are, and how to leave them out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import ReadOptions, ReadSummary
from anomrank.read.cursor import Cursor
from anomrank.read.parts import Part
from anomrank.read.values.durations import DAY, HOUR, SECOND
from anomrank.windows.bulk import find_bulk

MOST_NAMED = 3  # rows in a message

_ROUND_TIMES = (DAY, HOUR, 60 * SECOND, SECOND, 1000, 1)
_ROUND_NUMBERS = tuple(10**power for power in range(18, -1, -1))


class StrayRow(NamedTuple):
    part_name: str
    place: str
    time: int | float


@dataclass(frozen=True)
class Strays:
    """Times are in the unit of the batches."""

    count: int
    since: int | float | None  # a round time between the early strays and the bulk, if there are any
    until: int | float | None  # the same for the late ones
    bulk_span: float
    whole_span: float
    calendar: bool

    def rows_in(self, part: Part, skip_bad_rows: bool) -> list[StrayRow]:
        """The first few in a part, which is read only as far as those."""
        cursor = Cursor(part, ReadSummary(), skip_bad_rows)
        rows: list[StrayRow] = []
        for parsed in cursor.blocks(replace(part.layout, fold=False)):
            time = parsed.batch.time
            is_early = time < (-np.inf if self.since is None else self.since)
            is_late = time >= (np.inf if self.until is None else self.until)
            records = np.flatnonzero(is_early | is_late)[:MOST_NAMED].tolist()
            rows += [StrayRow(part.name, cursor.place(parsed, record), time[record].item()) for record in records]
            if len(rows) >= min(self.count, MOST_NAMED):
                break
        return rows

    def describe(self, found: Iterable[StrayRow], summary: ReadSummary) -> str:
        """A sentence with the first of the rows that are `found`. No more are asked for than it names."""
        named = []
        last_name = summary.files[0] if len(summary.files) == 1 else ""  # the only file goes without saying
        for row in islice(found, min(self.count, MOST_NAMED)):
            name = "" if row.part_name == last_name else f"{row.part_name}, "
            named.append(f"{name}{row.place} ({self._shown(row.time)})")
            last_name = row.part_name
        more = f"; and {self.count - len(named):,} more" if self.count > len(named) else ""
        subject = "1 record lies" if self.count == 1 else f"{self.count:,} records lie"
        return f"{subject} far from the rest in time: {'; '.join(named)}{more}."

    def bounds(self, options: ReadOptions) -> dict[str, Any]:
        """The `since` and `until` that leave them out, as a user who gave these options would write them."""
        times = {"since": self.since, "until": self.until}
        in_utc = options.timezone is None and options.time_format is None
        return {name: self._written(time, in_utc) for name, time in times.items() if time is not None}

    def flags(self, options: ReadOptions) -> str:
        bounds = self.bounds(options)
        flags = " ".join(f"--{name} {time}" for name, time in bounds.items())
        return f"{flags} ({', '.join(f'{name}=' for name in bounds)})"

    def _shown(self, time: int | float) -> str:
        return str(np.datetime64(int(time), "us").astype("M8[s]")).replace("T", " ") if self.calendar else str(time)

    def _written(self, time: int | float, in_utc: bool) -> object:
        if not self.calendar:
            return time
        text = str(np.datetime_as_string(np.datetime64(int(time), "us"), unit="auto"))
        return text if in_utc else f"{text}Z" if "T" in text else f"{text}T00:00Z"


def find_strays(
    starts: NDArray[Any], counts: NDArray[Any], width: float, calendar: bool, **gaps: float
) -> Strays | None:
    """Given the sorted starts of the bins that have records, and how many each has. `find_bulk` explains the gaps."""
    bulk = find_bulk(starts, counts, **gaps)
    count = int(counts.sum() - counts[bulk].sum())
    if not count:
        return None
    first = starts[bulk.start].item()
    end = starts[bulk.stop - 1].item() + width
    units = _ROUND_TIMES if calendar else [unit for unit in _ROUND_NUMBERS if unit <= end - first]
    since = until = None
    if bulk.start:
        since = _round_down(first, starts[bulk.start - 1].item() + width, units)
    if bulk.stop < len(starts):
        until = -_round_down(-end, -starts[bulk.stop].item(), units)
    return Strays(count, since, until, end - first, starts[-1].item() + width - starts[0].item(), calendar)


def _round_down(time: int | float, limit: int | float, units: Iterable[int]) -> int | float:
    """To the largest unit that keeps it above the limit."""
    return next((rounded for unit in units if (rounded := int(time // unit) * unit) > limit), time)
