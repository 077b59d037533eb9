"""Whether the options of a restart agree with the state. Those that are left out are the state's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import NamedTuple

from anomrank.base.edges import ReadOptions
from anomrank.errors import CheckpointError
from anomrank.live.graphs import Graphs
from anomrank.live.options import KEPT_READING, WatchOptions
from anomrank.live.scorer import parse_lateness
from anomrank.pipeline.settings import make_settings
from anomrank.read.values.durations import format_duration, parse_window
from anomrank.windows.grid import Grid, grid_from
from anomrank.windows.timeline import Timeline


class _Contradiction(NamedTuple):
    name: str  # of the option
    given: object
    saved: object


def check_agreement(options: WatchOptions, graphs: Graphs, reading: ReadOptions) -> None:
    """`reading` is what the state has."""
    for name, given, saved in _contradictions(options, graphs, reading):
        flag = "--" + name.replace("_", "-")
        asked = "--undirected" if name == "directed" else flag if given is True else f"{flag} {given}"
        was = "without it" if saved is None or isinstance(saved, bool) else f"with {flag} {saved}"
        raise CheckpointError(
            f"{asked} contradicts {options.state}, which was made {was}. The file was left as it is:"
            " drop the flag to go on, or start afresh with another --state"
        )
    if graphs.groups and reading.by is None:
        raise CheckpointError(f"{options.state} holds a stream with groups: name their column with --by")


def _contradictions(options: WatchOptions, graphs: Graphs, reading: ReadOptions) -> Iterator[_Contradiction]:
    timeline = graphs.plain.timeline
    grid = timeline.grid
    if options.window is not None and parse_window(options.window) != (grid.width, grid.calendar):
        yield _Contradiction("window", options.window, grid.label)
    if options.lateness is not None and parse_lateness(options.lateness, grid) != timeline.lateness:
        saved = _span(timeline.lateness / grid.width, grid) if grid.calendar else timeline.lateness
        yield _Contradiction("lateness", options.lateness, saved)
    if options.origin is not None and not _is_origin(options.origin, timeline, reading.timezone):
        moment = grid.describe(0) if grid.origin else "epoch"
        origin = "start" if timeline.from_start else "midnight" if grid.day_zone else moment
        yield _Contradiction("origin", options.origin, origin)
    kept = asdict(graphs.plain.pipeline.settings)
    for name, value in asdict(make_settings(grid, **kept | dict(options.scoring))).items():
        if value != kept[name]:
            saved = _span(kept[name], grid) if name in ("warmup", "half_life") else kept[name]
            yield _Contradiction(name, options.scoring.get(name), saved)
    if options.reading.by is not None and graphs.plain.timeline.records:
        yield _Contradiction("by", options.reading.by, None)
    for name in KEPT_READING:
        given = getattr(options.reading, name)
        if given is not None and given is not False and given != getattr(reading, name):
            yield _Contradiction(name, given, getattr(reading, name))


def _is_origin(origin: object, timeline: Timeline, timezone: str | None) -> bool:
    if origin == "start":
        return timeline.from_start
    grid = timeline.grid
    return grid_from(grid.width, grid.calendar, origin, timezone) == grid


def _span(windows: float | None, grid: Grid) -> object:
    return format_duration(round(windows * grid.width) or 1) if grid.calendar and windows else windows
