"""The records of a growing file or of a pipe: a follower gives the bytes, and a `TextFollower` reads them."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

from anomrank.base.edges import EdgeBatch
from anomrank.read.follow.event import Event
from anomrank.read.follow.file import FileFollower
from anomrank.read.follow.intake import Flow, Intake
from anomrank.read.follow.pipe import PipeFollower
from anomrank.read.follow.text import TextFollower, Urgency
from anomrank.read.table.layout import Layout

_LAST_LINE_PATIENCE = 0.25  # seconds for a pipe's writer to finish its line, after a stop
_FLOWS = {Event.QUIET: Flow.QUIET, Event.END: Flow.ENDED}


class LineIntake(Intake):
    def __init__(self, follower: FileFollower | PipeFollower, text: TextFollower, warn: Callable[[str], None]) -> None:
        self.name = follower.name
        self.summary = text.summary
        self._follower = follower
        self._text = text
        self._warn = warn
        self._heard_at = time.monotonic()  # when the last bytes came
        self._file_is_new = True

    @property
    def layout(self) -> Layout | None:
        return self._text.layout

    def read(self, patience: float) -> Iterator[EdgeBatch]:
        self.read_at = time.monotonic()
        got = self._follower.read(patience)
        if isinstance(got, bytes):
            self.flow = Flow.QUIET if self._follower.caught_up else Flow.BUSY
            self.name = self._follower.name
            self._heard_at = time.monotonic()
            self._text.modified = self._follower.modified
            self._text.push(got)
        else:
            self.flow = _FLOWS.get(got, Flow.BUSY)
        if got is Event.ROTATED:
            yield from self._batches(Urgency.FINAL)
        elif got is Event.CUT:
            yield from self._last_whole_lines()
        elif got is not Event.RETRACTED:
            yield from self._batches(Urgency.PATIENT)
            return
        self._text.next_file()
        self._file_is_new = True

    def finish(self, *, for_good: bool) -> Iterator[EdgeBatch]:
        ended = self.flow is Flow.ENDED
        if isinstance(self._follower, FileFollower) and (not for_good or self._follower.is_waiting):
            # Half a line waits in the file.
            yield from self._batches(Urgency.HURRIED if ended else Urgency.PATIENT)
        elif ended:
            yield from self._batches(Urgency.FINAL)
        else:
            if isinstance(self._follower, PipeFollower) and self._text.pending[-1:].strip(b"\n"):
                self._text.push(self._follower.finish_line(_LAST_LINE_PATIENCE))
            yield from self._last_whole_lines()

    def close(self) -> None:
        self._follower.close()

    def _last_whole_lines(self) -> Iterator[EdgeBatch]:
        yield from self._batches(Urgency.HURRIED)
        if self._text.pending.strip():
            size = len(self._text.pending)
            self._warn(f"{self.name} stops in the middle of a record; its {size:,} bytes are not scored.")

    def _batches(self, urgency: Urgency) -> Iterator[EdgeBatch]:
        while (batch := self._text.pull(self.name, time.monotonic() - self._heard_at, urgency)) is not None:
            self._follower.confirm()
            self.wants_save |= self._file_is_new  # the file that the last checkpoint names may soon be gone
            self._file_is_new = False
            yield batch
