"""What a watcher starts from: its flags, or a state file that the flags must agree with."""

from __future__ import annotations

import argparse
import os
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from anomrank.base.checkpoint import Checkpoint, read_checkpoint, trusting_nothing, typed
from anomrank.base.edges import LAYOUT_OPTIONS
from anomrank.cli import options
from anomrank.errors import CheckpointError, OptionError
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

    def checkpoint(self) -> Checkpoint:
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


def starting_state(args: argparse.Namespace) -> WatchState:
    read = options.read_options(args)
    check_time_options(read)
    if args.state is None or not os.path.exists(args.state):
        if args.window is None:
            raise OptionError("watch cannot see ahead to choose a window: give one, such as --window 1m.")
        timeline = make_timeline(args.window, args.origin, args.lateness, args.timezone)
        scorer = LiveScorer.create(timeline, **options.scoring_options(args))
        return WatchState(scorer, TextFollower(read, timeline.grid.calendar))
    checkpoint = read_checkpoint(args.state)
    scorer = LiveScorer.restore(checkpoint, args.state)
    state = WatchState(scorer, TextFollower(read, scorer.timeline.grid.calendar))
    if "watch" in checkpoint.header:  # a `Stream` has no place in any file
        with trusting_nothing(args.state):
            _restore_places(state, checkpoint)
    _check_agreement(args, state)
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


def _check_agreement(args: argparse.Namespace, state: WatchState) -> None:
    """Flags that are left out are the checkpoint's; those that are given must be."""
    timeline, settings, read = state.scorer.timeline, asdict(state.scorer.pipeline.settings), state.text.options
    grid = timeline.grid

    def span(windows: float | None) -> object:
        if grid.calendar and windows:
            return format_duration(round(windows * grid.width) or 1)
        return windows

    def refuse(name: str, saved: object) -> CheckpointError:
        flag = "--" + name.replace("_", "-")
        given = "--undirected" if name == "directed" else f"{flag} {getattr(args, name)}"
        was = "without it" if saved is None or name == "directed" else f"with {flag} {saved}"
        return CheckpointError(
            f"{given} contradicts {args.state}, which was made {was}. The file was left as it is:"
            " drop the flag to go on, or start afresh with another --state"
        )

    if args.window is not None and parse_window(args.window) != (grid.width, grid.calendar):
        raise refuse("window", grid.label)
    if args.lateness is not None and parse_lateness(args.lateness, grid) != timeline.lateness:
        raise refuse("lateness", span(timeline.lateness / grid.width) if grid.calendar else timeline.lateness)
    origin: Any = "start" if timeline.from_start else grid.origin
    if args.origin not in (None, origin) and (
        args.origin == "start" or parse_origin(args.origin, grid.calendar, read.timezone) != grid.origin
    ):
        raise refuse("origin", origin if timeline.from_start else grid.describe(0) if origin else "epoch")
    given = options.scoring_options(args)
    for name, value in asdict(make_settings(grid, **settings | given)).items():
        if value != settings[name]:
            raise refuse(name, span(settings[name]) if name in ("warmup", "half_life") else settings[name])
    for name in LAYOUT_OPTIONS:
        if getattr(args, name) not in (None, getattr(read, name)):
            raise refuse(name, getattr(read, name))
