"""Which window each record of a live stream counts in, and which windows are closed. See docs/live-times.md.

Every decision follows from the order of the records alone, however they are cut into batches. Three numberings meet:

- A *window* is numbered by the grid, so its number tells its time.
- A *slot* is a window's place in the stream. Slots are consecutive, also where the windows leap or go back.
- A *count* is a slot less the first slot: how many windows the stream has had before this one.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from anomrank.windows.grid import MAX_WINDOWS, Grid
from anomrank.windows.votes import LONGEST_VOTE, QUORUM, Vote

NEAR = 10  # windows that a record may lie ahead unquestioned; fewer if they would cover over an hour
GAPS_KEPT = 16
FARTHEST = 2**61  # windows from 0, so that no difference of two overflows

_HOUR = 3_600_000_000
_TWENTY_YEARS = 20 * 8766 * _HOUR
_LEAST_NEAR = 2  # windows
_LEAST_LONGEST_GAP = 1000  # windows
_STRIDE_GROWTH = 4
_STRIDE_AFTER_DOUBT = 256  # records; doubtful ones come in flocks, and each must not cost a pass over the whole batch


class Shift(NamedTuple):
    """From `slot` on, a slot's window is the slot plus `by`."""

    slot: int
    by: int


class Gap(NamedTuple):
    """Time leapt from one of these windows to the other."""

    low: int
    high: int


