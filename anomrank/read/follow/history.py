"""Which files of a log have been read, in a form that a checkpoint can keep and that does not grow."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from anomrank.base.checkpoint import Arrays, typed
from anomrank.read.follow.glimpse import Glimpse, is_same_file

FILES_KEPT = 16

_MOST_OF_ONE_DATE = 1000  # no horizon can part such files, so more of them are kept


class Seen(NamedTuple):
    opening: bytes
    date: float


@dataclass
class History:
    """A file is unread unless it is among `seen` or is dated before `horizon`."""

    name: str  # of the log
    seen: list[Seen] = field(default_factory=list)
    horizon: float | None = None
    has_read: bool = False  # until then, `seen` holds the files that were there before the first start
    caught_up_at: int = 0  # when no file was last found unread, in seconds since 1970
    folder_id: int = 0  # of the log's folder at that time
    missed_at: int | None = None  # since when the file that was being read has been missing

    def has(self, glimpse: Glimpse) -> bool:
        is_old = self.horizon is not None and glimpse.date < self.horizon
        return is_old or any(is_same_file(glimpse.opening, seen.opening) for seen in self.seen)

    def add(self, glimpse: Glimpse) -> None:
        others = [seen for seen in self.seen if not is_same_file(glimpse.opening, seen.opening)]
        self.seen = [*others[-_MOST_OF_ONE_DATE:], Seen(glimpse.opening, glimpse.date)]
        if len(self.seen) > FILES_KEPT:
            self.pass_before(sorted(seen.date for seen in self.seen)[-FILES_KEPT])

    def pass_before(self, date: float) -> None:
        """No file dated before this will be read, so none need be remembered."""
        self.horizon = horizon = date if self.horizon is None else max(self.horizon, date)
        self.seen = [seen for seen in self.seen[:-1] if seen.date >= horizon] + self.seen[-1:]

    def state(self) -> tuple[dict[str, Any], Arrays]:
        header = {name: value for name, value in vars(self).items() if name != "seen"}
        return header, {
            "dates": np.array([seen.date for seen in self.seen], np.float64),
            "sizes": np.array([len(seen.opening) for seen in self.seen], np.int64),
            "openings": np.frombuffer(b"".join(seen.opening for seen in self.seen), np.uint8),
        }

    @classmethod
    def restore(cls, header: dict[str, Any], arrays: Arrays) -> History:
        text, sizes = arrays["openings"].tobytes(), arrays["sizes"].tolist()
        ends = np.cumsum(sizes, dtype=np.int64).tolist()
        openings = [text[end - size : end] for end, size in zip(ends, sizes, strict=True)]
        history = cls(
            name=typed(header, "name", str),
            seen=[Seen(*pair) for pair in zip(openings, arrays["dates"].tolist(), strict=True)],
            horizon=typed(header, "horizon", float, int, None),
            has_read=typed(header, "has_read", bool),
            caught_up_at=typed(header, "caught_up_at", int),
            folder_id=typed(header, "folder_id", int),
            missed_at=typed(header, "missed_at", int, None),
        )
        dates = [history.horizon or 0, *(seen.date for seen in history.seen)]
        if sum(sizes) != len(text) or min(sizes, default=1) < 1 or not all(map(math.isfinite, dates)):
            raise ValueError("the list of files that were read is malformed")
        return history
