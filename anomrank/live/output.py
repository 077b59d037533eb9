"""Where `watch` writes its lines. In a file each stands exactly once, however often a watcher is killed or started."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np

from anomrank.base.atomic import sync_folder
from anomrank.base.checkpoint import Arrays, typed
from anomrank.base.checkpoint_lock import try_lock
from anomrank.errors import OptionError
from anomrank.live.tables import Columns, Table, comes_after

Render: TypeAlias = Callable[[Columns], str]  # gives whole lines with these columns

_MARK_BYTES = 256
_LONGEST_LINE = 1 << 20
_MOST_STANDING = 100_000
_LOCKED_BYTE = 1 << 40  # Windows locks a range, and no reader must want that one


class Written(NamedTuple):
    """The file of this name holds `length` bytes of lines, which end in `mark`."""

    name: str
    length: int
    mark: bytes
    standing: dict[str, str]  # for each key, the start up to which lines were in the file before the watcher made them

    def state(self) -> tuple[dict[str, Any], Arrays]:
        texts = {"mark": self.mark, "standing": json.dumps(self.standing).encode()}
        return {"name": self.name, "length": self.length}, {k: np.frombuffer(v, np.uint8) for k, v in texts.items()}

    @classmethod
    def restore(cls, header: dict[str, Any], arrays: Arrays) -> Written:
        standing = json.loads(arrays["standing"].tobytes()) if "standing" in arrays else {}  # version 1 has none
        written = cls(typed(header, "name", str), typed(header, "length", int), arrays["mark"].tobytes(), standing)
        is_text = type(standing) is dict and all(type(start) is str for start in standing.values())
        if written.length < len(written.mark) or not is_text:
            raise ValueError("the place in the output is malformed")
        return written


class Output:
    """Lines for a pipe or a device, which cannot be taken back."""

    def __init__(self, file: IO[bytes], table: Table) -> None:
        self._file = file
        self._table = table
        self._header = table.header(table.columns)

    def write(self, render: Render) -> None:
        """The header goes with the first call, so that input which cannot be read gives no output."""
        self._file.write(self._header + render(self._table.columns).encode())
        self._file.flush()
        self._header = b""

    def sync(self) -> Written | None:
        """Make the lines so far last. Gives their place, if there is a way back to it."""
        return None


class FileOutput(Output):
    """Appends to a file, in the columns that the file began with. What it already has is not written again.

    If the run `repeats` the last one from its checkpoint, the lines after the checkpoint's place are compared with the
    new ones, and replaced if they differ. Any other lines stand, and new ones are left out until they are later.
    """

    def __init__(
        self, path: str, table: Table, place: Written | None, warn: Callable[[str], None], *, repeats: bool
    ) -> None:
        self._path = path
        self._table = table
        self._warn = warn
        self._length = self._end = 0
        self._open()
        if place and self._holds(place):
            self._standing = dict(place.standing)
            self._length = place.length if repeats else self._let_stand(place.length, until_damage=True)
        else:
            self._let_all_stand()

    def write(self, render: Render) -> None:
        with self._named_errors():
            if self._was_rotated():
                self.close()
                self._open()
                self._let_all_stand()
            lines = render(self._columns).encode()
            if self._standing:
                lines = b"".join(line for line in lines.splitlines(keepends=True) if self._is_new(line))
            rest = memoryview(lines if self._length else self._table.header(self._columns) + lines)
            if self._length < self._end:
                rest = self._pass_over_same(rest)
            while rest:
                written = self._file.write(rest)
                self._length = self._end = self._length + written
                rest = rest[written:]

    def sync(self) -> Written:
        with self._named_errors():
            os.fsync(self._file.fileno())
            start = max(self._length - _MARK_BYTES, 0)
            mark = self._read(start, self._length - start)
        return Written(os.path.basename(self._path), self._length, mark, dict(self._standing))

    def close(self) -> None:
        self._file.close()

    def _open(self) -> None:
        """Afterwards the file has `_end` bytes, of which the first `_length` are known to be right."""
        flag = f"{self._table.flag} {self._path}"
        with ExitStack() as stack:
            self._file = stack.enter_context(open(self._path, "a+b", buffering=0))
            with suppress(OSError):  # not every file system has locks
                if not try_lock(self._file.fileno(), _LOCKED_BYTE):
                    raise OptionError(f"{flag} is being written by another watcher: stop that one, or write elsewhere.")
            first_line = b"".join(self._read(0, _LONGEST_LINE).partition(b"\n")[:2])
            columns = self._table.columns_of(first_line)
            if columns is None:
                raise OptionError(f"{flag} holds something other than such {self._table.noun}: write somewhere else.")
            stack.pop_all()
        self._columns = columns
        self._standing = {}
        self._end = os.fstat(self._file.fileno()).st_size
        half_line = self._read(max(self._end - _LONGEST_LINE, 0), _LONGEST_LINE).rpartition(b"\n")[2]
        self._length = self._end - len(half_line)
        sync_folder(os.path.dirname(os.path.realpath(self._path)))

    def _let_all_stand(self) -> None:
        self._let_stand(0, until_damage=False)
        if self._standing:
            self._warn(
                f"{self._path} already has {self._table.noun}, the last from {next(reversed(self._standing.values()))}."
                " They stand, and this run adds only those that come after them."
            )

    def _let_stand(self, offset: int, *, until_damage: bool) -> int:
        """Note the lines from `offset` on. Gives where they end, which a power cut may have made before `_length`."""
        with open(self._file.fileno(), "rb", closefd=False) as lines:
            lines.seek(offset)
            for line in lines:
                position = self._table.position(line, self._columns) if line.endswith(b"\n") else None
                if position:
                    self._standing.pop(position.key, None)  # so that the latest comes last
                    self._standing[position.key] = position.start
                elif until_damage and (offset > 0 or line != self._table.header(self._columns)):
                    break
                offset += len(line)
        surplus = max(len(self._standing) - _MOST_STANDING, 0)
        self._standing = dict(islice(self._standing.items(), surplus, None))
        return offset

    def _is_new(self, line: bytes) -> bool:
        position = self._table.position(line, self._columns) if self._standing else None
        if position is None or position.key not in self._standing:
            return True
        last = self._standing[position.key]
        is_new = comes_after(position.start, last)
        if is_new or position.start == last:
            del self._standing[position.key]
        return is_new

    def _pass_over_same(self, lines: memoryview) -> memoryview:
        """What is left to write, where the file goes on after `_length`."""
        there = self._read(self._length, len(lines))
        if there == lines[: len(there)]:
            self._length += len(there)
            return lines[len(there) :]
        self._file.truncate(self._length)
        self._end = self._length
        return lines

    def _was_rotated(self) -> bool:
        try:
            status = os.stat(self._path)
        except FileNotFoundError:
            return True
        return status.st_size != self._end or not os.path.samestat(status, os.fstat(self._file.fileno()))

    def _holds(self, place: Written) -> bool:
        return (
            place.name == os.path.basename(self._path)
            and place.length <= self._end
            and self._read(place.length - len(place.mark), len(place.mark)) == place.mark
        )

    def _read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._path) from error


def is_stream(path: str) -> bool:
    """Whether this names a device, a pipe or an open descriptor."""
    is_descriptor = os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))
    return is_descriptor or (os.path.exists(path) and not os.path.isfile(path))
