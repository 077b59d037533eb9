"""One file of a log, open for reading, whatever becomes of its name."""

from __future__ import annotations

import os
import sys
from contextlib import ExitStack
from typing import IO

from anomrank.errors import InputError
from anomrank.read.files import File, reading
from anomrank.read.follow.listing import Listed
from anomrank.read.follow.place import HOLE, MARK_BYTES
from anomrank.read.text.blocks import BLOCK_BYTES

SAMPLE_BYTES = 1 << 16  # of a file's start or end, by which its records are dated

_LONGEST_HEAD = 1 << 21  # in which a file's first record is looked for
_PACKED_PIECE = 1 << 12  # a decompressor that fails keeps back no more than this

if sys.platform == "win32":
    import _winapi
    import msvcrt

    def _open_shared(path: str) -> IO[bytes]:
        """Python's own `open` would stop others from renaming the file."""
        read_write_delete = 7
        handle = _winapi.CreateFile(path, _winapi.GENERIC_READ, read_write_delete, 0, _winapi.OPEN_EXISTING, 0, 0)
        return open(msvcrt.open_osfhandle(handle, os.O_RDONLY), "rb", buffering=0)

else:

    def _open_shared(path: str) -> IO[bytes]:
        return open(path, "rb", buffering=0)


class Unfinished(InputError):
    """A compressed file breaks off: it is still being written, or it is damaged."""


class Log:
    """`offset` bytes have been read. The first of them are `head`, less any hole, and the last are `tail`."""

    def __init__(self, path: str, *, unpack: bool = True) -> None:
        self.path = path
        self.offset = 0
        self.head = b""
        self.tail = b""
        self._break: Unfinished | None = None
        with ExitStack() as stack:
            self._raw = self._stream = stack.enter_context(_open_shared(path))
            if unpack:
                with reading(path):
                    self._stream, _ = stack.enter_context(File(path, 0, lambda: self._raw).open())
            self.close = stack.pop_all().close

    @property
    def status(self) -> os.stat_result:
        return os.fstat(self._raw.fileno())

    @property
    def listed(self) -> Listed:
        """Under the name by which it was opened."""
        return Listed(self.path, self.status)

    @property
    def is_packed(self) -> bool:
        return self._stream is not self._raw

    @property
    def mark(self) -> bytes:
        return self.tail[-MARK_BYTES:]

    @property
    def has_whole_head(self) -> bool:
        return len(self.head) == _LONGEST_HEAD

    def read(self, size: int = BLOCK_BYTES) -> bytes | None:
        """The next bytes, or None if what was read before is no longer there."""
        data = self._read_packed(size) if self.is_packed else self._read_plain(size)
        if data:
            in_hole = not self.head and (self.offset > 0 or data.startswith(HOLE))
            self.head += (data.lstrip(b"\0") if in_hole else data)[: _LONGEST_HEAD - len(self.head)]
            self.tail = (self.tail + data[-SAMPLE_BYTES:])[-SAMPLE_BYTES:]
            self.offset += len(data)
        return data

    def go_to(self, offset: int, mark: bytes) -> bool:
        """Move a new log to `offset`. Unless `mark` is what comes before that, the log is of no further use."""
        if not self.is_packed and not self._has(offset, mark):
            return False
        while self.offset < offset and (self.is_packed or not self.has_whole_head):
            if not self.read(min(offset - self.offset, BLOCK_BYTES)):
                return False
        if self.offset < offset:
            self.offset = offset
            self.tail = self._before(offset, SAMPLE_BYTES)
        return self.tail.endswith(mark)

    def _read_plain(self, size: int) -> bytes | None:
        with reading(self.path):
            self._raw.seek(self.offset)
            data = self._raw.read(size)
            return data if self._has(self.offset, self.mark) else None  # afterwards, to catch a truncation in between

    def _read_packed(self, size: int) -> bytes:
        """All that comes before a break is given before that raises."""
        data = bytearray()
        try:
            with reading(self.path):
                while not self._break and len(data) < size:
                    if not (piece := self._stream.read(min(size - len(data), _PACKED_PIECE))):
                        break
                    data += piece
        except InputError as error:
            self._break = Unfinished(str(error))
        if self._break and not data:
            raise self._break
        return bytes(data)

    def _has(self, offset: int, mark: bytes) -> bool:
        return self._before(offset, len(mark)) == mark

    def _before(self, offset: int, size: int) -> bytes:
        start = max(offset - size, 0)
        self._raw.seek(start)
        return self._raw.read(offset - start)
