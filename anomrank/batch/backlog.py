"""Records that wait for the width of their windows, so that the input need not be read again."""

from __future__ import annotations

import pickle
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MEMORY_BYTES = 1 << 27  # some 8 million records


class CodedBatch(NamedTuple):
    """An `EdgeBatch` with a number in place of each name: 16 bytes a record, if it has only ends and times."""

    src: NDArray[np.uint32]
    dst: NDArray[np.uint32]
    time: NDArray[Any]
    weight: NDArray[np.float64] | None
    group: NDArray[np.int32] | None
    copies: NDArray[np.int64] | None

    @property
    def size(self) -> int:
        return sum(column.nbytes for column in self if column is not None)


class Backlog:
    """Batches in order: the first in memory, and the rest in a temporary file that has no name on disk.

    The file may take half of the free space. If that is too little, or writing fails, all is let go and the backlog
    is no longer `whole`; the input must then be read again.
    """

    def __init__(self, batches: Iterable[CodedBatch] = (), memory: int | None = None, *, spill: bool = True) -> None:
        self.whole = True
        self._held = deque(batches)
        self._memory_left = MEMORY_BYTES if memory is None else memory
        self._may_spill = spill
        self._file: IO[bytes] | None = None
        self._disk_left = 0
        self._spilled = 0  # batches

    def keep(self, batch: CodedBatch) -> None:
        self._memory_left -= batch.size
        if self._memory_left >= 0:
            self._held.append(batch)
        elif not (self._may_spill and self._spill(batch)):
            self.close()

    def _spill(self, batch: CodedBatch) -> bool:
        import shutil
        import tempfile

        try:
            if self._file is None:
                self._disk_left = shutil.disk_usage(tempfile.gettempdir()).free // 2
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
            self._disk_left -= batch.size
            if self._disk_left < 0:
                return False
            pickle.dump(batch, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError:
            return False
        self._spilled += 1
        return True

    def drain(self) -> Iterator[CodedBatch]:
        """Each batch once. Its memory is free as soon as it has been used."""
        while self._held:
            yield self._held.popleft()
        if self._file is not None:
            self._file.seek(0)
            for _ in range(self._spilled):
                yield pickle.load(self._file)
        self.close()

    def close(self) -> None:
        self.whole = False
        self._held.clear()
        if self._file is not None:
            with suppress(OSError):  # on a full disk, what was buffered cannot be written
                self._file.close()
            self._file = None