class Timeline:
    """Gives each record a slot. No record ever gets the slot of a closed window."""

    def __init__(self, grid: Grid, lateness: int | float, from_start: bool) -> None:
        self.grid = grid
        self.lateness = lateness
        self.from_start = from_start  # the first record sets the grid's origin
        self.records = self.late = self.strays = 0  # that have been given a slot
        self.first = 0  # the first slot
        self.open = 0  # the first window that is not closed
        self.top = 0  # the last window with records
        self.expected = 0  # the window that time is known to have reached, with or without records
        self.newest = 0  # the latest believed time, if times are dates
        self.shifts = [Shift(0, 0)]
        self.gaps: list[Gap] = []  # the latest leaps, any of which may yet prove a mistake
        self.notices: list[str] = []
        near = min(max(_HOUR // grid.width, _LEAST_NEAR), NEAR) if grid.calendar else NEAR
        self.near = int(near) + math.ceil(lateness / grid.width)
        longest_gap = max(_TWENTY_YEARS // grid.width, _LEAST_LONGEST_GAP) if grid.calendar else MAX_WINDOWS
        self._longest_gap = min(longest_gap, MAX_WINDOWS)  # that is scored as empty windows

    @property
    def closed(self) -> int:
        """The number of closed windows."""
        return max(self.open - self._shift - self.first, 0)

    @property
    def length(self) -> int:
        """The number of windows, closed or open."""
        return self.top + 1 - self._shift - self.first if self.records else 0

    @property
    def _shift(self) -> int:
        return self.shifts[-1].by

    def locate(self, count: int) -> tuple[int, int]:
        """The window that follows the first `count`, and how many closed ones run on from it. Ask in order."""
        slot = self.first + count
        while len(self.shifts) > 1 and self.shifts[1].slot <= slot:
            del self.shifts[0]
        run = self.shifts[1].slot - slot if len(self.shifts) > 1 else self.closed - count
        return slot + self.shifts[0].by, run

    def admit(self, times: NDArray[Any], *, final: bool = False, now: int | None = None) -> NDArray[np.int64]:
        """The slots of the leading records. The rest wait for a vote: offer them again, with what follows them.

        If `final`, nothing follows. A leap to the window `now` needs no vote.
        """
        slots = np.empty(len(times), np.int64)
        done = 0
        stride = len(times)
        # Invariant: the first `done` records have their slots, and the timeline has seen those records and no others.
        while done < len(times):
            if not self.records:
                self._start_at(times[done : done + 1])
            plain = self._admit_plain(times[done : done + stride])
            slots[done : done + len(plain)] = plain
            done += len(plain)
            if len(plain) == stride or done == len(times):
                stride *= _STRIDE_GROWTH
                continue
            stride = _STRIDE_AFTER_DOUBT
            windows = self.windows_of(times[done : done + 1 + LONGEST_VOTE])
            believed = self._is_believed(int(windows[0]), windows[1:], final, now)
            if believed is None:
                break
            if believed:
                self._leap(times[done : done + 1])  # after which the record is plain
            else:
                slots[done] = self._admit_disbelieved(is_late=windows[0] < self.top)
                done += 1
        return slots[:done]

    def idle(self, silence: int | float) -> None:
        """No record has come for this many microseconds. That closes no window after the last with records."""
        if self.records:
            now = np.array([self.newest + silence])
            self.expected = max(self.expected, int(self.windows_of(now)[0]))
            self.close_before(int(self.windows_of(now - self.lateness)[0]))

    def settle_gaps(self, now: int) -> None:
        """Take no leap for a mistake unless it ends after this time of day, so that records inside it are just late."""
        present = int(self.windows_of(np.array([now]))[0]) if self.grid.calendar else FARTHEST
        self.gaps = [gap for gap in self.gaps if gap.high > present + self.near]

    def close_before(self, window: int) -> None:
        """Close the windows before this one, but none after the last with records."""
        if self.records:
            self.open = max(self.open, min(window, self.top + 1))

    def close_all(self) -> None:
        self.close_before(self.top + 1)

    def windows_of(self, times: NDArray[Any], earlier: int | float = 0) -> NDArray[np.int64]:
        """The grid's windows, `earlier` than these times. A wild time is clipped, so that it cannot overflow."""
        farthest = FARTHEST * self.grid.width
        most = min(farthest, 1e300) if times.dtype.kind == "f" else int(min(farthest, 2**62))
        if len(times) and (times.min() < -most or times.max() > most):
            times = times.clip(-most, most)
        return self.grid.index(times - earlier if earlier else times)

    def fix_origin(self, time: NDArray[Any]) -> None:
        """If windows are counted from the start, that is this time."""
        if self.from_start:
            start = min(max(time[0].item(), -FARTHEST), FARTHEST)
            self.grid = replace(self.grid, origin=int(start) if start == int(start) else start)

    def _start_at(self, time: NDArray[Any]) -> None:
        """Start the stream at this time. Whatever came before it joins its window."""
        self.fix_origin(time)
        window = int(self.windows_of(time)[0])
        if self.records:
            self.shifts = [Shift(0, self._shift + window - self.top)]
        else:
            self.first = window
        self.top = self.expected = window
        self.open = min(int(self.windows_of(time, self.lateness)[0]), self.first + self._shift)
        self.newest = int(time[0]) if self.grid.calendar else 0

    def _admit_plain(self, times: NDArray[Any]) -> NDArray[np.int64]:
        """The slots of the records before the first that needs a vote."""
        windows = self.windows_of(times)
        tops = np.maximum.accumulate(np.concatenate([[self.top], windows]))
        top_before = tops[:-1]  # each record
        closing = self.windows_of(times, self.lateness) if self.lateness else windows  # each closes those before this
        open_after = np.maximum(np.maximum.accumulate(closing), self.open)
        count = self._count_plain(windows, tops, open_after)
        windows = windows[:count]
        if not count:
            return windows
        late = np.flatnonzero(windows < open_after[:count])
        windows[late] = np.maximum(top_before[late], open_after[late])
        self.records += count
        self.late += len(late)
        self.first = min(self.first, int(windows.min()) - self._shift)
        self.open = int(open_after[count - 1])
        self._reach(int(windows.max()), int(times[:count].max()) if self.grid.calendar else 0)
        return windows - self._shift

    def _count_plain(self, windows: NDArray[Any], tops: NDArray[Any], open_after: NDArray[Any]) -> int:
        """How many records come before the first doubtful one. `tops` has the top before each, and after the last."""
        if tops[-1] - windows.min(initial=self.top) <= self.near:  # as in nearly every batch
            return len(windows)
        top_before = tops[:-1]
        top_after = tops[1:]
        doubtful = windows > np.maximum(top_before, self.expected) + self.near
        behind = np.flatnonzero(windows < top_after - self.near)
        if len(behind):
            doubtful[behind] = self._may_return(windows[behind], top_before[behind], open_after[behind])
        return int(doubtful.argmax()) if doubtful.any() else len(windows)

    def _reach(self, window: int, time: int) -> None:
        self.top = max(self.top, window)
        if self.grid.calendar:
            self.newest = max(self.newest, time, self.grid.starts(self.top, 1).view(np.int64).item())

    def _may_return(self, windows: NDArray[Any], tops: NDArray[Any], opens: NDArray[Any]) -> NDArray[np.bool_]:
        """Which of these very late records suggest that the start, or a recent leap, was itself the mistake."""
        suspect = np.asarray(opens <= self.first + self._shift)  # no window has closed yet
        for gap in self.gaps:
            is_recent = tops - gap.high < gap.high - gap.low
            suspect |= is_recent & (windows > gap.low) & (windows < gap.high - self.near)
        return suspect

    def _is_believed(self, window: int, voters: NDArray[np.int64], final: bool, now: int | None) -> bool | None:
        """Whether the records that follow a doubtful one bear out its window; None while they are too few to tell."""
        vote = Vote(window, self.top, self.near, voters)
        outcome = vote.outcome(support=None if self.closed else self.records)
        if outcome is not None:
            return outcome
        if now is not None and abs(window - now) <= self.near:
            return True
        if not final:
            return None
        if window < self.top:
            return not self.closed and vote.last_lead >= self.records
        return vote.last_lead > 0 or window - self.top <= self._longest_gap

    def _admit_disbelieved(self, is_late: bool) -> int:
        """Count a record in the newest window that is not closed, and give its slot."""
        self._reach(self.open, self.newest)
        self.records += 1
        if is_late:
            self.late += 1
        else:
            self.strays += 1
        return self.top - self._shift

    def _leap(self, time: NDArray[Any]) -> None:
        """Believe a time that is far from the newest."""
        window = int(self.windows_of(time)[0])
        before = self.top
        can_score_gap = 0 < window - before <= self._longest_gap
        if not can_score_gap:
            if not self.closed and self.records < QUORUM:
                self._start_again(window, time)
                return
            self._skip_to(window, time)
        self.expected = window
        self.gaps = [gap for gap in self.gaps if gap.high <= window]
        if window > before:
            self.gaps = [*self.gaps, Gap(before, window)][-GAPS_KEPT:]

    def _start_again(self, window: int, time: NDArray[Any]) -> None:
        """The few records so far were the wrongly dated ones."""
        then, now = self.grid.describe(self.top), self.grid.describe(window)
        self.notices.append(f"The stream starts at {then} but goes on at {now}; its start is counted there.")
        self.late = 0
        self.strays = self.records
        self._start_at(time)

    def _skip_to(self, window: int, time: NDArray[Any]) -> None:
        """Give this window the next slot."""
        then, now = self.grid.describe(self.top), self.grid.describe(window)
        self.notices.append(
            f"Time goes back from {then} to {now} and stays there, so the windows go on from there."
            if window < self.top
            else f"Time leaps from {then} to {now}; that is too far to score the empty windows between."
        )
        slot = self.top + 1 - self._shift
        if len(self.shifts) > 1 and self.shifts[-1].slot == slot:
            del self.shifts[-1]
        self.shifts.append(Shift(slot, window - slot))
        self.top = self.open = window
        self.newest = int(time[0]) if self.grid.calendar else 0
