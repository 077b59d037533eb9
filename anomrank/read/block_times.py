"""The range of times in each block of a pass, so that a later pass for a few spans of time parses only their blocks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from anomrank.read.parts import Job, Part

_Key: TypeAlias = tuple[int, int]
_Range: TypeAlias = tuple[Any, Any]  # the earliest and the latest time


class Spans:
    """Spans of time, in the unit of the batches. Each takes in its start and leaves out its end."""

    def __init__(self, starts: NDArray[Any], ends: NDArray[Any]) -> None:
        self._starts = np.sort(starts)
        self._ends = np.sort(ends)

    def contain(self, times: NDArray[Any]) -> NDArray[np.bool_]:
        return self.overlap(times, times)

    def overlap(self, earliest: Any, latest: Any) -> NDArray[np.bool_]:
        """Whether more spans have begun by `latest` than had ended by `earliest`."""
        return np.asarray(self._starts.searchsorted(latest, "right") > self._ends.searchsorted(earliest, "right"))


class BlockTimes:
    """A part is known again by its place among the parts and by its size."""

    def __init__(self, parts: Sequence[Part] = ()) -> None:
        self._ranges: dict[_Key, list[_Range | None]] = {(place, part.size): [] for place, part in enumerate(parts)}

    def add(self, place: int, part: Part, times: NDArray[Any]) -> None:
        """Take the times of the part's next block."""
        self._ranges[place, part.size].append((times.min(), times.max()) if len(times) else None)

    def jobs_in(self, spans: Spans, place: int, part: Part) -> Iterator[Job]:
        """The part's jobs, less those that are known to hold no record in the spans."""
        ranges = self._ranges.get((place, part.size))
        if ranges is None or part.layout.time_form.lacks:  # times without a year or a day need those before them
            return part.jobs(part.layout)
        wanted = [times is not None and spans.overlap(*times) for times in ranges]
        while wanted and not wanted[-1]:
            wanted.pop()
        return (job for is_wanted, job in zip(wanted, part.jobs(part.layout), strict=False) if is_wanted)
