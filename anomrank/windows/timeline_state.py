"""A timeline as plain data for a checkpoint, and back."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from anomrank.base.checkpoint import typed
from anomrank.read.values.durations import DAY
from anomrank.read.values.zones import find_zone
from anomrank.windows.grid import MAX_WINDOWS, Grid
from anomrank.windows.timeline import FARTHEST, GAPS_KEPT, Gap, Shift, Timeline

_COUNTERS = ("records", "late", "strays", "first", "open", "top", "expected", "newest")


def timeline_state(timeline: Timeline) -> dict[str, Any]:
    names = ("lateness", "from_start", "shifts", "gaps", *_COUNTERS)
    return asdict(timeline.grid) | {name: getattr(timeline, name) for name in names}


def restore_timeline(state: dict[str, Any]) -> Timeline:
    """The state is not trusted: a ValueError, KeyError or TypeError says that it does not fit together."""
    calendar = typed(state, "calendar", bool)
    kinds = (int,) if calendar else (int, float)
    width, origin, lateness = (typed(state, name, *kinds) for name in ("width", "origin", "lateness"))
    if not (0 < width < 2**63 and abs(origin) < 2**63 and 0 <= lateness <= min(width * MAX_WINDOWS, FARTHEST)):
        raise ValueError("the windows' width, origin or lateness is out of range")
    day_zone = typed(state, "day_zone", str, None) if "day_zone" in state else None
    if day_zone is not None:
        find_zone(day_zone)
        if not calendar or width % DAY:
            raise ValueError("the windows are not whole days")
    timeline = Timeline(Grid(width, origin, calendar, day_zone), lateness, typed(state, "from_start", bool))
    for name in _COUNTERS:
        setattr(timeline, name, typed(state, name, int))
    timeline.shifts = [Shift(*pair) for pair in typed(state, "shifts", list)]
    timeline.gaps = [Gap(*pair) for pair in typed(state, "gaps", list)]
    if not _fits_together(timeline):
        raise ValueError("the times do not fit together")
    return timeline


def _fits_together(timeline: Timeline) -> bool:
    numbers = [number for pair in (*timeline.shifts, *timeline.gaps) for number in pair]
    numbers += [timeline.first, timeline.open, timeline.top, timeline.expected, timeline.newest]
    turns = [shift.slot for shift in timeline.shifts[1:]]
    grid = timeline.grid
    return (
        all(type(number) is int and abs(number) <= 2 * FARTHEST for number in numbers)
        and len(timeline.gaps) <= GAPS_KEPT
        and turns == sorted(set(turns))
        and all(slot <= timeline.first + timeline.closed for slot in turns)
        and min(timeline.late, timeline.strays) >= 0
        and timeline.late + timeline.strays <= timeline.records
        and timeline.length >= max(timeline.closed, bool(timeline.records))
        and (not grid.calendar or abs(timeline.top * grid.width) + abs(grid.origin) + grid.width <= FARTHEST)
    )
