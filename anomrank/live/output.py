"""Where `watch` writes its rows. In a file each stands exactly once, however often the watcher is killed."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, NamedTuple

import numpy as np

from anomrank.base.atomic import sync_folder
from anomrank.errors import OptionError
from anomrank.live.scorer import Closed
from anomrank.report.writers import CSV_HEADER, Rows, csv_rows, jsonl_rows

_MARK_BYTES = 256


class Written(NamedTuple):
    """The file of this name holds `length` bytes of rows, which end in `mark`."""

    name: str
    length: int
    mark: bytes


def format_rows(closed: Closed, window: str, form: str, alerts_only: bool) -> bytes:
    scored = closed.scored
    alerts = np.flatnonzero(scored.alert).tolist()
    chosen = scored.alert if alerts_only else slice(None)
    why = {place if alerts_only else row: scored.explain(row) for place, row in enumerate(alerts)}
    columns = {name: getattr(scored, name)[chosen] for name in ("edges", "score", "score_s", "score_w", "alert")}
    rows = Rows(window=window, start=closed.start[chosen], explanations=why, **columns)
    return (csv_rows if form == "csv" else jsonl_rows)(rows).encode()


class Output:
    """Rows for a pipe or a device, which cannot be taken back."""

    def __init__(self, file: IO[bytes], header: bytes) -> None:
        self._file, self._header = file, header

    def write(self, rows: bytes) -> None:
        """The header goes with the first call, so that input which cannot be read gives no output."""
        self._file.write(self._header + rows)
        self._file.flush()
        self._header = b""

    def sync(self) -> Written | None:
        """Make the rows so far last. Gives their place, if there is a way back to it."""
        return None

    def close(self) -> None:
        """The file is its opener's to close."""


class FileOutput(Output):
    """Rows after the checkpoint's place are made again by the resumed run, and passed over where they are the same."""

    def __init__(self, path: str, header: bytes, place: Written | None, warn: Callable[[str], None]) -> None:
        self._path, self._header = path, header
        self._open()
        if place and self._holds(place):
            self._length = place.length
        elif place and self._length:
            warn(f"{path} is not as the last run left it, so rows are added at its end.")

    def _open(self) -> None:
        self._file = open(self._path, "a+b", buffering=0)  # noqa: SIM115
        self._length = self._size()
        start, wanted = self._read(0, 64), self._header[:64] or b'{"start":'
        if not (start.startswith(wanted) or wanted.startswith(start)):
            self.close()
            raise OptionError(f"-o {self._path} holds something other than such scores: write somewhere else.")
        self._length -= len(self._read(max(self._length - 65536, 0), 65536).rpartition(b"\n")[2])  # half a row
        self._end = self._size()
        sync_folder(os.path.dirname(os.path.realpath(self._path)))

    def write(self, rows: bytes) -> None:
        with self._named_errors():
            if self._was_rotated():
                self.close()
                self._open()
            rest = memoryview(rows if self._length else self._header + rows)
            if self._length < self._end:
                there = self._read(self._length, len(rest))
                if there == rest[: len(there)]:
                    self._length, rest = self._length + len(there), rest[len(there) :]
                else:
                    self._file.truncate(self._length)
                    self._end = self._length
            while rest:
                written = self._file.write(rest)
                self._length, self._end, rest = self._length + written, self._end + written, rest[written:]

    def sync(self) -> Written:
        with self._named_errors():
            os.fsync(self._file.fileno())
            start = max(self._length - _MARK_BYTES, 0)
            return Written(os.path.basename(self._path), self._length, self._read(start, self._length - start))

    def close(self) -> None:
        self._file.close()

    def _was_rotated(self) -> bool:
        try:
            status = os.stat(self._path)
        except FileNotFoundError:
            return True
        return status.st_size != self._end or not os.path.samestat(status, os.fstat(self._file.fileno()))

    def _holds(self, place: Written) -> bool:
        name, length, mark = place
        return (
            name == os.path.basename(self._path)
            and length <= self._end
            and self._read(length - len(mark), len(mark)) == mark
        )

    def _size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def _read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._path) from error


def open_output(
    path: str, form: str, place: Written | None, screen: IO[bytes], warn: Callable[[str], None], stack: ExitStack
) -> Output:
    header = CSV_HEADER.encode() if form == "csv" else b""
    if path == "-":
        return Output(screen, header)
    descriptor = os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))
    if descriptor or (os.path.exists(path) and not os.path.isfile(path)):
        return Output(stack.enter_context(open(path, "ab")), header)
    output = FileOutput(path, header, place, warn)
    stack.callback(output.close)
    return output
