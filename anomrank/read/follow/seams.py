"""Whether a file may be missing between two files of a log."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.read.follow.glimpse import Glimpse
from anomrank.read.follow.listing import Listed
from anomrank.read.follow.rotated import rotation_number
from anomrank.read.values.durations import SECOND, format_duration

_SEAM_RECORDS = 8  # that a file may start with before its dates have caught up with the time of writing
_SUSPECT_PAUSE = 3  # times the longest pause inside either file
_LEAST_PAUSE = 60 * SECOND


class Finished(NamedTuple):
    """The file that was read last."""

    file: Listed
    last_times: NDArray[Any]

    def is_next_by_number(self, after: Listed, *, is_live: bool) -> bool:
        """As log.1 is after log.2, and the log itself after log.1."""
        number = rotation_number(self.file)
        following = 0 if is_live else rotation_number(after)
        return number is not None and following == max(number - 1, 0)


def suspect_pause(before: Finished, after: Glimpse, window: float) -> str | None:
    """The pause between two files, in words, if a file could be missing there. `window` is a window's width."""
    count = len(before.last_times)
    if not count:
        return None
    pauses = np.diff(np.maximum.accumulate(np.concatenate([before.last_times, after.times])))
    seam = slice(count - 1, count - 1 + _SEAM_RECORDS)
    pause = float(pauses[seam].max())
    usual = max(pauses[_SEAM_RECORDS : seam.start].max(initial=0), pauses[seam.stop :].max(initial=0))
    if pause <= (_SUSPECT_PAUSE * usual or window):
        return None
    if not after.layout.time_form.calendar:
        return f"{pause:g}"
    return format_duration(round(pause / SECOND) * SECOND) if pause > _LEAST_PAUSE else None
