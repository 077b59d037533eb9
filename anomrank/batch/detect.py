"""`detect`: any source in, a `Result` out."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from anomrank.base.edges import ReadOptions
from anomrank.batch.assembly import score_tally
from anomrank.batch.summing import Summing
from anomrank.errors import AnomRankWarning, OptionError
from anomrank.pipeline.settings import Settings, check_before_reading, make_settings
from anomrank.read.ignoring import ignore_rules
from anomrank.read.records.provenance import Provenance, trace
from anomrank.read.scope import as_written
from anomrank.read.source import Source, open_source
from anomrank.result import Result
from anomrank.scoring.edge_scores import EdgeRows, EdgeSink
from anomrank.windows.choice import Windowing
from anomrank.windows.grid import Grid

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
    by: str | int | None = None,
    columns: Sequence[str] | str | None = None,
    pattern: str | None = None,
    literal_names: bool = False,
    time_format: str | None = None,
    timezone: str | None = None,
    skip_bad_rows: bool = False,
    since: Any = None,
    until: Any = None,
    ignore: Any = None,
    origin: Any = None,
    warmup: Any = None,
    alert_rate: float = 0.01,
    damping: float = 0.5,
    tolerance: float | None = None,
    half_life: Any = None,
    directed: bool = True,
    edge_scores: bool = False,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Result:
    """Score every window of a log of edges.

    Args:
        data: a path or paths, a pandas, Polars, Arrow or Dask table, a dict of columns, or a sequence of snapshots.
        window: a duration such as "1h", or a plain number in the time column's unit. Chosen for you if left out.
        method: "robust", the recommended method and the default, or "paper".
        src, dst, time, weight: columns, by name or position from 0. Worked out from the data if left out.
            `weight="none"` ignores a column of weights.
        by: a column whose every value is scored as a graph of its own; see `Result.group` and `Result.groups`.
        columns: names for the columns of a file without a header.
        pattern: a regular expression that reads each line of a text, with groups named `src`, `dst` and `time`.
        literal_names: keep ports, dashes and lists in names as they are written, and all nodes in one set.
        time_format, timezone: how to read times, where the data cannot settle that.
        skip_bad_rows: count bad rows and go on, instead of stopping at the first.
        since, until: score only the records from the first of these times up to, but without, the second.
        ignore: known traffic to leave out: nodes, CIDR ranges such as "10.9.0.0/16", and (source, destination) pairs.
        origin: where windows start: at multiples of their width, at the first record ("start"), at a given time, or
            for windows of whole days at "midnight" in `timezone`.
        warmup: windows, or a duration, during which alerts are held back. By default, until 32 have held records.
        alert_rate: the share of normal windows that may raise an alert.
        damping: how much of its score a node passes on to its neighbours.
        tolerance: the most L1 error in a node score that sums to 1. Smaller is slower.
        half_life: windows, or a duration, after which a record counts half. By default nothing fades.
        directed: False makes u -> v and v -> u one edge.
        edge_scores: also score every edge in every window; see `Result.edge_scores`.
        scheduler: spread the work over a Dask cluster: its address, a `distributed.Client`, or "local" to start one.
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
        by=by,
        columns=columns,
        pattern=pattern,
        literal_names=literal_names,
        time_format=time_format,
        timezone=timezone,
        skip_bad_rows=skip_bad_rows,
        since=as_written(since),
        until=as_written(until),
        ignore=ignore_rules(ignore, directed) or None,
    )
    if not isinstance(edge_scores, bool | np.bool_):
        raise OptionError(f"edge_scores must be True or False, not {edge_scores!r}.")
    edge_rows: list[EdgeRows] = []
    result = run(
        data,
        window,
        read,
        origin=origin,
        scheduler=scheduler,
        progress=progress,
        edge_sink=edge_rows.append if edge_scores else None,
        method=method,
        warmup=warmup,
        alert_rate=alert_rate,
        damping=damping,
        tolerance=tolerance,
        half_life=half_life,
        directed=directed,
    )
    if edge_scores:
        from anomrank.report.edge_rows import with_edge_scores

        result = with_edge_scores(result, edge_rows)
    for warning in result.summary.warnings:
        warnings.warn(warning, AnomRankWarning, stacklevel=2)
    return result


def run(
    data: Any,
    window: Any,
    read: ReadOptions,
    *,
    origin: Any = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    edge_sink: EdgeSink | None = None,
    **scoring: Any,
) -> Result:
    """`detect` with its warnings left in the summary. Edge scores are made if there is an `edge_sink` to take them."""
    check_before_reading(scoring)
    if scheduler is not None or hasattr(type(data), "__dask_graph__"):
        from anomrank.batch.cluster import detect_on_dask

        result, read = detect_on_dask(data, window, read, origin, scheduler, progress, scoring, edge_sink)
        result = _traced(result, trace(data, read, None, scoring.get("directed", True)))
    else:
        with open_source(data, read, window, progress) as source:
            result = score_source(source, data, window, origin, scoring, edge_sink)
    if read.ignore and not result.summary.ignored:
        result.summary.warnings.append(
            "No record matches an ignore rule. Give a name whole, as the log spells it, and a file of rules with"
            " --ignore-file."
        )
    return result


def score_source(
    source: Source, data: Any, window: Any, origin: Any, scoring: dict[str, Any], edge_sink: EdgeSink | None
) -> Result:
    """Score in this process a source that was opened from `data`. It stays open, for a caller that reads it again."""
    with Summing.of(source) as summing:
        windowing = Windowing(source, summing.survey)
        with windowing.cutting(window, origin) as grid:
            settings = make_settings(grid, **scoring)
            result = _score(source, summing, grid, settings, edge_sink)
        windowing.warn_of_strays(result.start, result.edges, grid)
    return _traced(result, trace(data, source.options, source, settings.directed))


def _score(source: Source, summing: Summing, grid: Grid, settings: Settings, edge_sink: EdgeSink | None) -> Result:
    if source.options.by is not None:
        from anomrank.batch.groups import detect_groups

        return detect_groups(summing, grid, settings, source.summary, edge_sink)
    tally = summing.sum(grid)
    if source.span is None:
        return score_tally(tally, grid, settings, source.summary, None, edge_sink)
    first, last = grid.index(np.array(source.span)).tolist()
    return score_tally(tally, grid, settings, source.summary, (first, last), edge_sink)


def _traced(result: Result, provenance: Provenance) -> Result:
    groups = {key: _traced(own, replace(provenance, group=key)) for key, own in result.groups.items()}
    return replace(result, provenance=provenance, groups=groups)
