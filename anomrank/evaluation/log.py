"""A user's log, read by the same reader and cut into the same windows as in `detect`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from anomrank.base.edges import READING_OPTIONS, EdgeBatch, ReadOptions, ReadSummary
from anomrank.base.ids import Ids, Text
from anomrank.batch.detect import detect
from anomrank.errors import AnomRankWarning, OptionError
from anomrank.read.source import Source, open_source
from anomrank.windows.choice import Windowing
from anomrank.windows.grid import Grid, check_span

if TYPE_CHECKING:
    from anomrank.result import Result

Part = TypeVar("Part")


@dataclass(frozen=True)
class Scan(Generic[Part]):
    """What was kept of each batch, and the `windows` windows that the records cover from `first`."""

    parts: list[Part]
    first: int
    windows: int


@dataclass(frozen=True)
class Log:
    """A whole log in memory. `src` and `dst` index `names`, and `window` indexes `starts`."""

    names: NDArray[Any]
    src: NDArray[np.int64]
    dst: NDArray[np.int64]
    time: NDArray[Any]
    weight: NDArray[np.float64] | None
    window: NDArray[np.int64]
    starts: NDArray[Any]
    grid: Grid
    summary: ReadSummary

    def columns(self) -> dict[str, NDArray[Any]]:
        """The records as `detect` takes them."""
        columns = {"src": self.names[self.src], "dst": self.names[self.dst], "time": self.time}
        return columns if self.weight is None else columns | {"weight": self.weight}


def detect_on(grid: Grid, columns: Mapping[str, NDArray[Any]], **scoring: Any) -> Result:
    """Score the columns of a `Log` in the windows that it was cut into."""
    window = grid.label if grid.calendar else grid.width
    origin = np.datetime64(int(grid.origin), "us") if grid.calendar else grid.origin
    weight = "weight" if "weight" in columns else None
    if grid.day_zone:  # the times are in UTC, and a column that does not say so would be taken as local
        import pyarrow as pa

        zoned = {**columns, "time": pa.array(columns["time"], pa.timestamp("us", "UTC"))}
        return detect(zoned, window, origin="midnight", timezone=grid.day_zone, weight=weight, **scoring)
    return detect(columns, window, origin=origin, weight=weight, **scoring)


def reading_options(given: Mapping[str, Any], label: str | int | None = None) -> ReadOptions:
    for name in given:
        if name not in READING_OPTIONS:
            known = ", ".join(READING_OPTIONS)
            raise OptionError(f"{name!r} is not an option for reading a log: choose from {known}.")
    return ReadOptions(label=label, **given)


def warn_about(summary: ReadSummary) -> None:
    """Pass the reader's warnings to whoever called the public function that calls this one."""
    for warning in summary.warnings:
        warnings.warn(warning, AnomRankWarning, stacklevel=3)


def scan(source: Source, grid: Grid, keep: Callable[[EdgeBatch, NDArray[np.int64]], Part]) -> Scan[Part]:
    """Call `keep` with each batch and its records' windows on the grid."""
    parts: list[Part] = []
    ends: list[int] = []
    for batch in source.batches():
        index = grid.index(batch.time)
        ends = [min([int(index.min()), *ends]), max([int(index.max()), *ends])]
        check_span(ends[0], ends[1], grid)
        parts.append(keep(batch, index))
    return Scan(parts, ends[0], ends[1] - ends[0] + 1)


def load_log(data: object, window: object, origin: object, options: ReadOptions) -> Log:
    with open_source(data, options, window) as source, Windowing(source).cutting(window, origin) as grid:
        found = scan(source, grid, lambda batch, _: batch)
    batches = found.parts
    names, codes = _encode([batch.src for batch in batches] + [batch.dst for batch in batches])
    src, dst = np.split(codes, 2)
    time = np.concatenate([batch.time for batch in batches])
    weight = None
    if any(batch.weight is not None for batch in batches):
        weight = np.concatenate([np.ones(len(batch)) if batch.weight is None else batch.weight for batch in batches])
    return Log(
        names=names,
        src=src,
        dst=dst,
        time=time.astype("M8[us]") if grid.calendar else time,
        weight=weight,
        window=grid.index(time) - found.first,
        starts=grid.starts(found.first, found.windows),
        grid=grid,
        summary=source.summary,
    )


def _encode(columns: list[Ids]) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """The distinct ids, and the place of each id among them.

    They are sorted, so that a seed picks the same nodes whatever the order of the rows.
    """
    numbers = [column for column in columns if not isinstance(column, Text)]
    if len(numbers) == len(columns):
        names, codes = np.unique(np.concatenate(numbers), return_inverse=True)
        return names, codes.astype(np.int64)

    import pyarrow as pa
    import pyarrow.compute as pc

    from anomrank.read.values.buffers import to_arrow

    ids = pa.chunked_array([to_arrow(column, utf8=True).cast(pa.large_string()) for column in columns])
    distinct = pc.unique(ids).sort()
    return distinct.to_numpy(zero_copy_only=False), pc.index_in(ids, distinct).to_numpy().astype(np.int64)
