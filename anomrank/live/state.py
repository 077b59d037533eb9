"""What a watcher starts from: its flags, or a state file that the flags must agree with."""

from __future__ import annotations

import os
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from anomrank.base.checkpoint import Checkpoint, read_checkpoint, trusting_nothing, typed
from anomrank.base.edges import LAYOUT_OPTIONS
from anomrank.errors import CheckpointError, OptionError
from anomrank.live.options import WatchOptions
from anomrank.live.output import Written
from anomrank.live.scorer import LiveScorer, make_timeline, parse_lateness
from anomrank.pipeline.settings import make_settings
from anomrank.read.follow.place import Place
from anomrank.read.follow.text import TextFollower
from anomrank.read.text.encodings import ENCODINGS
from anomrank.read.values.durations import format_duration, parse_window
from anomrank.read.values.times import check_time_options
from anomrank.windows.grid import parse_origin


@dataclass
class WatchState:
    scorer: LiveScorer
    text: TextFollower
    place: Place | None = None  # in the followed file
    written: Written | None = None
    follows_file: bool = False

    def checkpoint(self) -> Checkpoint:
        if self.follows_file:
            self.place = self.text.reached or self.place
        place, written, layout = self.place, self.written, self.text.layout
        header = {
            "reading": {name: getattr(self.text.options, name) for name in LAYOUT_OPTIONS},
            "day_first": layout.time_form.day_first if layout else None,
            "input": place and {"offset": place.offset, "lines": place.lines, "encoding": place.encoding},
            "output": written and {"name": written.name, "length": written.length},
        }
        marks = {"input_mark": place.mark if place else b"", "output_mark": written.mark if written else b""}
        texts = marks | {"sample": self.text.sample}
        arrays = {name: np.frombuffer(text, np.uint8) for name, text in texts.items()}
        return self.scorer.checkpoint().joined({"watch": header}, arrays, "watch.")


def starting_state(options: WatchOptions) -> WatchState:
    read = options.reading
    check_time_options(read)
    if options.state is None or not os.path.exists(options.state):
        if options.window is None:
            raise OptionError("watch cannot see ahead to choose a window: give one, such as --window 1m.")
        timeline = make_timeline(options.window, options.origin, options.lateness, read.timezone)
        scorer = LiveScorer.create(timeline, **options.scoring)
        return WatchState(scorer, TextFollower(read, timeline.grid.calendar))
    checkpoint = read_checkpoint(options.state)
    scorer = LiveScorer.restore(checkpoint, options.state)
    state = WatchState(scorer, TextFollower(read, scorer.timeline.grid.calendar))
    if "watch" in checkpoint.header:  # a `Stream` has no place in any file
        with trusting_nothing(options.state):
            _restore_places(state, checkpoint)
    _check_agreement(options, state)
    return state


def _restore_places(state: WatchState, checkpoint: Checkpoint) -> None:
    header = typed(checkpoint.header, "watch", dict)
    sample, mark, last = (checkpoint.arrays[f"watch.{k}"].tobytes() for k in ("sample", "input_mark", "output_mark"))
    if sample:  # until a record has been read, the reading flags may still be put right
        reading = typed(header, "reading", dict)  # an older state lacks the newer options
        saved = {name: typed(reading, name, str, bool, None) for name in LAYOUT_OPTIONS if name in reading}
        state.text.options = replace(state.text.options, **saved)
        check_time_options(state.text.options)
        state.text.learn(sample, typed(header, "day_first", bool, None))
    if (place := typed(header, "input", dict, None)) is not None:
        state.place = Place(typed(place, "offset", int), typed(place, "lines", int), mark, place["encoding"])
        if not sample or state.place.offset < len(mark) or state.place.encoding not in ENCODINGS:
            raise ValueError("the place in the input is malformed")
    if (output := typed(header, "output", dict, None)) is not None:
        state.written = Written(typed(output, "name", str), typed(output, "length", int), last)
        if state.written.length < len(last):
            raise ValueError("the place in the output is malformed")


def _check_agreement(options: WatchOptions, state: WatchState) -> None:
    """Flags that are left out are the checkpoint's; those that are given must be."""
    timeline, settings, read = state.scorer.timeline, asdict(state.scorer.pipeline.settings), state.text.options
    grid = timeline.grid

    def span(windows: float | None) -> object:
        if grid.calendar and windows:
            return format_duration(round(windows * grid.width) or 1)
        return windows

    def refuse(name: str, value: object, saved: object) -> CheckpointError:
        flag = "--" + name.replace("_", "-")
        given = "--undirected" if name == "directed" else f"{flag} {value}"
        was = "without it" if saved is None or name == "directed" else f"with {flag} {saved}"
        return CheckpointError(
            f"{given} contradicts {options.state}, which was made {was}. The file was left as it is:"
            " drop the flag to go on, or start afresh with another --state"
        )

    if options.window is not None and parse_window(options.window) != (grid.width, grid.calendar):
        raise refuse("window", options.window, grid.label)
    if options.lateness is not None and parse_lateness(options.lateness, grid) != timeline.lateness:
        raise refuse(
            "lateness", options.lateness, span(timeline.lateness / grid.width) if grid.calendar else timeline.lateness
        )
    origin: Any = "start" if timeline.from_start else grid.origin
    if options.origin not in (None, origin) and (
        options.origin == "start" or parse_origin(options.origin, grid.calendar, read.timezone) != grid.origin
    ):
        raise refuse(
            "origin", options.origin, origin if timeline.from_start else grid.describe(0) if origin else "epoch"
        )
    for name, value in asdict(make_settings(grid, **settings | dict(options.scoring))).items():
        if value != settings[name]:
            raise refuse(
                name,
                options.scoring.get(name),
                span(settings[name]) if name in ("warmup", "half_life") else settings[name],
            )
    for name in LAYOUT_OPTIONS:
        if getattr(options.reading, name) not in (None, getattr(read, name)):
            raise refuse(name, getattr(options.reading, name), getattr(read, name))
