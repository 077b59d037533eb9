"""Reading a file that has no name, and so cannot be opened again, from several places at once."""

from __future__ import annotations

import io
import os
from threading import Lock
from typing import IO, Any


class SharedFile:
    """A file that has been written and flushed. Each reader that it gives keeps its own position."""

    def __init__(self, written: IO[bytes]) -> None:
        self.size = written.tell()
        self.file = io.FileIO(written.fileno(), closefd=False)
        self.turn = Lock()

    def open(self) -> IO[bytes]:
        return io.BufferedReader(_Reader(self))


class _Reader(io.RawIOBase):
    def __init__(self, shared: SharedFile) -> None:
        self._shared = shared
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._shared.file.fileno()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        start = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._shared.size}[whence]
        with self._shared.turn:
            self._position = self._shared.file.seek(start + offset)  # which refuses a place before the start
        return self._position

    def readinto(self, buffer: Any) -> int:
        with self._shared.turn:
            self._shared.file.seek(self._position)
            size = self._shared.file.readinto(buffer) or 0
        self._position += size
        return size
