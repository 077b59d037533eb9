"""`detect`: any source in, a `Result` out."""

from __future__ import annotations

import warnings
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank._core.tally import Tally
from anomrank.errors import AnomRankWarning, InputError
from anomrank.explanation import Explanation
from anomrank.ids import Name
from anomrank.io.edges import EdgeBatch, ReadOptions, ReadSummary
from anomrank.io.source import open_source
from anomrank.pipeline import Pipeline
from anomrank.result import Result
from anomrank.scoring.scored import Scored
from anomrank.settings import check_before_reading, make_settings
from anomrank.windows import Grid, check_span, make_grid, stray_times

Progress = Callable[[int, int | None], None]


def detect(
    data: Any,
    window: Any = None,
    *,
    method: str | None = None,
    src: str | int | None = None,
    dst: str | int | None = None,
    time: str | int | None = None,
    weight: str | int | None = None,
    columns: Sequence[str] | str | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    skip_bad_rows: bool = False,
    origin: Any = None,
    warmup: Any = None,
    alert_rate: float = 0.01,
    damping: float = 0.5,
    tolerance: float | None = None,
    half_life: Any = None,
    directed: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Score every window of a log of edges.

    Args:
        data: a path or paths, a pandas, Polars or Arrow table, a dict of columns, or a sequence of snapshots.
        window: a duration such as "1h", or a plain number in the time column's unit. Chosen for you if left out.
        method: "robust", the recommended method and the default, or "paper".
        src, dst, time, weight: columns, by name or position from 0. Worked out from the data if left out.
        columns: names for the columns of a file without a header.
        time_format, timezone: how to read times, where the data cannot settle that.
        skip_bad_rows: count bad rows and go on, instead of stopping at the first.
        origin: where windows start: at multiples of their width, at the first record ("start"), or at a given time.
        warmup: windows, or a duration, during which alerts are held back. By default, until 32 have held records.
        alert_rate: the share of normal windows that may raise an alert.
        damping: how much of its score a node passes on to its neighbours.
        tolerance: the most L1 error in a node score that sums to 1. Smaller is slower.
        half_life: windows, or a duration, after which a record counts half. By default nothing fades.
        directed: False makes u -> v and v -> u one edge.
        progress: called with the bytes read so far and their total, if known.

    >>> result = detect({"src": ["a", "a", "b"], "dst": ["b", "c", "c"], "time": [0, 10, 35]}, window=10)
    >>> result.start.tolist(), result.edges.tolist()
    ([0, 10, 20, 30], [1, 1, 0, 1])
    """
    read = ReadOptions(
        src=src,
        dst=dst,
        time=time,
        weight=weight,
        columns=columns,
        time_format=time_format,
        timezone=timezone,
        skip_bad_rows=skip_bad_rows,
    )
    result, _ = run(
        data,
        window,
        read,
        origin=origin,
        progress=progress,
        method=method,
        warmup=warmup,
        alert_rate=alert_rate,
        damping=damping,
        tolerance=tolerance,
        half_life=half_life,
        directed=directed,
    )
    for warning in result.summary.warnings:
        warnings.warn(warning, AnomRankWarning, stacklevel=2)
    return result


def run(
    data: Any, window: Any, read: ReadOptions, *, origin: Any = None, progress: Progress | None = None, **scoring: Any
) -> tuple[Result, NDArray[np.int64] | None]:
    """`detect` with its warnings left in the summary, and each window's attack records if there is a label column."""
    check_before_reading(scoring)
    with open_source(data, read, window, progress) as source:
        grid = make_grid(source, window, origin)
        pipeline = Pipeline(make_settings(grid, **scoring), atomic=False)
        tally, attacks = sum_batches(source.batches(), grid)
    windows, records = tally.windows()
    first, last = (windows[[0, -1]] if source.span is None else grid.index(np.array(source.span))).tolist()
    if stray := stray_times(windows, records, grid):
        source.summary.warnings.append(stray)
    blocks = score_windows(pipeline, tally, windows, first, last + 1 - first, grid)
    result = make_result(blocks, pipeline, grid, first, source.summary)
    if read.label is None:
        return result, None
    counts = np.zeros(len(result), np.int64)
    counts[np.fromiter(attacks, np.int64) - first] = list(attacks.values())
    return result, counts


def sum_batches(batches: Iterable[EdgeBatch], grid: Grid) -> tuple[Tally, Counter[int]]:
    """The records summed by window and pair, and how many in each window are labelled as attacks."""
    tally, attacks = Tally(), Counter[int]()
    span: list[int] = []
    for batch in batches:
        if not len(batch):
            continue
        windows = grid.index(batch.time)
        span = [min([*span, windows.min()]), max([*span, windows.max()])]
        check_span(span[0], span[1], grid)
        tally.add(batch.src, batch.dst, windows, batch.weight)
        if batch.label is not None:
            attacked, counts = np.unique(windows[batch.label], return_counts=True)
            attacks.update(dict(zip(attacked.tolist(), counts.tolist(), strict=True)))
    return tally, attacks


def score_windows(
    pipeline: Pipeline, tally: Tally, windows: NDArray[np.int64], first: int, stop: int, grid: Grid
) -> list[Scored]:
    """`Pipeline.finish`, with the time of the window in any error."""
    try:
        return list(pipeline.finish(tally, windows, first, stop))
    except InputError as error:
        raise InputError(f"in the window at {grid.describe(first + pipeline.engine.clock)}, {error}") from None


def make_result(blocks: list[Scored], pipeline: Pipeline, grid: Grid, first: int, summary: ReadSummary) -> Result:
    """Join consecutive blocks, of a stream whose window 0 is the grid's window `first`."""
    arrays = {
        name: np.concatenate([getattr(block, name) for block in blocks])
        for name in ("edges", "score", "score_s", "score_w", "alert")
    }
    count, judged = len(arrays["edges"]), pipeline.alerts.first_judged
    if judged is None:
        summary.warnings.append(
            f"The stream is too short to judge: all {count:,} of its windows fall in the warm-up, so they are scored"
            " but none can raise an alert. Give a narrower --window, a shorter --warmup or more data."
        )
    book = _ExplanationBook(blocks)
    return Result(
        start=grid.starts(first + blocks[0].first, count),
        channels={name: np.concatenate([block.channels[name] for block in blocks]) for name in blocks[0].channels},
        method=pipeline.settings.method,
        window=grid.label,
        summary=summary,
        warmup=count if judged is None else max(judged - blocks[0].first, 0),
        explainer=book.explain,
        leaders=book.leaders,
        **arrays,
    )


class _ExplanationBook:
    def __init__(self, blocks: list[Scored]) -> None:
        self._blocks = blocks
        self._starts = [block.first - blocks[0].first for block in blocks]

    def explain(self, window: int) -> Explanation:
        block = bisect_right(self._starts, window) - 1
        return self._blocks[block].explain(window - self._starts[block])

    def leaders(self) -> list[Name | None]:
        return [name for block in self._blocks for name in block.culprits.leaders(len(block))]
