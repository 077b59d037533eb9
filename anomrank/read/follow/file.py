"""The bytes of a growing file, through rotation and truncation."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from anomrank.read.follow.event import Event
from anomrank.read.follow.glimpse import OPENING_BYTES, Glimpse, is_same_file, last_times
from anomrank.read.follow.listing import PATIENCE
from anomrank.read.follow.log import Log, Unfinished
from anomrank.read.follow.seams import Finished, suspect_pause
from anomrank.read.follow.series import Series
from anomrank.read.text.blocks import BLOCK_BYTES

SEARCH_EVERY = 1.0  # seconds; an archive may have thousands of files

_IN_STEP = 2.0  # seconds between two looks at the log's name, in which no other file can have come and gone


class _Lost(NamedTuple):
    """A place whose file has to be found."""

    offset: int
    mark: bytes


class FileFollower:
    """Follows a name. Each file that has had the name is read once, to its end, in order, wherever it is by then.

    At any time it is in a file (`_log`), is looking for the place that it had in one (`_lost`), or is between two.
    A file that has just been opened is on trial until its first records show that it is the next.
    """

    def __init__(self, path: str, series: Series, warn: Callable[[str], None], *, once: bool, for_good: bool) -> None:
        """With `once` it ends where it would wait. If that is `for_good`, no later run will look for a missing file."""
        self.caught_up = False  # the latest bytes were the last that there were
        self._path = path
        self._series = series
        self._warn = warn
        self._once = once
        self._waits_for_missing = not (once and for_good)
        self._log: Log | None = None
        self._glimpse: Glimpse | None = None  # of the file that it is in, or has lost
        self._on_trial = False
        self._lost: _Lost | None = None
        self._is_done = False  # with the file that it is in
        self._finished: Finished | None = None  # unless it was seen to give its name to the next
        self._in_step_at = -math.inf  # when the log's name was last known to have no file that we lack
        self._next_search = 0.0
        self._awaited = ""  # what the latest warning about a wait said

    @property
    def name(self) -> str:
        return self._log.path if self._log else self._path

    @property
    def modified(self) -> float | None:
        return self._log.status.st_mtime if self._log else None

    @property
    def is_waiting(self) -> bool:
        """For the rest of a file that it has begun."""
        return self._lost is not None

    def resume(self, offset: int, mark: bytes) -> None:
        """Go on after `mark`, which ends at `offset` in the log or in a file that it was rotated to."""
        self._lost = _Lost(offset, mark)
        if log := self._open_live():
            if log.go_to(offset, mark):
                self._go_on_in(log)
            else:
                log.close()

    def read(self, patience: float) -> bytes | Event:
        """What has come, or else `QUIET` or `WAITING` after `patience` seconds."""
        got = self._step()
        self.caught_up = isinstance(got, bytes) and len(got) < BLOCK_BYTES and self.name == self._path
        if got is Event.QUIET or got is Event.WAITING:
            if self._once:
                return Event.END
            time.sleep(patience)
        return got

    def confirm(self) -> None:
        """Records of this file have been counted, so it must never be read from its start again."""
        self._on_trial = False
        self._series.history.missed_at = None
        if self._log:
            self._identify(self._log)
        if self._glimpse:
            self._series.count_as_read(self._glimpse)

    def close(self) -> None:
        if self._log:
            self._log.close()
        self._log = None

    def _identify(self, log: Log, *, whole: bool = False) -> None:
        """Bring `_glimpse` up to date with what has been read. Once it is known, it can only grow longer."""
        known = self._glimpse
        if known and len(known.opening) == OPENING_BYTES:
            return
        found = self._series.glimpser.of_head(log.head, whole=whole)
        if found and (known is None or is_same_file(found.opening, known.opening)):
            self._glimpse = found

    def _step(self) -> bytes | Event:
        if self._is_done:  # only now, when all of its records have been taken
            self._leave_file()
        if self._log is None:
            if time.monotonic() < self._next_search:
                return Event.WAITING if self._awaited else Event.QUIET
            if event := (self._find_place(self._lost) if self._lost else self._enter_next_file()):
                return event
        assert self._log is not None
        return self._read_file(self._log)

    def _read_file(self, log: Log) -> bytes | Event:
        is_replaced = self._is_replaced(log)  # asked first, so that nothing can be added after the last read
        try:
            data = log.read()
        except Unfinished as error:
            return self._break_off(log, error)
        if data is None:
            if self._on_trial:
                return self._retract()
            self._lose_place(log)
            return self._step()
        if data:
            return data if not self._on_trial or self._passes_trial(log) else self._retract()
        if not is_replaced:
            return Event.QUIET
        self._is_done = True
        return Event.ROTATED

    def _is_replaced(self, log: Log) -> bool:
        """A writer keeps to the old file until it is told of the new one, which shows by its first bytes there."""
        now = time.monotonic()
        try:
            status = os.stat(self._path)
        except FileNotFoundError:
            status = None
        if status and os.path.samestat(status, log.status):
            self._in_step_at = now
            return False
        if status and status.st_size:
            return True
        if now < self._in_step_at + _IN_STEP:
            self._in_step_at = now
        if now < self._next_search:
            return False
        self._series.files.learn_name(log.status)
        if self._series.first_unread(lambda: self._glimpse or self._series.glimpser.of_head(log.head)):
            return True
        self._next_search = now + SEARCH_EVERY
        return False

    def _leave_file(self) -> None:
        if self._log:
            self._identify(self._log, whole=True)
            self.confirm()
            self._series.files.learn_name(self._log.status)
            if self._glimpse and time.monotonic() < self._in_step_at + _IN_STEP:
                self._finished = None
            elif self._glimpse:
                self._finished = Finished(self._log.listed, last_times(self._log, self._glimpse))
        self.close()
        self._glimpse = None
        self._is_done = False
        self._awaited = ""
        self._next_search = 0.0

    def _enter_next_file(self) -> Event | None:
        """Open the earliest unread file, or else the log itself. If there is neither, say how things stand."""
        self._on_trial = True
        self._glimpse = None
        if member := self._series.first_unread(lambda: self._series.glimpser.of_path(self._path)):
            self._in_step_at = -math.inf
            with suppress(FileNotFoundError):
                self._log = Log(member.file.path)
            if self._log is None or not os.path.samestat(self._log.status, member.file.status):
                return self._retract()
            self._glimpse = member.glimpse
            return None
        self._log = self._open_live()
        if self._log:
            return None
        self._next_search = time.monotonic() + SEARCH_EVERY / 10  # between the two steps of a rotation
        return Event.QUIET

    def _open_live(self) -> Log | None:
        with suppress(FileNotFoundError):
            return Log(self._path, unpack=False)
        return None

    def _passes_trial(self, log: Log) -> bool:
        """Whether nothing yet speaks against this being the next file.

        A rotation may have come since it was chosen, and while only a header has been read, no mark would show that.
        """
        self._identify(log)
        is_live = log.path == self._path
        if is_live and self._series.first_unread(lambda: self._glimpse):
            return False
        if self._glimpse and not self._accept_pause(log, self._glimpse):
            return False
        if is_live:
            self._series.catch_up()
        self._on_trial = self._glimpse is None
        return True

    def _accept_pause(self, log: Log, glimpse: Glimpse) -> bool:
        """Warn if a file may be missing before this one; or give False if that may be about to arrive."""
        before = self._finished
        if before is None or before.is_next_by_number(log.listed, is_live=log.path == self._path):
            return True
        pause = suspect_pause(before, glimpse, self._series.glimpser.window)
        if pause is None:
            return True
        if archive := self._series.arriving():
            self._wait(f"{archive} is still being written, and may come before {log.path}")
            return False
        self._warn(
            f"The records pause for {pause} between {before.file.path} and {log.path}. If a file is missing there, it"
            " will not be scored; --rotated says where else to look."
        )
        self._series.history.pass_before(glimpse.date)  # if it came now, it would look like a flood
        self._finished = None
        return True

    def _retract(self) -> Event:
        self.close()
        self._glimpse = None
        return Event.RETRACTED

    def _lose_place(self, log: Log) -> None:
        self._lost = _Lost(log.offset, log.mark)
        self.close()

    def _break_off(self, log: Log, error: Unfinished) -> Event:
        if log.listed.age >= PATIENCE:
            self._warn(f"{error}. Whatever followed byte {log.offset:,} of its text is lost.")
            self._is_done = True
            return Event.CUT
        self._wait(f"{log.path} is still being written")
        if self._on_trial:
            return self._retract()
        self._lose_place(log)
        return Event.WAITING

    def _find_place(self, lost: _Lost) -> Event | None:
        """Open the file that has the lost place. If none has, say what comes of that."""
        try:
            log = self._series.find(lost.offset, lost.mark, self._glimpse)
        except Unfinished as archive:
            return self._wait(f"{archive} is still being written")
        if log:
            self._go_on_in(log)
            return None
        history = self._series.history
        history.missed_at = history.missed_at or int(time.time())
        was_moved = self._series.files.patterns and history.folder_id not in (0, self._series.files.folder_id)
        if was_moved and self._waits_for_missing and abs(time.time() - history.missed_at) < PATIENCE:
            return self._wait(f"The folder of {self._path} was replaced, and the file that was being read is missing")
        self._warn(
            f"{self._path} was truncated or replaced, and no rotated file has the part that was being read. If"
            f" anything followed byte {lost.offset:,} there, it is lost; --rotated says where else to look."
            " Going on with the next file."
        )
        if not history.has_read:
            self._series.pass_over_present_files()
        self._lost = self._finished = None
        self._is_done = True
        return Event.CUT

    def _go_on_in(self, log: Log) -> None:
        self._log = log
        self._series.history.missed_at = self._lost = None
        self._glimpse = self._glimpse or self._series.glimpser.of_head(log.head)
        if log.path == self._path:
            self._series.catch_up()
        if self._glimpse and not self._series.history.has_read:  # a state of version 1
            self._series.pass_over_twins(log, self._glimpse)
            self.confirm()

    def _wait(self, cause: str) -> Event:
        if cause != self._awaited:
            self._warn(f"{cause}. " + ("The next run goes on from there." if self._once else "Waiting for it."))
        self._awaited = cause
        self._next_search = time.monotonic() + SEARCH_EVERY
        return Event.WAITING
