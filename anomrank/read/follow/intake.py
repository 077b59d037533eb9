"""What a watcher asks of its input, whatever that is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from enum import Enum, auto

from anomrank.base.edges import EdgeBatch, ReadSummary
from anomrank.read.table.layout import Layout


class Flow(Enum):
    """How the input stood at the latest read."""

    BUSY = auto()  # more is there, or is known to be on its way
    QUIET = auto()  # all that there is has been read
    ENDED = auto()  # this run will get no more


class Intake(ABC):
    """Records from a source that grows. Its saved place is always just after the last batch that it gave."""

    name: str  # of the file that is being read
    summary: ReadSummary
    flow = Flow.BUSY
    read_at = 0.0  # when the latest read began, by `time.monotonic`
    grace = 2.0  # seconds of silence that count for nothing, since writers buffer and replays stall
    fills_gaps = False  # a stretch of records may come after those that follow it
    wants_save = False  # set with a batch after which a checkpoint should not wait; the watcher clears it

    @property
    @abstractmethod
    def layout(self) -> Layout | None:
        """That of the latest records."""

    @abstractmethod
    def read(self, patience: float) -> Iterator[EdgeBatch]:
        """The records of one read, which waits up to `patience` seconds if nothing has come."""

    def finish(self, *, for_good: bool) -> Iterator[EdgeBatch]:
        """What was read but held back. Unless the stop is `for_good`, a later run can take up what is left."""
        yield from ()

    def close(self) -> None:  # noqa: B027
        """Close the files that it opened."""
