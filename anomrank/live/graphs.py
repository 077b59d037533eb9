"""The graphs of a live stream: one, or one for each group. `Stream` and `anomrank watch` are its two faces."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.checkpoint import Checkpoint, decode, encode, trusting_nothing, typed
from anomrank.base.edges import EdgeBatch
from anomrank.base.ids import Name, Text
from anomrank.errors import InputError
from anomrank.live.scorer import Closed, LiveScorer, RefusedWindow, check_weights
from anomrank.pipeline.pipeline import Pipeline
from anomrank.read.batches import rows_by_group, take_rows
from anomrank.scoring.units import RECORDS, UNITS, UNKNOWN, Terms
from anomrank.windows.grid import Grid
from anomrank.windows.timeline import Timeline

MAX_GROUPS = 10_000  # each has an engine of its own for as long as the stream runs


class Graphs:
    """Each group is a stream of its own, with its own open windows, so one sensor may lag behind another.

    `plain` scores the records that have no group. With groups it stays empty, and only lends them its options.
    """

    def __init__(self, plain: LiveScorer) -> None:
        self.plain = plain
        self.unit = RECORDS  # what the weights count
        self.groups: dict[str, LiveScorer] = {}
        self.notices: list[str] = []  # about the stream as a whole
        self._integers = True  # every group has been named by a column of integers
        self._lead: int | None = None  # the latest window that any group has reached
        self._lead_when_heard: dict[str, int] = {}  # what that was at each group's last record

    @property
    def scorers(self) -> Mapping[Any, LiveScorer]:
        """By the key of each group, or by None."""
        return self.groups or {None: self.plain}

    @property
    def grid(self) -> Grid:
        return self.plain.timeline.grid

    @property
    def terms(self) -> Terms:
        return Terms(self.unit, int(self.grid.width) if self.grid.calendar else None)

    @property
    def is_empty(self) -> bool:
        return not self.groups and not self.plain.timeline.records

    @property
    def windows_scored(self) -> int:
        return sum(scorer.pipeline.windows_done for scorer in self.scorers.values())

    def total(self, counter: str) -> int:
        """The sum over the groups of a timeline's `records`, `late`, `strays` or `closed`."""
        return sum(getattr(scorer.timeline, counter) for scorer in self.scorers.values())

    def name_of(self, key: str | None) -> Name | None:
        """A group as its column had it. Keys are text, so that 7 in a Parquet file and in a CSV file are one group."""
        return int(key) if key is not None and self._integers else key

    def add(self, batch: EdgeBatch) -> list[str | None]:
        """Gives the keys of the groups that the records are of. An `InputError` changes nothing."""
        if not len(batch):
            return []
        if not self.is_empty and (batch.group is None) == bool(self.groups):
            had, has = ("groups", "none") if self.groups else ("no groups", "some")
            raise InputError(f"the earlier records had {had}, but these have {has}: give all a group, or none")
        if batch.group is None:
            self.plain.add(batch)
            return [None]
        check_weights(batch)
        rows = rows_by_group(batch.group)
        if len(self.groups.keys() | rows.keys()) > MAX_GROUPS:
            raise InputError(f"there are over {MAX_GROUPS:,} groups, which is the limit: group by a column with fewer")
        self._integers &= not isinstance(batch.group, Text)
        if not self.groups:
            self.plain.timeline.fix_origin(batch.time[:1])
        for key, own in rows.items():
            if key not in self.groups:
                self.groups[key] = self._new_scorer()
            self.groups[key].add(take_rows(batch, own))
        self._follow_lead(batch.time, rows)
        return list(rows)

    def take(self, key: str | None, most: int) -> Closed | None:
        """Score a group's next closed windows: at least one if there is one, and no more than `most`."""
        try:
            return self.scorers[key].take(most)
        except RefusedWindow as error:
            raise (error if key is None else RefusedWindow(f"in the group {key!r}, {error}")) from None

    def close_left_behind(self) -> None:
        """For a group with no records, the time that passes in the others counts as silence, less a margin."""
        for key, scorer in self.groups.items():
            assert self._lead is not None
            scorer.fall_behind(self._lead, self._lead - self._lead_when_heard[key])

    def flush(self) -> None:
        for scorer in self.scorers.values():
            scorer.flush()

    def take_notices(self) -> Iterator[str]:
        while self.notices:
            yield self.notices.pop(0)
        for key, scorer in self.scorers.items():
            while notices := scorer.timeline.notices:
                yield ("" if key is None else f"In the group {key!r}: ") + notices.pop(0)

    def checkpoint(self) -> Checkpoint:
        """Each group is a whole checkpoint inside this one, since one header could not list the arrays of them all."""
        checkpoint = self.plain.checkpoint().joined({"unit": self.unit}, {})
        if not self.groups:
            return checkpoint
        parts = [b"".join(encode(scorer.checkpoint())) for scorer in self.groups.values()]
        arrays: dict[str, NDArray[Any]] = {
            "keys": np.frombuffer(json.dumps(list(self.groups)).encode(), np.uint8),
            "leads": np.array([self._lead_when_heard[key] for key in self.groups], np.int64),
            "sizes": np.array([len(part) for part in parts], np.int64),
            "checkpoints": np.frombuffer(b"".join(parts), np.uint8),
        }
        return checkpoint.joined({"groups": {"integers": self._integers, "lead": self._lead}}, arrays, "groups.")

    @classmethod
    def restore(cls, checkpoint: Checkpoint, name: str) -> Graphs:
        graphs = cls(LiveScorer.restore(checkpoint, name))
        with trusting_nothing(name):
            graphs.unit = checkpoint.header.get("unit", UNKNOWN)  # version 1 has none
            if graphs.unit not in UNITS:
                raise ValueError("the unit of its weights is unknown")
            if "groups" in checkpoint.header:
                graphs._restore_groups(typed(checkpoint.header, "groups", dict), checkpoint.part("groups."), name)
        return graphs

    def _restore_groups(self, header: dict[str, Any], arrays: dict[str, NDArray[Any]], name: str) -> None:
        self._integers = typed(header, "integers", bool)
        self._lead = typed(header, "lead", int)
        keys = json.loads(arrays["keys"].tobytes())
        data = arrays["checkpoints"].tobytes()
        start = 0
        for key, size, lead in zip(keys, arrays["sizes"].tolist(), arrays["leads"].tolist(), strict=True):
            scorer = LiveScorer.restore(decode(data[start : start + size], name), name)
            start += size
            if type(key) is not str or str(self.name_of(key)) != key or type(lead) is not int:
                raise ValueError("the list of groups is malformed")
            if _options(scorer) != _options(self.plain):
                raise ValueError("its groups differ in their options")
            self.groups[key] = scorer
            self._lead_when_heard[key] = lead
        if start != len(data) or len(self.groups) != len(keys) or self.plain.timeline.records:
            raise ValueError("the list of groups is malformed")

    def _new_scorer(self) -> LiveScorer:
        timeline = self.plain.timeline
        return LiveScorer(Timeline(timeline.grid, timeline.lateness, False), Pipeline(self.plain.pipeline.settings))

    def _follow_lead(self, times: NDArray[Any], rows: dict[str, NDArray[np.intp]]) -> None:
        before = self._lead
        self._lead = max(scorer.timeline.top for scorer in self.groups.values())
        reached = np.maximum.accumulate(self.plain.timeline.windows_of(times))
        for key, own in rows.items():
            lead = int(reached[own[-1]]) if before is None else max(int(reached[own[-1]]), before)
            self._lead_when_heard[key] = min(lead, self._lead)  # a stray must not count


def _options(scorer: LiveScorer) -> tuple[object, ...]:
    return scorer.timeline.grid, scorer.timeline.lateness, scorer.pipeline.settings
