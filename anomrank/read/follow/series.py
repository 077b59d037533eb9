"""Which of a log's files have been read, and which comes next. A file is known, and dated, by its first records."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import NamedTuple

from anomrank.errors import InputError
from anomrank.read.follow.glimpse import Glimpse, Glimpser, is_same_file
from anomrank.read.follow.history import FILES_KEPT, History
from anomrank.read.follow.listing import PATIENCE, Listed
from anomrank.read.follow.log import Log, Unfinished
from anomrank.read.follow.rotated import RotatedFiles, age_order
from anomrank.read.magic import MAGIC_BYTES

_CLOCK_SLACK = 86_400  # seconds by which a file server's clock may differ from ours


class Member(NamedTuple):
    file: Listed
    glimpse: Glimpse


class Series:
    def __init__(self, files: RotatedFiles, glimpser: Glimpser, history: History) -> None:
        self.files = files
        self.glimpser = glimpser
        self.history = history
        self._glimpses: dict[object, Glimpse | None] = {}  # by a file's version

    def pass_over_present_files(self) -> None:
        """A first start reads the log itself, and nothing that was rotated before."""
        present = [file for file in self.files.listing() if self.files.belongs(file)]
        newest = sorted(present, key=age_order)[-FILES_KEPT:]
        self.catch_up()
        for file in present:
            if (self._is_recent(file) or file in newest) and (glimpse := self._glimpse(file)):
                self.history.add(glimpse)
        if self.history.seen:
            self.history.pass_before(min(seen.date for seen in self.history.seen))

    def pass_over_twins(self, log: Log, glimpse: Glimpse) -> None:
        """With no history to go by, the files of the same date as the one being read are past if they are older."""
        for file, other in self._members():
            if other.date == glimpse.date and age_order(file) < age_order(log.listed):
                self.history.add(other)

    def count_as_read(self, glimpse: Glimpse) -> None:
        self.history.add(glimpse)
        if not self.history.has_read:
            self.history.has_read = True
            if len(self.history.seen) < FILES_KEPT:  # so few may all be wrongly dated, and none was left out
                self.history.horizon = None
            self._glimpses.clear()  # they were read before the layout was settled
            self.history.pass_before(glimpse.date)

    def catch_up(self) -> None:
        """Every rotated file has been read."""
        self.history.caught_up_at = int(time.time())
        self.history.folder_id = self.files.folder_id

    def first_unread(self, current: Callable[[], Glimpse | None]) -> Member | None:
        """The best copy of the earliest unread file, other than the one that `current` shows."""

        def search() -> Member | None:
            unread = [member for member in self._members() if not self.history.has(member.glimpse)]
            # Asked after the listing: a copy of the log itself is a rotation that is under way.
            if unread and (own := current()):
                unread = [member for member in unread if not is_same_file(member.glimpse.opening, own.opening)]
            if not unread:
                return None
            first = min(unread, key=lambda member: (member.glimpse.date, age_order(member.file)))
            copies = [member for member in unread if is_same_file(member.glimpse.opening, first.glimpse.opening)]
            return min(copies, key=lambda member: _completeness(member.file))

        while True:
            names = self._names()
            member = search()
            if self._names() == names:  # or else a rotation was under way
                return member

    def find(self, offset: int, mark: bytes, current: Glimpse | None) -> Log | None:
        """The file that has `mark` before `offset`, open at that place. It is `current`, or one that has been read.

        `Unfinished` says that an archive which may be that file has not yet been written so far.
        """
        openings = [current.opening] if current else [seen.opening for seen in self.history.seen]

        def may_be_it(file: Listed) -> bool:
            if not file.is_packed:
                return file.status.st_size >= offset
            if not self.files.is_kin(file) or not self._is_recent(file):
                return False
            glimpse = self._glimpse(file)  # since unpacking a whole archive to look for the mark is slow
            return bool(glimpse and (not openings or any(is_same_file(glimpse.opening, own) for own in openings)))

        while True:
            names = self._names()
            newest_first = sorted(self.files.listing(), key=age_order, reverse=True)
            plain = sorted((file for file in newest_first if not file.is_packed), key=_completeness)
            packed = [file for file in newest_first if file.is_packed]
            unfinished = None
            for file in filter(may_be_it, [*plain, *packed]):
                try:
                    if log := _open_at(file, offset, mark):
                        return log
                except Unfinished:
                    unfinished = file.path if file.age < PATIENCE else unfinished
                except (OSError, InputError):
                    pass
            unfinished = unfinished or self.arriving()
            if self._names() == names:  # or else a rotation was under way
                if unfinished:
                    raise Unfinished(unfinished)
                return None

    def arriving(self) -> str | None:
        """An archive of this log that is too new and too short to show which file it is, if there is one."""
        packed = [file for file in self.files.listing() if file.is_packed and self.files.belongs(file)]
        undated = (file for file in packed if file.age < PATIENCE and not self._glimpse(file))
        return next((file.path for file in undated if _breaks_off(file)), None)

    def _members(self) -> list[Member]:
        files = [file for file in self.files.listing() if self.files.belongs(file) and self._is_recent(file)]
        glimpses = [self._glimpse(file) for file in files]
        versions = {file.version for file in files}
        self._glimpses = {version: glimpse for version, glimpse in self._glimpses.items() if version in versions}
        return [Member(file, glimpse) for file, glimpse in zip(files, glimpses, strict=True) if glimpse]

    def _glimpse(self, file: Listed) -> Glimpse | None:
        if file.version not in self._glimpses:
            glimpse = self.glimpser.of_path(file.path)
            if not file.is_still_there():  # it has grown, or its name has passed to another file
                return glimpse
            self._glimpses[file.version] = glimpse
        return self._glimpses[file.version]

    def _is_recent(self, file: Listed) -> bool:
        """A file that has not changed since well before the log was last caught up with is not even opened."""
        return file.changed >= self.history.caught_up_at - _CLOCK_SLACK

    def _names(self) -> set[tuple[str, int]]:
        return {(file.path, file.status.st_ino) for file in self.files.listing() if self.files.is_kin(file)}


def _completeness(file: Listed) -> tuple[bool, int]:
    """Orders copies of one file: an archive, or a shorter copy, may still be being written from the other."""
    return file.is_packed, -file.status.st_size


def _open_at(file: Listed, offset: int, mark: bytes) -> Log | None:
    with ExitStack() as stack:
        log = stack.enter_context(closing(Log(file.path)))
        if log.go_to(offset, mark):
            stack.pop_all()
            return log
    return None


def _breaks_off(file: Listed) -> bool:
    try:
        with closing(Log(file.path)) as log:
            while log.read():
                pass
    except OSError:
        return False
    except InputError:
        return True
    return file.status.st_size < MAGIC_BYTES
