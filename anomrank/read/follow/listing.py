"""A file as a look at its folder found it."""

from __future__ import annotations

import os
import re
import stat
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

PATIENCE = 300.0  # seconds after its last change for which a file that breaks off may still be being written

_CODEC_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|zst|zstd|lz4)$")


class Listed(NamedTuple):
    path: str
    status: os.stat_result

    @property
    def plain_path(self) -> str:
        """Its path before it was compressed."""
        return _CODEC_SUFFIX.sub("", self.path)

    @property
    def is_packed(self) -> bool:
        return self.plain_path != self.path

    @property
    def changed(self) -> float:
        """When it was last written, renamed or moved. Unlike the modification time, this cannot be set back."""
        return max(self.status.st_mtime, self.status.st_ctime)

    @property
    def age(self) -> float:
        """Seconds since it changed. A file from a clock that is ahead of ours is not new for ever."""
        return min(abs(time.time() - moment) for moment in (self.status.st_mtime, self.status.st_ctime))

    @property
    def version(self) -> tuple[int, int, int]:
        """Equal in two listings if it is the same file with the same content."""
        return self.status.st_ino, self.status.st_size, self.status.st_mtime_ns

    def is_still_there(self) -> bool:
        """Whether its path still names this version."""
        return [file.version for file in regular_files([self.path])] == [self.version]


def regular_files(paths: Iterable[str]) -> list[Listed]:
    files = []
    for path in paths:
        with suppress(OSError):  # it has just been renamed or deleted
            if stat.S_ISREG((status := os.stat(path)).st_mode):
                files.append(Listed(path, status))
    return files
