"""Which of a folder's files to read next, the earliest first."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from anomrank.errors import InputError
from anomrank.read.follow.drops.arrivals import Arrivals
from anomrank.read.follow.drops.reader import Drop, DropReader, undated, unended_line, zeek_kind
from anomrank.read.follow.intake import Flow
from anomrank.read.follow.listing import PATIENCE, Listed
from anomrank.read.zeek import Kind

LOOK_EVERY = 0.5  # seconds

_MOST_TIME_LOOKING = 0.05  # the share of the time that listing a large folder may take
_JSON_ENDS = (b"}", b"]")  # JSON often has no last line end, and shows itself whether it is whole


class Queue:
    """The files of one look at the folder are glimpsed one by one, and then become `drops` all together."""

    def __init__(
        self, arrivals: Arrivals, reader: DropReader, note: Callable[[str, str], None], *, once: bool, for_good: bool
    ) -> None:
        """With `once` it ends after the files that are there. If that is `for_good`, it takes them as finished."""
        self.source = arrivals.source
        self.drops: deque[Drop] = deque()
        self._arrivals = arrivals
        self._reader = reader
        self._ledger = reader.ledger
        self._note = note
        self._once = once
        self._is_last_chance = once and for_good
        self._unseen: deque[Listed] = deque()
        self._glimpsed: list[tuple[Drop, Kind]] = []
        self._awaited: set[str] = set()  # the paths that are known to be unfinished
        self._has_told_of_zeek = False
        self._looks = 0
        self._next_look = 0.0

    def fill(self, patience: float) -> Flow:
        """One short step towards having `drops`, so that a long backlog cannot hold up a signal."""
        if self._unseen:
            self._glimpse(self._unseen.popleft())
            if not self._unseen:
                self._line_up()
            return Flow.BUSY
        if self._once and self._looks:
            return Flow.ENDED
        if time.monotonic() >= self._next_look:
            return self._look()
        time.sleep(patience)
        return Flow.BUSY  # for all that is known

    def may_grow(self, file: Listed) -> bool:
        return not self._is_last_chance and not self._arrivals.is_abandoned(file)

    def postpone(self, file: Listed, cause: str) -> None:
        self._arrivals.postpone(file)
        if file.path not in self._awaited:
            self._awaited.add(file.path)
            until = f"until it changes, or is {PATIENCE / 60:g} minutes old"
            self._note("Waiting", f"{cause}. It may be half written, so it is left {until}.")

    def dismiss(self, file: Listed) -> None:
        self._arrivals.dismiss(file)

    def _look(self) -> Flow:
        started = time.monotonic()
        ready = self._arrivals.look(self._ledger.changed_since)
        self._limit_ledger()
        self._next_look = started + max(LOOK_EVERY, (time.monotonic() - started) / _MOST_TIME_LOOKING)
        self._awaited &= {file.path for file in self._arrivals.unread}
        if ready is None:
            return Flow.BUSY
        self._looks += 1
        if self._looks == 1 and not self._arrivals.present and not self._once:
            self._note("Waiting", f"for files in {self.source}, where there are none yet")
        if self._is_last_chance:
            ready += self._arrivals.changing
        elif self._once:
            for file in self._arrivals.changing:
                self.postpone(file, f"{file.path} keeps changing")
        self._unseen = deque(sorted(ready, key=lambda file: file.path))
        return Flow.BUSY if ready else Flow.QUIET

    def _limit_ledger(self) -> None:
        """A forgotten file need not be opened again, if it last changed before all the files that still matter."""
        if self._ledger.forget_oldest():
            present = self._arrivals.present
            kept = [present[entry.stamp] for entry in self._ledger.entries if entry.stamp in present]
            if matter := [*kept, *self._arrivals.unread]:
                self._ledger.changed_since = min(time.time(), *(file.changed for file in matter))

    def _glimpse(self, file: Listed) -> None:
        drop = undated(file)  # reading it will tell what is wrong
        with suppress(InputError):
            if self.may_grow(file) and (end := unended_line(file.path)) and not end.endswith(_JSON_ENDS):
                self.postpone(file, f"{file.path} stops in the middle of a line")
                return
        kind = zeek_kind(file.path)
        self._ledger.has_connections |= kind is Kind.CONNECTIONS
        if not self._is_other_zeek_log(kind):
            drop = self._dated(drop)
        self._glimpsed.append((drop, kind))

    def _dated(self, drop: Drop) -> Drop:
        with suppress(InputError):
            return drop if drop.is_dated else self._reader.glimpse(drop.file)
        return drop

    def _is_other_zeek_log(self, kind: Kind) -> bool:
        """Such logs repeat the connections of conn.log. In a folder, they may be there before the first conn.log is."""
        if kind is Kind.OTHER_EDGES:
            return self._ledger.has_connections or os.path.isdir(self.source)
        return kind is Kind.NO_EDGES and self._ledger.has_connections

    def _line_up(self) -> None:
        wanted, others = [], []
        for drop, kind in self._glimpsed:
            if self._is_other_zeek_log(kind) or (kind is Kind.NO_EDGES and not drop.is_dated):
                others.append(drop)
            else:
                wanted.append(self._dated(drop))  # a later file may have shown how to read it
        self._glimpsed = []
        past = [drop for drop in wanted if self._ledger.is_past(drop.date)]
        self.drops = deque(sorted(wanted, key=lambda drop: drop.date)[len(past) :])
        for drop in (*others, *past):
            self.dismiss(drop.file)
        if others and not self._has_told_of_zeek:
            self._has_told_of_zeek = True
            self._note(
                "Assumed",
                f"Of Zeek's files only the connection logs are read, and not {others[0].file.path}. To read another"
                " log, give a pattern that matches it alone.",
            )
        if past:
            self._note(
                "Warning",
                f"Files that are older than all those that the state remembers are passed over: {len(past):,}, such"
                f" as {past[-1].file.path}.",
            )
        if self._may_have_missed_files():
            self._note(
                "Warning",
                f"None of the files that were read before is still in {self.source}. If others came and were deleted"
                f" before {self.drops[0].file.path}, they are not scored.",
            )

    def _may_have_missed_files(self) -> bool:
        """Files are deleted oldest first, so one that is still there shows that no later one came and went."""
        entries = self._ledger.entries
        if self._looks > 1 or not entries or not self.drops:
            return False
        is_unchanged = any(entry.stamp in self._arrivals.present for entry in entries)
        return not is_unchanged and not any(self._ledger.may_have(drop.first) for drop in self.drops)
