"""The bytes of a growing file, through rotation and truncation."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto

from anomrank.read.follow.rotated import HEAD_BYTES, Log, RotatedFiles


class Event(Enum):
    """What a follower gives in place of bytes."""

    QUIET = auto()  # nothing new
    ROTATED = auto()  # this file is finished, and the next bytes start another
    CUT = auto()  # the same, but the end of this file is lost
    END = auto()  # nothing more will come


class FileFollower:
    """Follows a name. Each file that has had the name is read to its end, in order, wherever it is by then."""

    def __init__(self, path: str, rotated: str | None, warn: Callable[[str], None], *, once: bool) -> None:
        self._path, self._rotated, self._warn, self._once = path, RotatedFiles(path, rotated), warn, once
        self._log: Log | None = None
        self._previous: Log | None = None  # kept while the next file may have shown no more than a header
        self._next_search = 0.0

    @property
    def name(self) -> str:
        return self._log.path if self._log else self._path

    def resume(self, offset: int, mark: bytes) -> bool:
        """Go on after `mark`, which ends at `offset` in the log or in a file that it was rotated to."""
        self._log = self._open()
        if self._log and self._log.go_to(offset, mark):
            return True
        return self._go_to_copy(offset, mark)

    def read(self, patience: float) -> bytes | Event:
        """What has come, or else `QUIET` after `patience` seconds."""
        log = self._log = self._log or self._open()
        if log:
            replaced = self._is_replaced(log)  # asked first, so that nothing can be added after the last read
            offset, mark = log.offset, log.mark
            data = log.read()
            if data != b"" and (missed := self._missed_file(log, offset, mark)):
                log.close()
                self._log = missed
                return self.read(patience)
            if data is None:
                return self.read(patience) if self._go_to_copy(log.offset, log.mark) else Event.CUT
            if data:
                return data
            if replaced:
                self._log = self._rotated.after(log)
                self._remember(log)
                return Event.ROTATED
        if self._once:
            return Event.END
        time.sleep(patience)
        return Event.QUIET

    def close(self) -> None:
        if self._log:
            self._log.close()
        self._log = None
        self._remember(None)

    def _remember(self, log: Log | None) -> None:
        if self._previous:
            self._previous.close()
        self._previous = log

    def _missed_file(self, log: Log, offset: int, mark: bytes) -> Log | None:
        """Every file may start alike, so a rotation just after the start shows only in the file that it leaves."""
        if offset >= HEAD_BYTES or log.path != self._path:
            self._remember(None)
        missed = self._rotated.after(self._previous) if self._previous else None
        if missed and (os.path.samestat(missed.status, log.status) or not missed.go_to(offset, mark)):
            missed.close()
            return None
        return missed

    def _open(self) -> Log | None:
        with suppress(FileNotFoundError):  # between a rotation's two steps
            return Log(self._path, unpack=False)
        return None

    def _is_replaced(self, log: Log) -> bool:
        """A writer keeps to the old file until it is told of the new one, which shows by its first bytes there."""
        try:
            status = os.stat(self._path)
        except FileNotFoundError:
            status = None
        if status and os.path.samestat(status, log.status):
            return False
        if status and status.st_size:
            return True
        if time.monotonic() < self._next_search:
            return False
        if following := self._rotated.after(log):
            following.close()
        else:  # an archive may have thousands of files
            self._next_search = time.monotonic() + 1
        return following is not None

    def _go_to_copy(self, offset: int, mark: bytes) -> bool:
        self.close()
        self._log = self._rotated.find(offset, mark)
        if self._log is None:
            self._warn(
                f"{self._path} was truncated or replaced, and no rotated file has the part that was being read. If"
                f" anything followed byte {offset:,} there, it is lost; --rotated says where else to look."
                " Reading from the start of the file."
            )
        return self._log is not None
