"""Finding a log's rotated files, and their order. A file is known by its content, since rotation renames and copies."""

from __future__ import annotations

import glob
import os
import re
import stat
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import IO, NamedTuple

from anomrank.errors import InputError
from anomrank.read.files import File, reading
from anomrank.read.follow.place import extended_mark
from anomrank.read.text.blocks import BLOCK_BYTES

HEAD_BYTES = 4096
_COARSEST_CLOCK = 2 * 10**9  # nanoseconds by which a copy's time may be rounded
_PACKED = re.compile(r"\.(gz|bz2|xz|zst|lz4)$")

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


class Log:
    """An open file, and the place in it: `offset` bytes are read, of which `mark` are the last."""

    def __init__(self, path: str, *, unpack: bool = True) -> None:
        self.path, self.offset, self.mark = path, 0, b""
        self._unpacked_head = b""  # kept, since by the time it is asked for, `path` may name another file
        with ExitStack() as stack:
            self._raw = self._stream = stack.enter_context(_open_shared(path))
            if unpack:
                self._stream, _ = stack.enter_context(File(path, 0, lambda: self._raw).open())
            self.close = stack.pop_all().close

    @property
    def status(self) -> os.stat_result:
        return os.fstat(self._raw.fileno())

    @property
    def is_packed(self) -> bool:
        return self._stream is not self._raw

    def head(self) -> bytes:
        if self.is_packed:
            return self._unpacked_head
        self._raw.seek(0)
        return self._raw.read(HEAD_BYTES)

    def read(self) -> bytes | None:
        """The next bytes, or None if what was read before is no longer there."""
        with reading(self.path):
            if self.is_packed:
                data = self._take(BLOCK_BYTES)
            else:
                self._raw.seek(self.offset)
                data = self._raw.read(BLOCK_BYTES)
                self._raw.seek(self.offset - len(self.mark))  # checked afterwards, to catch a truncation in between
                if self._raw.read(len(self.mark)) != self.mark:
                    return None
        self.offset += len(data)
        self.mark = extended_mark(self.mark, data)
        return data

    def go_to(self, offset: int, mark: bytes) -> bool:
        """Move a new log to `offset`, if `mark` is what comes before that."""
        ahead = offset - len(mark)
        if self.is_packed:
            while ahead and (skipped := len(self._take(min(ahead, BLOCK_BYTES)))):
                ahead -= skipped
        elif offset > self.status.st_size:
            return False
        else:
            self._raw.seek(ahead)
        if self._take(len(mark)) != mark:
            return False
        self.offset, self.mark = offset, mark
        return True

    def _take(self, size: int) -> bytes:
        data = self._stream.read(size)
        self._unpacked_head += data[: HEAD_BYTES - len(self._unpacked_head)]
        return data


class _Entry(NamedTuple):
    """In order of age."""

    modified: int
    rank: int  # among files of one age, log.2 is older than log.1
    path: str
    inode: int
    size: int


class RotatedFiles:
    """The files beside a log, and those that a pattern names."""

    def __init__(self, path: str, pattern: str | None) -> None:
        self._path, self._pattern = path, pattern
        self._stem = os.path.splitext(os.path.basename(path))[0]

    def find(self, offset: int, mark: bytes) -> Log | None:
        """The file that has `mark` before `offset`, open at that place."""
        while True:
            entries = self._list()
            plain = [entry for entry in entries if not _PACKED.search(entry.path) and entry.size >= offset]
            packed = [entry for entry in entries if _PACKED.search(entry.path) and self._is_kin(entry.path)]
            for entry in (*sorted(plain, key=lambda entry: -entry.size), *reversed(packed)):
                with suppress(OSError, InputError), ExitStack() as stack, reading(entry.path):
                    log = Log(entry.path)
                    stack.callback(log.close)
                    if log.go_to(offset, mark):
                        stack.pop_all()
                        return log
            if self._names(self._list()) == self._names(entries):  # or else a rotation was under way
                return None

    def after(self, done: Log) -> Log | None:
        """The rotated file that follows `done`, if the log was rotated again before its turn came."""
        while True:
            entries = self._list()
            log = None
            with suppress(FileNotFoundError):
                log = self._next(done, entries)
            if self._names(self._list()) == self._names(entries):
                return log
            if log:
                log.close()

    def _next(self, done: Log, entries: Sequence[_Entry]) -> Log | None:
        status, head = done.status, done.head()
        own = next((entry for entry in entries if entry.inode == status.st_ino), None)
        if own is None and head:  # it has been compressed, or moved to another disk
            since = status.st_mtime_ns - _COARSEST_CLOCK
            own = next((entry for entry in entries if entry.modified >= since and _head(entry.path) == head), None)
        shape = self._shape(own.path if own else done.path if done.path != self._path else f"{self._path}.1")
        place = own or _Entry(status.st_mtime_ns, sys.maxsize, "", 0, 0)
        # A copy of the log itself, or of a file already read, is a rotation or a compression that is under way.
        known = {b"", _head(self._path), head}
        older = [entry.path for entry in entries if entry < place and not _PACKED.search(entry.path)]
        known.update(_head(path) for path in older[-8:] if self._shape(path) == shape)
        for entry in entries:
            in_series = self._shape(entry.path) == shape or not self._is_beside(entry.path)
            if entry > place and in_series and _head(entry.path) not in known:
                return Log(entry.path)
        return None

    def _is_beside(self, path: str) -> bool:
        return os.path.dirname(path) == os.path.dirname(os.path.abspath(self._path))

    def _is_kin(self, path: str) -> bool:
        return not self._is_beside(path) or os.path.basename(path).startswith(self._stem)

    def _list(self) -> list[_Entry]:
        own = os.path.abspath(self._path)
        paths = set(glob.glob(os.path.join(glob.escape(os.path.dirname(own)), "*")))
        paths.update(map(os.path.abspath, glob.glob(self._pattern, recursive=True) if self._pattern else ()))
        live, entries = None, []
        with suppress(OSError):
            live = os.stat(own)
        for path in paths - {own}:
            with suppress(OSError):
                status = os.stat(path)
                if stat.S_ISREG(status.st_mode) and not (live and os.path.samestat(status, live)):
                    number = re.search(r"\.(\d{1,3})$", _PACKED.sub("", path))
                    rank = -int(number[1]) if number else 0
                    entries.append(_Entry(status.st_mtime_ns, rank, path, status.st_ino, status.st_size))
        return sorted(entries)

    def _names(self, entries: Sequence[_Entry]) -> set[tuple[str, int, int]]:
        """Equal for two listings if no rotation came between them. A compressed file gets its true time last."""
        kin = [entry for entry in entries if self._is_kin(entry.path)]
        return {(entry.path, entry.inode, entry.modified if _PACKED.search(entry.path) else 0) for entry in kin}

    def _shape(self, path: str) -> str:
        """What the names in one series share. Digits in the log's own name count: eth0.log.1 is not eth1.log.1."""
        before, stem, after = _PACKED.sub("", os.path.basename(path)).partition(self._stem)
        return re.sub(r"\d+", "0", before) + stem + re.sub(r"\d+", "0", after)


def _head(path: str) -> bytes:
    with (
        suppress(OSError, InputError),
        reading(path),
        File(path, 0, lambda: _open_shared(path)).open() as (stream, _),
    ):
        return bytes(stream.read(HEAD_BYTES))
    return b""
