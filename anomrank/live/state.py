"""All that a watcher keeps from one run to the next. docs/checkpoints.md gives its form in the file."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from anomrank.base.checkpoint import Arrays, Checkpoint, read_checkpoint, trusting_nothing, typed
from anomrank.errors import CheckpointError, OptionError
from anomrank.live.agreement import check_agreement
from anomrank.live.graphs import Graphs
from anomrank.live.options import KEPT_READING, WatchOptions
from anomrank.live.output import Written
from anomrank.live.scorer import LiveScorer, make_timeline
from anomrank.read.follow.drops.ledger import Ledger
from anomrank.read.follow.history import History
from anomrank.read.follow.place import Place
from anomrank.read.follow.text import TextFollower
from anomrank.read.ignoring import ignore_rules
from anomrank.read.scope import Scope
from anomrank.read.text.encodings import ENCODINGS
from anomrank.read.values.times import check_time_options
from anomrank.report.incidents import IncidentTracker

_OUTPUTS = ("output", "incidents")
_NEW_IN_VERSION_2 = ("near", "rotated", "drops", "incidents")


@dataclass
class WatchState:
    graphs: Graphs
    text: TextFollower
    place: Place | None = None  # in the followed file, when the run began
    history: History | None = None  # of the followed file's rotations
    ledger: Ledger | None = None  # of a folder's files
    written: dict[str, Written | None] = field(default_factory=dict)  # for each of `_OUTPUTS`
    trackers: dict[str | None, IncidentTracker] = field(default_factory=dict)  # by group
    undelivered: list[str] = field(default_factory=list)  # incidents for --on-alert, as JSON
    follows_file: bool = False  # in this run
    can_read_again: bool = False  # this run starts with the records that followed the checkpoint

    def tracker(self, key: str | None) -> IncidentTracker:
        if key not in self.trackers:
            self.trackers[key] = IncidentTracker(self.graphs.grid.label, key, day_zone=self.graphs.grid.day_zone)
        return self.trackers[key]

    def checkpoint(self) -> Checkpoint:
        place = (self.text.reached if self.follows_file else None) or self.place
        layout = self.text.layout
        header: dict[str, Any] = {
            "reading": {name: getattr(self.text.options, name) for name in KEPT_READING},
            "day_first": layout.time_form.day_first if layout else None,
            "near": layout.time_form.near if layout and layout.time_form.lacks else None,
            "input": place and {"offset": place.offset, "lines": place.lines, "encoding": place.encoding},
        }
        tracked = [[key, tracker.state().decode()] for key, tracker in self.trackers.items() if tracker.open]
        texts = {
            "sample": self.text.sample,
            "input_mark": place.mark if place else b"",
            "open_incidents": json.dumps(tracked).encode(),
            "undelivered": json.dumps(self.undelivered).encode(),
        }
        arrays: Arrays = {name: np.frombuffer(text, np.uint8) for name, text in texts.items()}
        parts = {"rotated": self.history, "drops": self.ledger, **{name: self.written.get(name) for name in _OUTPUTS}}
        for name, part in parts.items():
            header[name], own = part.state() if part else (None, {})
            arrays |= {f"{name}_{key}": values for key, values in own.items()}
        return self.graphs.checkpoint().joined({"watch": header}, arrays, "watch.")


def starting_state(options: WatchOptions) -> WatchState:
    check_time_options(options.reading)
    is_saved = options.state is not None and os.path.exists(options.state)
    state = _saved_state(options, str(options.state)) if is_saved else _fresh_state(options)
    Scope.of(state.text.options, state.text.calendar)  # so that a wrong --since is refused before any record comes
    return state


def _saved_state(options: WatchOptions, path: str) -> WatchState:
    checkpoint = read_checkpoint(path)
    graphs = Graphs.restore(checkpoint, path)
    reading = options.reading
    if reading.ignore is not None:  # --undirected need not be given again, but pairs must still match both ways
        reading = replace(reading, ignore=ignore_rules(reading.ignore, graphs.plain.pipeline.settings.directed))
    state = WatchState(graphs, TextFollower(reading, graphs.grid.calendar))
    is_watchers = "watch" in checkpoint.header  # a `Stream` has no place in any file
    if is_watchers:
        with trusting_nothing(path):
            _restore(state, checkpoint)
    try:
        check_agreement(options, graphs, state.text.options)
    except (CheckpointError, OptionError):
        if not (is_watchers and graphs.is_empty and not state.text.sample and options.window is not None):
            raise
        # It was saved before any record was read, so the flags may still be put right.
        fresh = _fresh_state(options)
        return replace(state, graphs=fresh.graphs, text=fresh.text, history=None, ledger=None)
    return state


def _fresh_state(options: WatchOptions) -> WatchState:
    if options.window is None:
        raise OptionError("watch cannot see ahead to choose a window: give one, such as --window 1m.")
    timeline = make_timeline(options.window, options.origin, options.lateness, options.reading.timezone)
    graphs = Graphs(LiveScorer.create(timeline, **options.scoring))
    return WatchState(graphs, TextFollower(options.reading, timeline.grid.calendar))


def _restore(state: WatchState, checkpoint: Checkpoint) -> None:
    """What version 1 lacks starts empty."""
    header = dict.fromkeys(_NEW_IN_VERSION_2) | typed(checkpoint.header, "watch", dict)
    texts = {name: values.tobytes() for name, values in checkpoint.part("watch.").items()}
    _restore_reading(state, header, texts["sample"])
    if (place := typed(header, "input", dict, None)) is not None:
        mark = texts["input_mark"]
        state.place = Place(typed(place, "offset", int), typed(place, "lines", int), mark, place["encoding"])
        if not texts["sample"] or state.place.offset < len(mark) or state.place.encoding not in ENCODINGS:
            raise ValueError("the place in the input is malformed")
    if (history := typed(header, "rotated", dict, None)) is not None:
        state.history = History.restore(history, checkpoint.part("watch.rotated_"))
    if (ledger := typed(header, "drops", dict, None)) is not None:
        state.ledger = Ledger.restore(ledger, checkpoint.part("watch.drops_"))
    for name in _OUTPUTS:
        if (written := typed(header, name, dict, None)) is not None:
            state.written[name] = Written.restore(written, checkpoint.part(f"watch.{name}_"))
    _restore_incidents(state, texts.get("open_incidents", b"[]"), texts.get("undelivered", b"[]"))


def _restore_reading(state: WatchState, header: dict[str, Any], sample: bytes) -> None:
    """A state of release 0.1 has names as they were written, so it goes on with `literal_names`."""
    if sample or not state.graphs.is_empty:  # until a record has been read, the reading flags may still be put right
        reading = {"by": None, "literal_names": True} | typed(header, "reading", dict)
        saved = {name: typed(reading, name, str, bool, None) for name in KEPT_READING if name in reading}
        state.text.options = replace(state.text.options, **saved)
        check_time_options(state.text.options)
    if sample:
        state.text.learn(sample, typed(header, "day_first", bool, None), typed(header, "near", int, None))


def _restore_incidents(state: WatchState, tracked: bytes, undelivered: bytes) -> None:
    for key, text in json.loads(tracked):
        if key not in state.graphs.scorers or type(text) is not str:
            raise ValueError("the list of open incidents is malformed")
        state.tracker(key).restore(text.encode())
    state.undelivered = list(json.loads(undelivered))
    for line in state.undelivered:
        typed(json.loads(line), "id", str)
