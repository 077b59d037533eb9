"""Which files of a folder or pattern are new, and have stopped changing."""

from __future__ import annotations

import glob
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator
from hashlib import blake2b

from anomrank.read.files import is_hidden
from anomrank.read.follow.listing import PATIENCE, Listed, regular_files

REST = 2.0  # seconds for which a file must be unchanged before it is opened
LONGEST_WAIT = 10.0  # seconds for which files wait for others that are still changing

_TEMPORARY_NAME = re.compile(r".*\.(tmp|temp|part|partial|filepart|crdownload)|nfcapd\.current.*", re.DOTALL)


def is_folder_or_pattern(source: str) -> bool:
    return os.path.isdir(source) or (not os.path.lexists(source) and glob.escape(source) != source)


def stamp_of(file: Listed) -> int:
    """A number that changes when the file is written, renamed or replaced."""
    digest = blake2b(ascii((os.path.abspath(file.path), file.version)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


class Arrivals:
    """Offers each version of a file until it is told to `dismiss` it."""

    def __init__(self, source: str, own: Iterable[str], known: Iterable[int], warn: Callable[[str], None]) -> None:
        """`own` are the paths that the watcher itself writes. `known` are the stamps of files that have been read."""
        self.present: dict[int, Listed] = {}  # by stamp, at the latest look
        self.changing: list[Listed] = []  # the new files that were not at rest then
        self.source = os.path.expanduser(source)
        self._own = {os.path.realpath(path) for path in own}
        self._warn = warn
        self._dismissed = set(known)
        self._postponed: set[int] = set()
        self._noticed_at: dict[int, float] = {}  # for each version that is not dismissed
        self._waiting_since: float | None = None
        self._unreadable: set[str] = set()

    @property
    def unread(self) -> list[Listed]:
        return [self.present[stamp] for stamp in self._noticed_at]

    def look(self, changed_since: float) -> list[Listed] | None:
        """The files to open now; or None if others are still coming, which may overlap them in time."""
        now = time.monotonic()
        self.present = {stamp_of(file): file for file in regular_files(self._paths())}
        self._dismissed &= self.present.keys()
        self._postponed &= self.present.keys()
        self._noticed_at = {
            stamp: self._noticed_at.get(stamp, now)
            for stamp, file in self.present.items()
            if stamp not in self._dismissed and file.changed >= changed_since and not self._is_own(file)
        }
        rests = {stamp: self._rest(self.present[stamp]) for stamp in self._noticed_at}
        self.changing = [self.present[stamp] for stamp, rest in rests.items() if rest < REST]
        if self._waiting_since is None:
            self._waiting_since = now
        if self.changing and now < self._waiting_since + LONGEST_WAIT:
            return None
        self._waiting_since = None
        return [self.present[stamp] for stamp, rest in rests.items() if rest >= self._rest_needed(stamp)]

    def is_abandoned(self, file: Listed) -> bool:
        """Whether nobody can be writing it any more."""
        return self._rest(file) >= PATIENCE

    def postpone(self, file: Listed) -> None:
        """Offer it again when it changes, or when it is abandoned."""
        self._postponed.add(stamp_of(file))

    def dismiss(self, file: Listed) -> None:
        self._dismissed.add(stamp_of(file))
        self._noticed_at.pop(stamp_of(file), None)

    def _rest_needed(self, stamp: int) -> float:
        return PATIENCE if stamp in self._postponed else REST

    def _rest(self, file: Listed) -> float:
        """Seconds since it was written. If its clock is ahead of ours, the time for which we have seen it counts."""
        return max(time.time() - file.status.st_mtime, time.monotonic() - self._noticed_at[stamp_of(file)])

    def _is_own(self, file: Listed) -> bool:
        return os.path.realpath(file.path) in self._own

    def _paths(self) -> Iterator[str]:
        matches = [self.source] if os.path.isdir(self.source) else glob.glob(self.source, recursive=True)
        for match in matches:
            for path in self._walk(match) if os.path.isdir(match) else [match]:
                if not _TEMPORARY_NAME.fullmatch(os.path.basename(path)):
                    yield path

    def _walk(self, top: str) -> Iterator[str]:
        for folder, folders, names in os.walk(top, onerror=self._report):
            folders[:] = [name for name in folders if not is_hidden(name)]
            yield from (os.path.join(folder, name) for name in names if not is_hidden(name))

    def _report(self, error: OSError) -> None:
        if not isinstance(error, FileNotFoundError) and error.filename not in self._unreadable:
            self._unreadable.add(error.filename)
            self._warn(f"Cannot look into {error.filename}: {error.strerror}. Its files wait until that is mended.")
