"""Where a log's rotated files may be. Names say only which files belong to the log; `series.py` orders them."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Sequence
from contextlib import suppress

from anomrank.read.follow.listing import Listed, regular_files

# When Zeek stops, ZeekControl moves its whole spool folder here, and archives the logs in it one by one.
_MOVED_SPOOLS = os.path.join("tmp", "post-terminate-*")
_DATE = r"[-._]+(?:\d[-._:TZ]*){6,}"


class RotatedFiles:
    """The files beside a log, those that the patterns name, and those in a spool that ZeekControl has moved."""

    def __init__(self, path: str, patterns: Sequence[str]) -> None:
        self.patterns = patterns
        self._path = os.path.abspath(path)
        self._folder, self._name = os.path.split(self._path)
        self._stem, extension = os.path.splitext(self._name)
        name, stem, extension = map(re.escape, (self._name, self._stem, extension))
        self._usual_name = re.compile(rf"{name}|{name}\.\d+|{name}{_DATE}|{stem}{_DATE}{extension}")
        self._shapes: set[str] = set()  # of other names that the log has been seen to get
        self._named: set[str] = set()  # by the patterns, at the latest listing

    @property
    def folder_id(self) -> int:
        """Changes when the log's folder is replaced by another."""
        with suppress(OSError):
            return os.stat(self._folder).st_ino % 2**62
        return 0

    def listing(self) -> list[Listed]:
        """Every file that the log could have become, whatever its name, but not the log itself."""
        spools = os.path.join(glob.escape(os.path.dirname(os.path.realpath(self._folder))), _MOVED_SPOOLS)
        paths = set(glob.glob(os.path.join(glob.escape(self._folder), "*")))
        paths.update(glob.glob(os.path.join(spools, glob.escape(self._stem) + "*")))
        self._named = {os.path.abspath(path) for named in self.patterns for path in glob.glob(named, recursive=True)}
        live = regular_files([self._path])
        files = regular_files(sorted((paths | self._named) - {self._path}))
        return [file for file in files if not (live and os.path.samestat(file.status, live[0].status))]

    def is_kin(self, file: Listed) -> bool:
        """Whether a rotation of the log may have made this file."""
        return file.path in self._named or self._stem in os.path.basename(file.path)

    def belongs(self, file: Listed) -> bool:
        """Whether its name makes it a file of this log, and not of another in the same folder."""
        is_usual = self._usual_name.fullmatch(os.path.basename(file.plain_path)) is not None
        return is_usual or file.path in self._named or self._shape(file) in self._shapes

    def learn_name(self, status: os.stat_result) -> None:
        """This file is one of the log's, so names like the one that it has now belong to the log too."""
        self._shapes.update(self._shape(file) for file in self.listing() if os.path.samestat(file.status, status))

    def _shape(self, file: Listed) -> str:
        """A name less its numbers. Digits in the log's own name count: eth0.log.1 is not eth1.log.1."""
        before, stem, after = os.path.basename(file.plain_path).partition(self._stem)
        return re.sub(r"\d+", "0", before) + stem + re.sub(r"\d+", "0", after)


def rotation_number(file: Listed) -> int | None:
    """The 2 of log.2 or log.2.gz."""
    number = re.search(r"\.(\d{1,3})$", file.plain_path)
    return int(number[1]) if number else None


def age_order(file: Listed) -> tuple[int, int]:
    """For files whose records do not tell: log.2 comes before log.1, and otherwise the earlier written is first."""
    return -(rotation_number(file) or 0), file.status.st_mtime_ns
