"""One label for each window, from labelled records or from the times of known events."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from anomrank.errors import AnomRankWarning, InputError
from anomrank.evaluation.attacks import count_attacks
from anomrank.evaluation.checks import whole_number
from anomrank.evaluation.log import reading_options, warn_about
from anomrank.evaluation.times import grid_of, read_times
from anomrank.read.source import open_source
from anomrank.windows.choice import Windowing

if TYPE_CHECKING:
    from anomrank.result import Result


@dataclass(frozen=True)
class Event:
    """An event's first and last moment as they were written, and where, for messages."""

    first: str
    last: str
    place: str


def labels_from_edges(
    data: object,
    window: object = None,
    *,
    label: str | int,
    min_count: int = 1,
    origin: object = None,
    **reading: Any,
) -> NDArray[np.bool_]:
    """True for each window that holds at least `min_count` records marked as attacks in the column `label`.

    Give the same `data`, `window`, `origin` and reading options as to `anomrank.detect`, and the labels line up
    with its result. A column in which no value counts as normal is an `InputError`.
    """
    whole_number(min_count, "min_count", 1)
    with (
        open_source(data, reading_options(reading, label), window) as source,
        Windowing(source).cutting(window, origin) as grid,
    ):
        attacks = count_attacks(source, grid)
    warn_about(source.summary)
    return attacks.labels(min_count)


def labels_from_events(result: Result, events: Iterable[Any], *, timezone: str | None = None) -> NDArray[np.bool_]:
    """True for each window of `result` in which an event happens.

    An event is a time or a (first, last) pair of times, both included. Times are year-first text, datetimes, or numbers
    if the log's are. Those without an offset are in `timezone`, by default UTC. Events outside the log give a warning.
    """
    if isinstance(events, str) or not isinstance(events, Iterable):
        raise InputError(f"events is {events!r}, but must be a list of times: put a single one in [].")
    listed = [
        as_event(list(event) if isinstance(event, tuple | list | np.ndarray) else [event], f"events[{index}]")
        for index, event in enumerate(events)
    ]
    labels, warning = label_events(result, listed, timezone)
    if warning:
        warnings.warn(warning, AnomRankWarning, stacklevel=2)
    return labels


def as_event(times: Sequence[object], place: str) -> Event:
    if len(times) not in (1, 2):
        raise InputError(f"{place} has {len(times)} values: give one time, or the first and last time of the event.")
    return Event(str(times[0]).strip(), str(times[-1]).strip(), place)


def label_events(result: Result, events: Sequence[Event], timezone: str | None) -> tuple[NDArray[np.bool_], str | None]:
    """The labels, and a warning if some events lie outside the log."""
    if not events:
        raise InputError("No events are listed, so there is nothing to find: give the time of at least one.")
    grid = grid_of(result)
    cells = [cell for event in events for cell in (event.first, event.last)]
    times = read_times(cells, grid, timezone, lambda index: events[index // 2].place).reshape(-1, 2)
    backwards = np.flatnonzero(times[:, 1] < times[:, 0])
    if backwards.size:
        raise InputError(f"{events[backwards[0]].place}: the event ends before it starts: swap its two times.")

    first, last = grid.index(times[:, 0]), grid.index(times[:, 1])
    outside = (last < 0) | (first >= len(result))
    extent = f"the log, whose windows start from {grid.describe(0)} to {grid.describe(len(result) - 1)}"
    if outside.all():
        raise InputError(f"Every event lies outside {extent}: check their dates, unit and time zone.")
    labels = np.zeros(len(result), np.bool_)
    for start, end in zip(first[~outside].tolist(), last[~outside].tolist(), strict=True):
        labels[max(start, 0) : end + 1] = True
    if not outside.any():
        return labels, None
    example = events[int(outside.argmax())].place
    return labels, f"Left out {outside.sum():,} of {len(events):,} events (the first: {example}) as outside {extent}."
