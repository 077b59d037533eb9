"""Which window each record of a live stream counts in, and which windows are closed. docs/live.md gives the rules.

Every decision follows from the order of the records alone, however they are cut into batches.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anomrank.base.checkpoint import typed
from anomrank.windows.grid import MAX_WINDOWS, Grid

QUORUM = 100  # the lead in votes that makes any leap believed
LONGEST_VOTE = 1000  # records
NEAR = 10  # windows that a record may lie ahead unquestioned; fewer if they would cover over an hour

_HOUR = 3_600_000_000
_TWENTY_YEARS = 20 * 8766 * _HOUR
_GAPS_KEPT = 16
_FARTHEST = 2**61  # windows from 0, so that no difference of two overflows
_COUNTERS = ("records", "late", "strays", "first", "open", "top", "expected", "newest")


class Timeline:
    """Hands out slots: consecutive numbers that are the grid's own until a gap is skipped or time goes back."""

    def __init__(self, grid: Grid, lateness: int | float, from_start: bool) -> None:
        self.grid, self.lateness, self.from_start = grid, lateness, from_start
        self.records = self.late = self.strays = 0  # that have been given a slot
        self.first = 0  # the first slot
        self.open = 0  # the first window that is not closed
        self.top = 0  # the last window with records
        self.expected = 0  # how far time is known to have come, with or without records
        self.newest = 0  # the latest believed time, if times are dates
        self.shifts = [(0, 0)]  # from this slot on, window = slot + this shift
        self.gaps: list[tuple[int, int]] = []  # the ends of the latest leaps
        self.notices: list[str] = []
        near = min(max(_HOUR // grid.width, 2), NEAR) if grid.calendar else NEAR
        self._near = int(near) + math.ceil(lateness / grid.width)
        self._longest_gap = min(max(_TWENTY_YEARS // grid.width, 1000), MAX_WINDOWS) if grid.calendar else MAX_WINDOWS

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
        return self.shifts[-1][1]

    def locate(self, number: int) -> tuple[int, int]:
        """The grid's index of the stream's window `number`, and how many closed ones run on from it. Ask in order."""
        slot = self.first + number
        while self.shifts[1:] and self.shifts[1][0] <= slot:
            del self.shifts[0]
        return slot + self.shifts[0][1], self.shifts[1][0] - slot if self.shifts[1:] else self.closed - number

    def admit(self, times: NDArray[Any], *, final: bool = False, now: int | None = None) -> NDArray[np.int64]:
        """The slots of the leading records. The rest wait for a vote: offer them again, with what follows them.

        If `final`, nothing follows. A leap to the time `now` needs no vote.
        """
        slots, done, reach = np.empty(len(times), np.int64), 0, len(times)
        while done < len(times):
            if not self.records:
                self._start_at(times[done : done + 1])
            plain = self._admit_plain(times[done : done + reach])
            slots[done : done + len(plain)] = plain
            done += len(plain)
            if len(plain) == reach or done == len(times):
                reach *= 4
                continue
            reach = 256  # doubtful records come in flocks, and each must not cost a pass over the whole batch
            ballot = self._index(times[done : done + 1 + LONGEST_VOTE])
            believed = self._vote(ballot, final, now)
            if believed is None:
                break
            if believed:
                self._leap(times[done : done + 1])
            else:
                slots[done], done = self._fold(is_late=ballot[0] < self.top), done + 1
        return slots[:done]

    def idle(self, micros: int) -> None:
        """No record has come for this long. Only windows up to the last with records are closed on that account."""
        if self.records:
            reached, passed = self._index(np.array([0, -self.lateness]) + self.newest + micros).tolist()
            self.expected = max(self.expected, reached)
            self.open = max(self.open, min(passed, self.top + 1))

    def close_all(self) -> None:
        if self.records:
            self.open = self.top + 1

    def _index(self, times: NDArray[Any], earlier: int | float = 0) -> NDArray[np.int64]:
        most = min(_FARTHEST * self.grid.width, 2**62 if times.dtype.kind == "i" else 1e300)
        most = most if times.dtype.kind == "f" else int(most)
        if len(times) and (times.min() < -most or times.max() > most):  # a wild time must not overflow
            times = times.clip(-most, most)
        return self.grid.index(times - earlier if earlier else times)

    def _start_at(self, time: NDArray[Any]) -> None:
        """Put the clock at this time. Whatever came before it joins its window."""
        if self.from_start:
            start = min(max(time[0].item(), -_FARTHEST), _FARTHEST)
            self.grid = replace(self.grid, origin=int(start) if start == int(start) else start)
        window = int(self._index(time)[0])
        if self.records:
            self.shifts = [(0, self._shift + window - self.top)]
        else:
            self.first = window
        self.top = self.expected = window
        self.open = min(int(self._index(time, self.lateness)[0]), self.first + self._shift)
        self.newest = int(time[0]) if self.grid.calendar else 0

    def _admit_plain(self, times: NDArray[Any]) -> NDArray[np.int64]:
        """The slots of the records before the first that needs a vote."""
        windows = self._index(times)
        tops = np.maximum.accumulate(np.concatenate([[self.top], windows]))
        limits = np.maximum(np.maximum.accumulate(self._index(times, self.lateness)), self.open)
        doubtful = windows > np.maximum(tops[:-1], self.expected) + self._near
        behind = np.flatnonzero(windows < tops[1:] - self._near)
        if len(behind):
            doubtful[behind] = self._may_return(windows[behind], tops[behind], limits[behind])
        count = int(doubtful.argmax()) if doubtful.any() else len(windows)
        windows = windows[:count]
        if not count:
            return windows
        late = np.flatnonzero(windows < limits[:count])
        windows[late] = np.maximum(tops[late], limits[late])
        self.records, self.late = self.records + count, self.late + len(late)
        self.first = min(self.first, int(windows.min()) - self._shift)
        self.open = int(limits[count - 1])
        self._reach(int(windows.max()), int(times[:count].max()) if self.grid.calendar else 0)
        return windows - self._shift

    def _reach(self, window: int, time: int) -> None:
        self.top = max(self.top, window)
        if self.grid.calendar:
            self.newest = max(self.newest, time, int(self.top * self.grid.width + self.grid.origin))

    def _may_return(self, windows: NDArray[Any], tops: NDArray[Any], limits: NDArray[Any]) -> NDArray[np.bool_]:
        """Which of these very late records suggest that the start, or a recent leap, was itself the mistake."""
        suspect = np.asarray(limits <= self.first + self._shift)
        for low, high in self.gaps:
            suspect |= (windows > low) & (windows < high - self._near) & (tops - high < high - low)
        return suspect

    def _vote(self, ballot: NDArray[np.int64], final: bool, now: int | None) -> bool | None:
        """Whether the records after the first bear out its time; None while they are too few to tell."""
        window, voters = int(ballot[0]), ballot[1:]
        distance = abs(window - self.top)
        agree = voters >= window - self._near - distance // 10
        if window > self.top:
            quorum = min(2 + distance // 4, QUORUM)
        else:
            agree &= voters < self.top - distance // 2
            quorum = QUORUM
        if not self.closed:
            quorum = min(quorum, 2 + 2 * self.records)
        lead = np.cumsum(2 * agree - 1)
        settled = (lead < 0) | (lead >= quorum)
        if settled.any():
            return bool(lead[settled.argmax()] > 0)
        if len(voters) == LONGEST_VOTE:
            return False
        if now is not None and abs(window - int(self._index(np.array([now]))[0])) <= self._near:
            return True
        if not final:
            return None
        seconded = bool(len(lead) and lead[-1] > 0)
        if window < self.top:
            return seconded and not self.closed and lead[-1] >= self.records
        return seconded or distance <= self._longest_gap

    def _fold(self, is_late: bool) -> int:
        self._reach(self.open, self.newest)
        self.records += 1
        self.late, self.strays = self.late + int(is_late), self.strays + int(not is_late)
        return self.top - self._shift

    def _leap(self, time: NDArray[Any]) -> None:
        window, before = int(self._index(time)[0]), self.top
        if not 0 < window - before <= self._longest_gap:
            then, now = self.grid.describe(before), self.grid.describe(window)
            if not self.closed and self.records < QUORUM:
                self.notices.append(f"The stream starts at {then} but goes on at {now}; its start is counted there.")
                self.late, self.strays = 0, self.records
                self._start_at(time)
                return
            self.notices.append(
                f"Time goes back from {then} to {now} and stays there, so the windows go on from there."
                if window < before
                else f"Time leaps from {then} to {now}; that is too far to score the empty windows between."
            )
            slot = before + 1 - self._shift
            if self.shifts[1:] and self.shifts[-1][0] == slot:
                del self.shifts[-1]
            self.shifts.append((slot, window - slot))
            self.top = self.open = window
            self.newest = int(time[0]) if self.grid.calendar else 0
        self.expected = window
        gaps = [gap for gap in self.gaps if gap[1] <= window]
        self.gaps = [*gaps, (before, window)][-_GAPS_KEPT:] if window > before else gaps

    def state(self) -> dict[str, Any]:
        grid = {"width": self.grid.width, "origin": self.grid.origin, "calendar": self.grid.calendar}
        rules = {"lateness": self.lateness, "from_start": self.from_start, "shifts": self.shifts, "gaps": self.gaps}
        return grid | rules | {name: getattr(self, name) for name in _COUNTERS}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Timeline:
        """The state is not trusted: a ValueError, KeyError or TypeError says that it does not fit together."""
        calendar = typed(state, "calendar", bool)
        kinds = (int,) if calendar else (int, float)
        width, origin, lateness = (typed(state, name, *kinds) for name in ("width", "origin", "lateness"))
        if not (0 < width < 2**63 and abs(origin) < 2**63 and 0 <= lateness <= min(width * MAX_WINDOWS, _FARTHEST)):
            raise ValueError("the windows' width, origin or lateness is out of range")
        timeline = cls(Grid(width, origin, calendar), lateness, typed(state, "from_start", bool))
        for name in _COUNTERS:
            setattr(timeline, name, typed(state, name, int))
        timeline.shifts, timeline.gaps = ([(a, b) for a, b in typed(state, name, list)] for name in ("shifts", "gaps"))
        numbers = [number for pair in (*timeline.shifts, *timeline.gaps) for number in pair]
        numbers += [timeline.first, timeline.open, timeline.top, timeline.expected, timeline.newest]
        turns = [slot for slot, _ in timeline.shifts[1:]]
        if not (
            all(type(number) is int and abs(number) <= 2 * _FARTHEST for number in numbers)
            and len(timeline.gaps) <= _GAPS_KEPT
            and turns == sorted(set(turns))
            and all(slot <= timeline.first + timeline.closed for slot in turns)
            and 0 <= min(timeline.late, timeline.strays) <= timeline.late + timeline.strays <= timeline.records
            and bool(timeline.records) <= timeline.length >= timeline.closed
            and (not calendar or abs(timeline.top * width) + abs(origin) + width <= _FARTHEST)
        ):
            raise ValueError("the times do not fit together")
        return timeline
